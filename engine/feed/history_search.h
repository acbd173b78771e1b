#ifndef COPPICE_ENGINE_FEED_HISTORY_SEARCH_H_
#define COPPICE_ENGINE_FEED_HISTORY_SEARCH_H_

#include <optional>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/base/key_range.h"
#include "format/manifest.h"

namespace coppice::engine {

// Returns the end of the last entry of the history whose files may hold text of
// a range of keys, if there is one. An entry that cannot be read may. It calls
// CheckInterrupted(), and returns no other error.
absl::StatusOr<std::optional<format::Milestone>> FindLastInHistory(
    const Folder& folder, const format::Manifest& manifest,
    format::KeyspaceId keyspace, const format::KeyRange& range);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_FEED_HISTORY_SEARCH_H_
