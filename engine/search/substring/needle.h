#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_NEEDLE_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_NEEDLE_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "engine/search/substring/boyer_moore.h"
#include "engine/search/substring/ends_filter.h"
#include "engine/search/substring/kmp.h"

namespace coppice::engine {

// Searches for one string by whichever method is fastest, in linear time.
class Needle {
 public:
  // From here on, skipping beats the vector filter in tools/bench's substring
  // benchmark.
  static constexpr size_t kBoyerMooreBytes = 128;

  // `bytes` is not empty.
  explicit Needle(std::string bytes, EndsFilter filter = BestEndsFilter());

  bool IsIn(std::string_view text) const;

  // What IsIn() does for a needle that is short.
  bool FilterAndVerify(std::string_view text) const;

 private:
  std::string bytes_;
  EndsFilter filter_;
  Kmp kmp_;
  std::optional<BoyerMoore> boyer_moore_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_NEEDLE_H_
