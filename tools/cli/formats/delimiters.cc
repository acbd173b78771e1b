#include "tools/cli/formats/delimiters.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/formats/header.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

using Lines = std::span<const std::string_view>;
constexpr size_t kNotFound = std::string_view::npos;

bool NearlyAll(size_t count, size_t total) { return 10 * count >= 9 * total; }

template <typename Key>
std::pair<Key, size_t> Commonest(const std::map<Key, size_t>& counts) {
  const auto most =
      std::ranges::max_element(counts, {}, [](auto& c) { return c.second; });
  if (most == counts.end()) return {};
  return *most;
}

// A way to split the lines.
struct Candidate {
  Alternative AsAlternative() const {
    return {(dialect.format == Format::kWords ? "--format words " : "") +
                DelimiterOption(dialect.delimiter),
            dialect.format == Format::kWords ? "that ends the key"
                                             : "that separates cells"};
  }

  Dialect dialect;
  size_t even_rows = 0;  // The most rows that it splits into the same width.
  bool splits_most = false;
  bool is_sure = false;
};

// Returns whether a space, a quote or the line's end follows each delimiter
// outside quotes, on two lines or more.
bool IsSpaced(Lines lines, std::string_view delimiter) {
  size_t spaced_lines = 0;
  bool quoted = false;
  for (const std::string_view line : lines) {
    bool has_space = false;
    for (size_t i = 0; i < line.size(); ++i) {
      if (line[i] == '"') quoted = !quoted;
      if (quoted || !line.substr(i).starts_with(delimiter)) continue;
      const std::string_view next = line.substr(i + delimiter.size(), 1);
      if (next.find_first_not_of(" \"") != kNotFound) return false;
      has_space = has_space || next == " ";
    }
    if (has_space) ++spaced_lines;
  }
  return spaced_lines > 1;
}

Candidate MeasureSplit(const Unsplit& text, const std::string& delimiter,
                       bool quotes) {
  const Dialect dialect = {.format = Format::kCsv,
                           .delimiter = delimiter,
                           .quotes = quotes,
                           .comment_mark = std::string(text.comment_mark)};
  const std::vector<Row> rows = text.sample.Rows(dialect);
  std::map<size_t, size_t> by_width;
  for (const Row& row : rows) ++by_width[row.cells.size()];
  const bool splits_most = 2 * std::exchange(by_width[1], 0) < rows.size();
  const size_t even_rows = Commonest(by_width).second;
  return {dialect, even_rows, splits_most,
          splits_most && NearlyAll(even_rows, rows.size())};
}

Candidate SplitAt(const Unsplit& text, const std::string& delimiter) {
  Candidate split = MeasureSplit(text, delimiter, text.options.quotes);
  // A stray quote must not hide a table.
  const Candidate plain = MeasureSplit(text, delimiter, /*quotes=*/false);
  if (plain.even_rows > split.even_rows &&
      (plain.is_sure || !split.splits_most))
    split = plain;
  split.dialect.spaced =
      !text.options.keep_spaces && IsSpaced(text.lines, delimiter);
  return split;
}

// Returns whether a line starts with a time, or the address of a machine.
bool StartsWithAddress(std::string_view line) {
  return line.find_first_not_of("0123456789abcdefABCDEF:.-+/TZ[]") >=
         std::min(line.find_first_of(",;| \t"), line.size());
}

// Returns the best of the usual delimiters, and any that are as good.
std::vector<Candidate> BestSplits(const Unsplit& text) {
  std::vector<Candidate> best;
  for (const std::string delimiter : {",", ";", "|", "::", "\t"}) {
    Candidate next = SplitAt(text, delimiter);
    if (delimiter == "::" && !text.lines.empty()) {
      // It also joins the parts of addresses, and of names in programs.
      const bool is_wide =
          SplitLine(text.lines.back(), next.dialect).size() > 2;
      if (!is_wide &&
          NearlyAll(std::ranges::count_if(text.lines, StartsWithAddress),
                    text.lines.size()))
        continue;
      next.is_sure = next.is_sure && is_wide && IsDatum(text.lines.back());
    }
    if (!best.empty() && next.even_rows > best[0].even_rows) best.clear();
    if (best.empty() ||
        (next.even_rows == best[0].even_rows && next.splits_most))
      best.push_back(next);
  }
  return best;
}

