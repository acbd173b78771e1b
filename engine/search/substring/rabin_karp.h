#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_RABIN_KARP_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_RABIN_KARP_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::engine {

// Searches for many needles in one pass. It rolls a hash over windows as long
// as the shortest, and compares the needles that start with that hash.
class RabinKarp {
 public:
  // Takes one or more needles, none of them empty.
  explicit RabinKarp(std::span<const std::string_view> needles);

  // Nothing if comparisons fail so often that going on could take more than
  // linear time.
  std::optional<bool> AnyIsIn(std::string_view text) const;

 private:
  struct Candidate {
    uint64_t hash;
    std::string needle;
  };

  size_t window_bytes_;
  uint64_t leaving_weight_ = 1;  // Of the byte that has just left the window.
  std::vector<Candidate> candidates_;  // By hash.
  // By the top bits of a hash: whether any needle has them.
  std::vector<uint8_t> possible_;
  unsigned possible_shift_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_RABIN_KARP_H_
