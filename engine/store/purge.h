#ifndef COPPICE_ENGINE_STORE_PURGE_H_
#define COPPICE_ENGINE_STORE_PURGE_H_

#include "absl/status/status.h"
#include "engine/store/primary.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Does Writer::Purge().
absl::Status Purge(Primary& primary, const format::KeyspaceName& keyspace,
                   const format::KeyRange& range, const Settings& settings);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_PURGE_H_
