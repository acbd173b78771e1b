#ifndef COPPICE_ENGINE_READ_NEAREST_H_
#define COPPICE_ENGINE_READ_NEAREST_H_

#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/reader.h"
#include "engine/read/db_iterator.h"

namespace coppice::engine {

// The arguments of Reader::Nearest().
struct NearestQuery {
  std::string_view text;
  size_t count;
  int max_edits;
  PatternOptions options;
};

// Answers the query. `scan` must give a cursor that has yet to seek, and all of
// its cursors must see the same contents.
absl::StatusOr<std::vector<Neighbor>> FindNearest(
    const NearestQuery& query,
    absl::FunctionRef<absl::StatusOr<std::unique_ptr<DbIterator>>(ScanOptions)>
        scan);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_NEAREST_H_
