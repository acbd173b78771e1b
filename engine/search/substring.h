// Substring search: whether a text contains a string, called the needle.
//
// Needle searches for one string. For a short one it uses an EndsFilter to find
// candidate offsets, and falls back to Kmp if too many of them fail. For a long
// one it uses BoyerMoore. RabinKarp searches for several strings at once. All
// of these copy their needles and are immutable, so threads may share them.

#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/check.h"

namespace coppice::engine {

// Knuth-Morris-Pratt search, which makes at most twice as many comparisons as
// the text has bytes.
class Kmp {
 public:
  // Returns the failure table, which counts from one as the textbooks do. After
  // a mismatch at the needle's byte j, entry j says which byte to compare next,
  // and zero means to move on in the text. For "aaaab" it is 0 1 2 3 4.
  static std::vector<uint32_t> FailureTable(std::string_view needle);
  // Returns the optimized table, which also skips bytes equal to the one that
  // has just failed. For "aaaab" it is 0 0 0 0 4.
  static std::vector<uint32_t> StrongFailureTable(std::string_view needle);

  // The needle must not be empty.
  explicit Kmp(std::string_view needle)
      : needle_(needle), failure_table_(StrongFailureTable(needle)) {
    COPPICE_DCHECK(!needle.empty());
  }

  bool IsIn(std::string_view text) const;

 private:
  std::string needle_;
  std::vector<uint32_t> failure_table_;
};

// Boyer-Moore search, which the strong good-suffix rule keeps linear. Its
// bad-character rule looks at two bytes, since a long needle contains nearly
// every single byte and would allow only short shifts.
class BoyerMoore {
 public:
  // The needle must have at least two bytes.
  explicit BoyerMoore(std::string_view needle);

  bool IsIn(std::string_view text) const;

 private:
  std::string needle_;
  // How far the window can move, indexed by a hash of its last two bytes. It is
  // zero if they may be the needle's last two.
  std::vector<uint16_t> pair_shifts_;
  // How far the window can move, indexed by how many of its last bytes matched.
  std::vector<uint32_t> suffix_shifts_;
};

// A function that returns the first offset, from `from` on, at which the text
// has both the needle's first byte and its last in the right places, or npos.
// The needle must not be empty.
using EndsFilter = size_t (*)(std::string_view text, size_t from,
                              std::string_view needle);

// An EndsFilter that tests eight offsets at a time in an ordinary register.
size_t FindEndsPortably(std::string_view text, size_t from,
                        std::string_view needle);

// Returns the fastest EndsFilter that this processor can run.
EndsFilter BestEndsFilter();

// Searches for one string by whichever method is fastest, in linear time.
class Needle {
 public:
  // From this length on, Boyer-Moore beats the vector filter in the substring
  // benchmark of tools/bench.
  static constexpr size_t kBoyerMooreBytes = 128;

  // `bytes` must not be empty.
  explicit Needle(std::string bytes, EndsFilter filter = BestEndsFilter());

  bool IsIn(std::string_view text) const;

  // Searches as IsIn() does for a short needle, whatever this one's length.
  bool FilterAndVerify(std::string_view text) const;

 private:
  std::string bytes_;
  EndsFilter filter_;
  Kmp kmp_;
  std::optional<BoyerMoore> boyer_moore_;
};

// Searches for many needles in one pass. It rolls a hash over windows as long
// as the shortest needle, and compares only the needles whose first bytes have
// the window's hash.
class RabinKarp {
 public:
  // There must be at least one needle, and none may be empty.
  explicit RabinKarp(std::span<const std::string_view> needles);

  // Returns whether `text` contains any needle. Returns nullopt if comparisons
  // fail so often that going on could take more than linear time; the caller
  // must then search another way.
  std::optional<bool> AnyIsIn(std::string_view text) const;

 private:
  struct Candidate {
    uint64_t hash;
    std::string needle;
  };

  size_t window_bytes_;
  // The hash's multiplier for the byte that leaves the window.
  uint64_t leaving_weight_ = 1;
  std::vector<Candidate> candidates_;  // Sorted by hash.
  // Whether any needle's hash has these top bits, which rules out most windows.
  std::vector<uint8_t> possible_;
  unsigned possible_shift_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_H_
