#include "tools/cli/formats/header.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

enum class FirstRow : uint8_t { kHeader, kRecord, kEither };

bool IsAbsent(std::string_view cell) {
  return cell.empty() || cell == "NA" || cell == "N/A" || cell == "NULL" ||
         cell == "null" || cell == "NaN" || cell == "None" || cell == "-" ||
         cell == "?" || cell == "\\N";
}

// It may have a quarter or a month after it.
bool StartsWithYear(std::string_view cell) {
  return (cell.starts_with("19") || cell.starts_with("20")) &&
         std::min(cell.find_first_not_of("0123456789"), cell.size()) == 4 &&
         cell.substr(4, 1) != ".";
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
    size_t years = 0;
    for (const Row& row : rows.subspan(1)) {
      // Files that were joined repeat their header.
      if (index >= row.cells.size() || row.cells == rows.front().cells)
        continue;
      const std::string_view cell = TrimName(row.cells[index]);
      if (IsAbsent(cell)) continue;
      ++cells;
      if (IsDatum(cell)) ++data;
      if (StartsWithYear(cell)) ++years;
      comes_again = comes_again || cell == top;
    }
    is_above_data = cells > 0 && 10 * data >= 9 * cells;
    is_year_above_others = StartsWithYear(top) && 2 * years <= cells;
  }

  bool comes_again = false;
  bool is_above_data = false;
  bool is_year_above_others = false;
};

// Lists, words and TSV pairs `seldom_have_one`.
FirstRow JudgeFirstRow(std::span<const Row> rows, bool seldom_have_one) {
  const std::vector<std::string>& first = rows.front().cells;
  // Some programs name columns by their numbers, from 0 or from 1.
  for (const size_t last : {first.size() - 1, first.size()}) {
    if (last > 2 && first.back() == absl::StrCat(last) &&
        first.end()[-2] == absl::StrCat(last - 1))
      return FirstRow::kEither;
  }
  if (IsDatum(first.front()) || (seldom_have_one && rows.size() == 1))
    return FirstRow::kRecord;
  if (!FindName(first, "key").empty() && !FindName(first, "value").empty())
    return FirstRow::kHeader;
  std::set<std::string_view> seen;
  size_t record_signs = 0;
  size_t usual_names = 0;
  size_t above_data = 0;
  for (size_t i = 0; i < first.size(); ++i) {
    const std::string_view cell = TrimName(first[i]);
    if (IsAbsent(cell)) continue;
    const ColumnSigns column(rows, i);
    const bool is_usual = IsUsualColumnName(LastPart(cell));
    if (column.is_year_above_others && !seldom_have_one) continue;
    if (IsDatum(cell) || column.comes_again || !seen.insert(cell).second) {
      if (!is_usual || IsDatum(cell)) ++record_signs;
      continue;
    }
    // By itself, a value such as "user" or "title" says nothing.
    if (is_usual &&
        (!seldom_have_one || i == 0 || usual_names > 0 || column.is_above_data))
      ++usual_names;
    if (column.is_above_data) ++above_data;
  }
  const size_t header_signs = usual_names + above_data;
  const bool is_pair = first.size() == 2;
  if (record_signs > 0) {
    return header_signs == 0 || (is_pair && seldom_have_one)
               ? FirstRow::kRecord
               : FirstRow::kEither;
  }
  if (header_signs == 0 && seldom_have_one) return FirstRow::kRecord;
  // "name,Fig" is likelier to be a setting than "name,kg" is.
  const bool mixes_case = is_pair && usual_names < 2 &&
                          absl::ascii_islower(first[0][0]) &&
                          absl::ascii_isupper(first[1][0]);
  const bool is_named = usual_names > 0 && header_signs > 1 && !mixes_case &&
                        (above_data > 0 || !seldom_have_one);
  const bool stands_out =
      above_data > 1 && above_data == rows.front().UsedWidth();
  return is_named || stands_out ? FirstRow::kHeader : FirstRow::kEither;
}

}  // namespace

absl::StatusOr<bool> HasHeader(std::span<const Row> rows,
                               const Dialect& dialect,
                               const std::optional<std::string>& name,
                               bool is_asked_for) {
  is_asked_for = is_asked_for || name;
  if (rows.empty() || (dialect.could_be_dump && !is_asked_for))
    return is_asked_for;
  const size_t width = WidestOf(rows);
  const bool seldom = dialect.format == Format::kWords ||
                      (dialect.format != Format::kCsv && width <= 2);
  const auto is_header = [&](size_t index) {
    if (!name)
      return JudgeFirstRow(rows.subspan(index), seldom) == FirstRow::kHeader;
    return rows[index].UsedWidth() >= std::min<size_t>(width, 2) &&
           !FindColumnName(rows[index].cells, *name).empty();
  };
  if (is_header(0)) return true;

  constexpr size_t kMaxTitleRows = 20;
  std::vector<Alternative> alternatives;
  for (size_t i = 1;
       i < std::min(rows.size(), kMaxTitleRows) && alternatives.empty(); ++i) {
    const bool may_follow_title =
        name || rows[i].UsedWidth() > rows[0].UsedWidth() ||
        (!is_asked_for && !seldom && i + 1 < rows.size());
    if (!may_follow_title || !is_header(i)) continue;
    alternatives.push_back(
        {absl::StrCat("--skip ", rows[i].line - 1),
         absl::StrCat("the header is on line ", rows[i].line)});
  }
  // One cell cannot name several columns. As a short row, it is refused later.
  const bool is_short = rows[0].cells.size() == 1 && width > 1;
  if (!is_asked_for && !is_short &&
      JudgeFirstRow(rows, seldom) == FirstRow::kEither)
    alternatives.push_back({"--header", "it names the columns"});
  if (alternatives.empty()) return is_asked_for;
  alternatives.push_back(
      {is_short ? "--no-header --on-missing empty" : "--no-header",
       "it is a record"});
  return absl::InvalidArgumentError(
      absl::StrCat("line ", rows[0].line, ": ",
                   Ambiguity(rows[0].Text(dialect), alternatives)));
}

}  // namespace coppice::cli
