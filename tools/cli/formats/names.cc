#include "tools/cli/formats/names.h"

#include <utf8proc.h>

#include <cstdlib>

namespace coppice::cli {
namespace {

std::string FoldName(std::string_view name) {
  name = TrimName(name);
  utf8proc_uint8_t* folded = nullptr;
  const utf8proc_ssize_t size = utf8proc_map(
      reinterpret_cast<const utf8proc_uint8_t*>(name.data()), std::ssize(name),
      &folded,
      // NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): flags.
      static_cast<utf8proc_option_t>(UTF8PROC_CASEFOLD | UTF8PROC_COMPOSE |
                                     UTF8PROC_COMPAT | UTF8PROC_IGNORE));
  if (size < 0) return std::string(name);
  std::string result(folded, folded + size);
  std::free(folded);
  return result;
}

}  // namespace

std::string_view TrimName(std::string_view name) {
  for (size_t before = 0; before != name.size();) {
    before = name.size();
    for (const std::string_view space : {" ", "\t", "\n", "\xC2\xA0"}) {
      if (name.starts_with(space)) name.remove_prefix(space.size());
      if (name.ends_with(space)) name.remove_suffix(space.size());
    }
  }
  return name;
}

std::vector<size_t> FindName(std::span<const std::string> names,
                             std::string_view wanted) {
  std::vector<size_t> found;
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i] == wanted) found.push_back(i);
  }
  if (!found.empty()) return found;
  constexpr size_t kMaxNameBytes = 4096;
  const std::string folded = FoldName(wanted);
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i].size() <= kMaxNameBytes && FoldName(names[i]) == folded) {
      found.push_back(i);
    }
  }
  return found;
}

}  // namespace coppice::cli