size_t DistinctKeys(Lines lines, const char* ends) {
  std::set<std::string_view> keys;
  for (std::string_view line : lines) {
    line = TrimName(line);
    keys.insert(line.substr(0, line.find_first_of(ends)));
  }
  return keys.size();
}

// Colons and equals signs also occur within times, addresses and keys such as
// "user:7". So they count only after a first word that tells the lines apart.
std::optional<Candidate> SplitAfterFirstWord(const Unsplit& text) {
  std::map<std::string, size_t> by_sign;
  for (std::string_view line : text.lines) {
    line = TrimName(line);
    const size_t end = std::min(line.find_first_of(":=,;| \t"), line.size());
    const std::string_view rest = TrimName(line.substr(end));
    if (end > 0 && rest.find_first_of(":=") == 0 && !rest.starts_with("://") &&
        !rest.starts_with("::") && !StartsWithAddress(line) &&
        rest.find_first_not_of('=') != kNotFound)
      ++by_sign[{rest.front()}];
  }
  const auto [sign, count] = Commonest(by_sign);
  const size_t keys = DistinctKeys(text.lines, ":=");
  if (2 * std::min(count, keys) <= text.lines.size() ||
      (count == 1 && sign != "="))
    return std::nullopt;
  const bool is_sure = NearlyAll(std::min(count, keys), text.lines.size());
  Candidate table = SplitAt(text, sign);
  if (sign == ":" && table.is_sure &&
      SplitLine(text.lines.front(), table.dialect).size() > 2) {
    table.is_sure = is_sure && count > 2;
    return table;
  }
  return Candidate{.dialect = {.format = Format::kWords,
                               .delimiter = sign,
                               .is_laid_out = true},
                   .is_sure = is_sure && sign == "="};
}

// Returns whether gaps of several lengths bring the second words to one column.
bool IsAligned(Lines lines) {
  constexpr size_t kTabStop = 8;
  std::map<size_t, size_t> by_column;
  std::multiset<size_t> pushed_out;  // A single blank leads to these columns.
  std::set<size_t> gaps;
  size_t wide_gaps = 0;
  size_t total = 0;
  for (const std::string_view line : lines) {
    const size_t start = line.find_first_not_of(" \t");
    const size_t end = line.find_first_of(" \t", start);
    const size_t second = line.find_first_not_of(" \t", end);
    if (second == kNotFound) continue;
    size_t column = 0;
    for (const char c : line.substr(0, second))
      column += c == '\t' ? kTabStop - column % kTabStop : 1;
    ++by_column[column];
    if (second == end + 1) pushed_out.insert(column);
    gaps.insert(start + second - end);
    if (start + second - end > 1) ++wide_gaps;
    ++total;
  }
  const auto [column, count] = Commonest(by_column);
  const size_t fitting =
      count + std::distance(pushed_out.upper_bound(column), pushed_out.end());
  return gaps.size() > 1 && 4 * wide_gaps > total && 2 * count > total &&
         4 * fitting >= 3 * total && count > 1;
}

// Returns whether a wide gap follows each first word, or a number does and ends
// the line.
bool HasColumnsOfWords(Lines lines) {
  return std::ranges::all_of(lines, [](std::string_view line) {
    const std::vector<std::string> words = SplitLine(line, {Format::kWords});
    line = TrimName(line);
    return line.find("  ") == line.find(' ') ||
           (words.size() > 1 &&
            std::ranges::all_of(std::span(words).subspan(1), IsDatum));
  });
}

// Naming these formats also asks for escapes, and in a list for no comments.
Alternative AsFormat(const Unsplit& text, std::string_view format,
                     const char* condition) {
  std::string options = "--format " + std::string(format);
  if (!text.options.escapes && std::ranges::any_of(text.lines, [](auto line) {
        return line.find('\\') != kNotFound;
      }))
    options += " --no-escapes";
  if (format == "lines" && !text.options.comment &&
      ReadsAsProse(text.sample.lines().front()))
    options +=
        " " + OptionWith("--comment", std::string(text.comment_mark) + " ");
  return {options, condition};
}

