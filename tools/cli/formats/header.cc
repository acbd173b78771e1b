#include "tools/cli/formats/header.h"

#include <algorithm>
#include <cstddef>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/ascii.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

constexpr std::string_view kUsualNames =
    " address amount author category city code comment count country currency"
    " date description domain email freq frequency height host hostname id"
    " identifier index ip key label language lat latitude length lon longitude"
    " name note notes number phone price quantity rank region score size sku"
    " state status symbol term text time timestamp title total type uri url"
    " user username uuid value version weight word year ";

bool IsAbsent(std::string_view cell) {
  return cell.empty() || cell == "NA" || cell == "N/A" || cell == "NULL" ||
         cell == "null" || cell == "NaN" || cell == "None" || cell == "-" ||
         cell == "?" || cell == "\\N";
}

// Returns the end of a name such as "user_id" or "userId", or else all of it.
std::string_view LastPart(std::string_view name) {
  if (HasSeveralWords(name)) return name;
  for (size_t at = name.size(); at > 1; --at) {
    if (name[at - 2] == '_' || (absl::ascii_islower(name[at - 2]) &&
                                absl::ascii_isupper(name[at - 1])))
      return name.substr(at - 1);
  }
  return name;
}

// How a cell of the first row compares with those below it.
struct ColumnSigns {
  ColumnSigns(std::span<const Row> rows, size_t index) {
    const std::string_view top = TrimName(rows.front().cells[index]);
    size_t cells = 0;
    size_t data = 0;
    size_t in_other_case = 0;
    for (const Row& row : rows.subspan(1)) {
      // Files that were joined repeat their header.
      if (index >= row.cells.size() || row.cells == rows.front().cells)
        continue;
      const std::string_view cell = TrimName(row.cells[index]);
      if (IsAbsent(cell)) continue;
      ++cells;
      if (IsDatum(cell)) ++data;
      if (absl::ascii_islower(cell[0]) != absl::ascii_islower(top[0]))
        ++in_other_case;
      comes_again = comes_again || cell == top;
    }
    is_above_data = cells > 0 && 10 * data >= 9 * cells;
    is_in_other_case = cells > 1 && in_other_case == cells &&
                       std::ranges::all_of(top, absl::ascii_isalpha);
  }

  bool comes_again = false;
  bool is_above_data = false;
  bool is_in_other_case = false;
};

}  // namespace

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

FirstRow JudgeFirstRow(std::span<const Row> rows, bool seldom_have_one) {
  const std::vector<std::string>& first = rows.front().cells;
  if (IsDatum(first.front())) return FirstRow::kRecord;
  std::set<std::string_view> seen;
  size_t record_signs = 0;
  size_t usual_names = 0;
  size_t above_data = 0;
  size_t unlike_below = 0;
  for (size_t i = 0; i < first.size(); ++i) {
    const std::string_view cell = TrimName(first[i]);
    if (IsAbsent(cell)) continue;
    const ColumnSigns column(rows, i);
    const bool is_usual = IsUsualColumnName(LastPart(cell));
    if (IsDatum(cell) || column.comes_again || !seen.insert(cell).second) {
      if (!is_usual || IsDatum(cell)) ++record_signs;
      continue;
    }
    // By itself, a value such as "user" or "title" says nothing.
    if (is_usual &&
        (!seldom_have_one || i == 0 || usual_names > 0 || column.is_above_data))
      ++usual_names;
    if (column.is_above_data) ++above_data;
    if (column.is_above_data || column.is_in_other_case) ++unlike_below;
  }
  const size_t header_signs = usual_names + above_data;
  if (record_signs > 0) {
    return header_signs == 0 || first.size() == 2 ? FirstRow::kRecord
                                                  : FirstRow::kEither;
  }
  if (header_signs == 0 && seldom_have_one) return FirstRow::kRecord;
  const bool is_named = usual_names > 0 && header_signs > 1 &&
                        (above_data > 0 || !seldom_have_one);
  const bool stands_out = above_data > 0 && first.size() > 1 &&
                          unlike_below == rows.front().UsedWidth();
  return is_named || stands_out ? FirstRow::kHeader : FirstRow::kEither;
}

}  // namespace coppice::cli
