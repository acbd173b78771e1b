#ifndef COPPICE_ENGINE_READ_SUGGEST_H_
#define COPPICE_ENGINE_READ_SUGGEST_H_

#include <cstddef>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/reader.h"
#include "engine/read/db_iterator.h"

namespace coppice::engine {

// The arguments of Reader::Suggest().
struct SuggestQuery {
  std::string_view text;
  size_t count;
  SuggestOptions options;
};

// Answers the query. `top` must do Reader::Top() for `count`, and each of its
// calls must see the same contents.
absl::StatusOr<std::vector<Neighbor>> FindSuggestions(
    const SuggestQuery& query,
    absl::FunctionRef<absl::StatusOr<std::vector<Entry>>(const ScanOptions&)>
        top);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SUGGEST_H_
