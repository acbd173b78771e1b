#ifndef COPPICE_ENGINE_READ_EXPIRING_KEYS_H_
#define COPPICE_ENGINE_READ_EXPIRING_KEYS_H_

#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// Returns a time before which nothing that is live in the pinned keyspace
// expires. It reads no file.
format::UnixMillis EarliestDeadlineIn(const PinnedView& pinned);

// These two ask about the keys, in all keyspaces, whose deadlines are after
// `time` and have come by the view's own time.

// Returns false only if there are none. It reads no file.
bool MayHaveExpiredSince(PinnedView pinned, format::UnixMillis time);

// Calls `visit` for each. It scans the keys of each keyspace that may have one.
absl::Status ForEachKeyExpiredSince(
    PinnedView pinned, format::UnixMillis time,
    absl::FunctionRef<absl::Status(const format::KeyspaceName&,
                                   std::string_view key)>
        visit);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_EXPIRING_KEYS_H_
