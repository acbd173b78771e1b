#include "engine/search/substring/kmp.h"

namespace coppice::engine {

std::vector<uint32_t> Kmp::Next(std::string_view needle) {
  std::vector<uint32_t> next(needle.size());
  for (size_t i = 1; i < needle.size(); ++i) {
    uint32_t j = next[i - 1];
    while (j > 0 && needle[j - 1] != needle[i - 1]) j = next[j - 1];
    next[i] = j + 1;
  }
  return next;
}

std::vector<uint32_t> Kmp::Nextval(std::string_view needle) {
  std::vector<uint32_t> table = Next(needle);
  for (size_t i = 1; i < needle.size(); ++i) {
    if (needle[i] == needle[table[i] - 1]) table[i] = table[table[i] - 1];
  }
  return table;
}

bool Kmp::IsIn(std::string_view text) const {
  size_t j = 1;
  for (const char byte : text) {
    while (j > 0 && needle_[j - 1] != byte) j = nextval_[j - 1];
    if (++j > needle_.size()) return true;
  }
  return false;
}

}  // namespace coppice::engine
