#ifndef COPPICE_ENGINE_SEARCH_SUBSTRING_BOYER_MOORE_H_
#define COPPICE_ENGINE_SEARCH_SUBSTRING_BOYER_MOORE_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::engine {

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

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_SUBSTRING_BOYER_MOORE_H_