// Returns nothing if tabs do not separate the cells.
std::optional<absl::StatusOr<Dialect>> ChooseByTabs(const Unsplit& text) {
  std::map<size_t, size_t> by_tabs;
  size_t with_run = 0;
  size_t with_spaced_key = 0;
  for (const std::string_view line : text.lines) {
    ++by_tabs[std::ranges::count(line, '\t')];
    if (TrimName(line).find("\t\t") != kNotFound) ++with_run;
    const size_t tab = line.find('\t');
    if (tab != kNotFound && HasSeveralWords(line.substr(0, tab)))
      ++with_spaced_key;
  }
  const size_t with_tab = text.lines.size() - by_tabs[0];
  const std::string_view first = text.lines.front();
  const auto [tabs, even_lines] = Commonest(by_tabs);
  const Dialect tsv = {.format = Format::kTsv, .delimiter = "\t"};
  if (with_tab == 0) return std::nullopt;
  if (tabs > 0 && even_lines == text.lines.size()) return tsv;
  if (10 * with_spaced_key < with_tab && IsAligned(text.lines))
    return Dialect{.format = Format::kWords, .is_laid_out = true};
  if (2 * with_tab < text.lines.size()) return std::nullopt;
  // Runs of tabs are empty cells if the rows are of one width, or lie under a
  // full header.
  if (3 * with_run < with_tab || NearlyAll(even_lines, text.lines.size()) ||
      (first.find("\t\t") == kNotFound &&
       std::cmp_equal(std::ranges::count(first, '\t'),
                      by_tabs.rbegin()->first)))
    return tsv;
  return text.sample.Refuse(
      first, {AsFormat(text, "tsv", "each tab ends a cell"),
              {"--format words", "blanks only line the columns up"}});
}

std::vector<Alternative> AlternativesOf(const std::vector<Candidate>& splits) {
  std::vector<Alternative> alternatives(splits.size());
  std::ranges::transform(splits, alternatives.begin(),
                         &Candidate::AsAlternative);
  return alternatives;
}

}  // namespace

absl::StatusOr<Dialect> ChooseCsvDelimiter(const Unsplit& text) {
  if (const auto& known = text.options.delimiter
                              ? text.options.delimiter
                              : text.sample.declared_delimiter())
    return SplitAt(text, *known).dialect;
  const std::vector<Candidate> splits = BestSplits(text);
  // Tabs are seldom part of a cell, as commas are.
  if (splits.size() == 1 || splits.back().dialect.delimiter == "\t")
    return splits.back().dialect;
  return text.sample.Refuse(text.lines.front(), AlternativesOf(splits));
}

absl::StatusOr<Dialect> ChooseSeparation(const Unsplit& text) {
  if (auto by_tabs = ChooseByTabs(text)) return *std::move(by_tabs);
  std::vector<Candidate> splits = BestSplits(text);
  std::erase_if(splits, [&text](const Candidate& split) {
    return text.has_columns ? split.even_rows == 0 : !split.splits_most;
  });
  if (const std::optional<Candidate> split = SplitAfterFirstWord(text)) {
    if (split->is_sure)
      std::erase_if(splits, [](const Candidate& c) { return !c.is_sure; });
    splits.push_back(*split);
  }
  const bool is_aligned = IsAligned(text.lines);
  if (splits.size() == 1 &&
      (splits[0].is_sure ||
       (text.has_columns && splits[0].splits_most && !is_aligned)))
    return splits[0].dialect;
  const size_t with_blank = std::ranges::count_if(text.lines, HasSeveralWords);
  const bool has_words = 2 * with_blank > text.lines.size();
  if (has_words && std::ranges::none_of(splits, &Candidate::is_sure) &&
      (is_aligned ||
       (splits.empty() && (text.has_columns || HasColumnsOfWords(text.lines)))))
    return Dialect{.format = Format::kWords, .is_laid_out = is_aligned};

  std::vector<Alternative> alternatives = AlternativesOf(splits);
  if (has_words && (text.has_columns ||
                    2 * DistinctKeys(text.lines, " \t") >= text.lines.size()))
    alternatives.push_back({"--format words", "the first word is the key"});
  if (alternatives.empty() && std::ranges::all_of(text.lines, [](auto line) {
        return line.size() > 1 && line.starts_with('"') && line.ends_with('"');
      }))
    alternatives.push_back({"--format csv", "quotes enclose the keys"});
  // A later tab then shows as a cell too many.
  if (alternatives.empty())
    return Dialect{.format = Format::kLines, .delimiter = "\t"};
  alternatives.push_back(AsFormat(text, "lines", "each line is a key"));
  return text.sample.Refuse(text.lines.front(), alternatives);
}

}  // namespace coppice::cli
