#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_KMP_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_KMP_H_

#include <cstdint>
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

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_KMP_H_
