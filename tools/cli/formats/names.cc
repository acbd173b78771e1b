#include "tools/cli/formats/names.h"

#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>

#include "absl/strings/ascii.h"

namespace coppice::cli {
namespace {

constexpr std::string_view kUsualNames =
    " address amount author category city code comment count country currency"
    " date description domain email freq frequency height host hostname id"
    " identifier index ip key label language lat latitude length lon longitude"
    " name note notes number phone price quantity rank region score size sku"
    " state status symbol term text time timestamp title total type uri url"
    " user username uuid value version weight word year ";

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

bool IsUsualColumnName(std::string_view cell) {
  constexpr size_t kMaxNameBytes = 16;
  cell = TrimName(cell);
  if (cell.size() > kMaxNameBytes || HasSeveralWords(cell)) return false;
  const auto is_listed = [](std::string_view word) {
    const std::string entry = absl::AsciiStrToLower(std::string(word));
    return kUsualNames.find(" " + entry + " ") != std::string_view::npos;
  };
  return is_listed(cell) ||
         (cell.ends_with('s') && is_listed(cell.substr(0, cell.size() - 1)));
}

bool IsDatum(std::string_view cell) {
  cell = TrimName(cell);
  const size_t start = cell.find_first_not_of("+-.$(#");
  if (start == std::string_view::npos) return false;
  if (absl::ascii_isdigit(cell[start]) || cell.starts_with("U+") ||
      cell.find_first_of("@\\") < cell.size() || cell.find("://") < cell.size())
    return true;
  return cell.size() >= 4 && std::ranges::any_of(cell, absl::ascii_isdigit) &&
         cell.find_first_not_of("0123456789abcdefABCDEF:.-/", start) ==
             std::string_view::npos;
}

}  // namespace coppice::cli
