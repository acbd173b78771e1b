#include "tools/cli/formats/delimiters.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

size_t CountOfCommonest(const std::map<size_t, size_t>& counts) {
  size_t most = 0;
  for (const auto& [value, count] : counts) most = std::max(most, count);
  return most;
}

// Measures how well a candidate delimiter splits the first rows.
struct DelimiterFit {
  DelimiterFit(const Sample& sample, const Dialect& dialect) {
    std::map<size_t, size_t> rows_by_width;
    for (const Row& row : sample.Rows(dialect)) {
      ++(split_rows == 0 && row.cells.size() < 2 ? rows_above : rows);
      if (row.cells.size() < 2) continue;
      ++split_rows;
      ++rows_by_width[row.cells.size()];
    }
    agreeing_rows = CountOfCommonest(rows_by_width);
  }

  bool Splits(bool is_csv, bool spaced) const {
    const size_t max_titles = is_csv ? 20 : 3;
    if (split_rows == 0 || rows_above > max_titles ||
        (split_rows == 1 && rows_above > 0))
      return false;
    if (is_csv) return 2 * split_rows >= rows;
    // Sentences have commas too, but not the same number.
    return 10 * split_rows >= 9 * rows &&
           (!spaced || 2 * agreeing_rows > split_rows);
  }

  size_t rows_above = 0;  // They come before the first row that it splits.
  size_t rows = 0;        // These are the rest.
  size_t split_rows = 0;
  size_t agreeing_rows = 0;  // The most split rows that have the same width.
};

// Returns whether a space, a quote or the line's end follows each delimiter
// outside quotes, on two lines or more.
bool IsSpaced(std::span<const std::string_view> lines, char delimiter) {
  size_t spaced_lines = 0;
  bool quoted = false;
  for (const std::string_view line :
       lines.first(std::min<size_t>(lines.size(), 50))) {
    bool has_delimiter = false;
    for (size_t i = 0; i < line.size(); ++i) {
      if (line[i] == '"') quoted = !quoted;
      if (quoted || line[i] != delimiter || i + 1 == line.size() ||
          line[i + 1] == '"')
        continue;
      if (line[i + 1] != ' ') return false;
      has_delimiter = true;
    }
    if (has_delimiter) ++spaced_lines;
  }
  return spaced_lines > 1;
}

// Colons also occur within times, addresses and keys such as "user:7:name". So
// they count only if they split all lines alike, into three cells or more, and
// the first cell is a word that tells the lines apart.
bool IsSplitAtColons(std::span<const std::string_view> lines) {
  if (lines.size() < 3 || std::ranges::count(lines.front(), ':') < 2)
    return false;
  std::set<std::string_view> first_cells;
  size_t addresses = 0;
  for (const std::string_view line : lines) {
    const std::string_view first_word = line.substr(0, line.find(' '));
    if (std::ranges::count(line, ':') !=
            std::ranges::count(lines.front(), ':') ||
        !line.substr(line.find_first_of(":,;| ")).starts_with(':'))
      return false;
    if (first_word.find_first_not_of("0123456789abcdefABCDEF:.-+/TZ[]") ==
        std::string_view::npos)
      ++addresses;
    first_cells.insert(line.substr(0, line.find(':')));
  }
  return 2 * addresses < lines.size() &&
         10 * first_cells.size() >= 9 * lines.size();
}

}  // namespace

DelimiterChoice ChooseDelimiter(const Sample& sample,
                                const std::string& comment_mark, bool is_csv,
                                const ReadOptions& options) {
  const std::optional<char> known =
      options.delimiter ? options.delimiter : sample.declared_delimiter();
  const std::string candidates = known    ? std::string(1, *known)
                                 : is_csv ? ",;\t|"
                                          : ",;|";
  const std::vector<std::string_view> lines = sample.Lines(comment_mark);
  if (!is_csv && IsSplitAtColons(lines)) {
    return {.dialect = {.format = Format::kCsv,
                        .comment_mark = comment_mark,
                        .delimiter = ':'},
            .rival = {},
            .splits_rows = true};
  }
  DelimiterChoice best = {.dialect = {.format = Format::kCsv,
                                      .comment_mark = comment_mark,
                                      .delimiter = candidates.front(),
                                      .has_one_column = true},
                          .rival = {}};
  size_t best_rows = 0;
  for (const char delimiter : candidates) {
    const Dialect dialect = {
        .format = Format::kCsv,
        .comment_mark = comment_mark,
        .delimiter = delimiter,
        .spaced = !options.keep_spaces && IsSpaced(lines, delimiter)};
    const DelimiterFit fit(sample, dialect);
    if (!fit.Splits(is_csv, dialect.spaced) || fit.agreeing_rows < best_rows)
      continue;
    if (fit.agreeing_rows == best_rows) {
      best.rival = delimiter;
    } else {
      best = {.dialect = dialect, .rival = {}, .splits_rows = true};
      best_rows = fit.agreeing_rows;
    }
  }
  return best;
}

bool IsAlignedWithTabs(std::span<const std::string_view> lines) {
  std::map<size_t, size_t> lines_by_tabs;
  size_t with_tabs = 0;
  size_t with_run_of_tabs = 0;
  size_t with_spaced_key = 0;
  bool has_run_of_spaces = false;
  for (std::string_view line : lines) {
    const auto tabs = static_cast<size_t>(std::ranges::count(line, '\t'));
    ++lines_by_tabs[tabs];
    line = line.substr(0, line.find_last_not_of(" \t") + 1);
    const std::string_view first_cell =
        TrimName(line.substr(0, line.find('\t')));
    if (tabs == 0) {
      has_run_of_spaces =
          has_run_of_spaces ||
          (with_tabs > 0 && first_cell.find("  ") != std::string_view::npos);
      continue;
    }
    if (first_cell.find(' ') != std::string_view::npos) ++with_spaced_key;
    ++with_tabs;
    if (line.find("\t\t") != std::string_view::npos) ++with_run_of_tabs;
  }
  if (10 * with_spaced_key >= with_tabs) return false;
  if (has_run_of_spaces) return true;
  // Runs of tabs are empty cells if the rows are of one width, or lie under a
  // full header.
  const bool has_full_header =
      lines.front().find("\t\t") == std::string_view::npos &&
      static_cast<size_t>(std::ranges::count(lines.front(), '\t')) ==
          lines_by_tabs.rbegin()->first;
  return !has_full_header &&
         10 * CountOfCommonest(lines_by_tabs) < 9 * lines.size() &&
         3 * with_run_of_tabs >= with_tabs;
}

}  // namespace coppice::cli
