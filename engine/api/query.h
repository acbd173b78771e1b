#ifndef COPPICE_ENGINE_API_QUERY_H_
#define COPPICE_ENGINE_API_QUERY_H_

#include "absl/status/statusor.h"
#include "coppice/cursor.h"
#include "engine/read/db_iterator.h"

namespace coppice::engine {

ScanOptions ToScanOptions(const Query& query);

// The same for a call that takes only bounds. A pattern is InvalidArgument.
absl::StatusOr<ScanOptions> ToBounds(const Query& query);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_API_QUERY_H_
