#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::engine {

// Knuth-Morris-Pratt: at most two comparisons for each byte of the text.
class Kmp {
 public:
  // Both tables count from one, as the textbooks do. After a mismatch at the
  // needle's byte j, entry j says which byte to compare next; zero means to
  // move on in the text.
  static std::vector<uint32_t> Next(std::string_view needle);
  // Also skips the bytes that equal the one that has just failed.
  static std::vector<uint32_t> Nextval(std::string_view needle);

  // The needle is not empty.
  explicit Kmp(std::string_view needle)
      : needle_(needle), nextval_(Nextval(needle)) {}

  bool IsIn(std::string_view text) const;

 private:
  std::string needle_;
  std::vector<uint32_t> nextval_;
};

// Boyer-Moore. The strong good-suffix rule keeps it linear. Its bad-character
// rule looks at two bytes, since a long needle holds nearly every single one.
class BoyerMoore {
 public:
  // The needle has at least two bytes.
  explicit BoyerMoore(std::string_view needle);

  bool IsIn(std::string_view text) const;

 private:
  std::string needle_;
  // By a hash of the window's last two bytes: how far it can move. Zero if they
  // may be the needle's own.
  std::vector<uint16_t> pair_shifts_;
  // By how many of the needle's last bytes matched.
  std::vector<uint32_t> suffix_shifts_;
};

// Returns the first such offset from `from` on, or npos. The needle is not
// empty.
using EndsFilter = size_t (*)(std::string_view text, size_t from,
                              std::string_view needle);

// Tries eight places at a time, in an ordinary register.
size_t FindEndsPortably(std::string_view text, size_t from,
                        std::string_view needle);

// The fastest that this processor can run.
EndsFilter BestEndsFilter();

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

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_H_
