// Finds the places where a needle's first and last bytes both fit.

#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_ENDS_FILTER_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_ENDS_FILTER_H_

#include <cstddef>
#include <string_view>

namespace coppice::engine {

// Returns the first such offset from `from` on, or npos. The needle is not
// empty.
using EndsFilter = size_t (*)(std::string_view text, size_t from,
                              std::string_view needle);

// Tries eight places at a time, in an ordinary register.
size_t FindEndsPortably(std::string_view text, size_t from,
                        std::string_view needle);

// The fastest that this processor can run.
EndsFilter BestEndsFilter();

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_ENDS_FILTER_H_
