#include "tools/cli/formats/header.h"

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/ascii.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

constexpr std::string_view kUsualNames =
    " address amount author category city code comment count country currency "
    "date description domain email"
    " frequency freq height host hostname id identifier index ip key label "
    "language lat latitude length lon"
    " longitude name note notes number phone price quantity rank region score "
    "size sku state status symbol"
    " term text time timestamp title total type uri url user username uuid "
    "value version weight word year ";

bool HasOnly(std::string_view text, std::string_view characters) {
  return text.find_first_not_of(characters) == std::string_view::npos;
}

bool Holds(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool IsAbsent(std::string_view cell) {
  return cell.empty() || cell == "NA" || cell == "N/A" || cell == "NULL" ||
         cell == "null" || cell == "NaN" || cell == "None" || cell == "-" ||
         cell == "?";
}

// Returns whether a cell is a number, date, code or address, and so hardly a
// name.
bool IsDatum(std::string_view cell) {
  constexpr std::string_view kHexDigits = "0123456789abcdefABCDEF:.-/";
  const size_t start = cell.find_first_not_of("+-.$(");
  if (start == std::string_view::npos) return false;
  if (absl::ascii_isdigit(cell[start]) || cell.starts_with("U+") ||
      Holds(cell, "://"))
    return true;
  if (cell.size() >= 4 && HasOnly(cell, kHexDigits) &&
      cell.find_first_of("0123456789") != std::string_view::npos)
    return true;
  // What is left is the name of a host or a mailbox.
  const size_t dot = cell.rfind('.');
  return dot != std::string_view::npos && dot > 0 && dot + 2 < cell.size() &&
         !Holds(cell, " ") &&
         HasOnly(cell.substr(dot + 1), "abcdefghijklmnopqrstuvwxyz") &&
         !IsUsualColumnName(cell);
}

// What lies below one cell of the first row.
struct CellsBelow {
  CellsBelow(std::span<const Row> rows, size_t index) {
    const Row& first = rows.front();
    for (const Row& row : rows.subspan(1)) {
      // Files that were joined repeat their header.
      if (index >= row.cells.size() || row.cells == first.cells) continue;
      const std::string_view cell = TrimName(row.cells[index]);
      if (IsAbsent(cell)) continue;
      ++cells;
      if (IsDatum(cell)) ++data;
      if (row.cells[index] == first.cells[index]) ++repeats_of_first;
    }
  }

  bool holds_data() const { return cells > 0 && 10 * data >= 9 * cells; }

  size_t cells = 0;
  size_t data = 0;
  size_t repeats_of_first = 0;
};

}  // namespace

bool IsUsualColumnName(std::string_view cell) {
  cell = TrimName(cell);
  constexpr size_t kMaxNameBytes = 32;
  if (cell.size() > kMaxNameBytes) return false;
  // The last word counts, as in "user_id", "Last Name" or "userId".
  size_t start = cell.size();
  while (start > 0 && absl::ascii_isalpha(cell[start - 1])) {
    --start;
    if (start > 0 && absl::ascii_isupper(cell[start]) &&
        absl::ascii_islower(cell[start - 1]))
      break;
  }
  return start < cell.size() &&
         Holds(kUsualNames,
               " " + absl::AsciiStrToLower(std::string(cell.substr(start))) +
                   " ");
}

HeaderOdds WeighFirstRow(std::span<const Row> rows, size_t key_column) {
  const std::vector<std::string>& first = rows.front().cells;
  bool has_datum = false;
  bool key_is_datum = false;
  bool has_word_above_data = false;
  bool has_usual_name_above_data = false;
  size_t usual_names = 0;
  bool has_repeated_word = false;
  for (size_t i = 0; i < first.size(); ++i) {
    const std::string_view cell = TrimName(first[i]);
    if (IsAbsent(cell)) continue;
    const CellsBelow column(rows, i);
    if (IsDatum(cell)) {
      has_datum = true;
      if (i == key_column) key_is_datum = 2 * column.data >= column.cells;
    } else if (column.repeats_of_first > 1) {
      has_repeated_word = true;
    } else {
      has_word_above_data = has_word_above_data || column.holds_data();
      if (!IsUsualColumnName(cell)) continue;
      ++usual_names;
      has_usual_name_above_data =
          has_usual_name_above_data || column.holds_data();
    }
  }
  if (has_word_above_data && has_datum) return HeaderOdds::kEven;
  if (has_word_above_data)
    return has_usual_name_above_data ? HeaderOdds::kCertain
                                     : HeaderOdds::kLikely;
  if (key_is_datum ||
      (has_repeated_word && usual_names == 0 && first.size() > 2))
    return HeaderOdds::kNone;
  if (has_datum) return HeaderOdds::kLow;
  // As in "#chrom", a mark that no other row has sets the names apart.
  const bool only_it_is_marked =
      rows.front().is_marked &&
      std::ranges::count_if(rows, &Row::is_marked) == 1 && first.size() > 2;
  // One such word could be chance, as in "Kansas City", unless it is all of the
  // first cell.
  const std::string_view lead = TrimName(first.front());
  const bool is_named =
      usual_names > 1 ||
      (usual_names == 1 && IsUsualColumnName(lead) && !Holds(lead, " "));
  return is_named || only_it_is_marked ? HeaderOdds::kLikely
                                       : HeaderOdds::kEven;
}

}  // namespace coppice::cli
