#include "tools/cli/formats/delimiters.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/formats/comments.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

using Lines = std::span<const std::string_view>;

// How a delimiter splits the rows.
struct Split {
  Split(Lines lines, const std::string& delimiter, bool heeds_quotes)
      : dialect{.format = Format::kCsv, .delimiter = delimiter} {
    std::map<size_t, size_t> rows_by_width;
    size_t spaced_rows = 0;
    bool has_tight_delimiter = false;
    bool quoted = false;
    size_t cells = 1;
    for (const std::string_view line : lines) {
      bool has_space = false;
      for (size_t i = 0; i < line.size(); ++i) {
        if (heeds_quotes && line[i] == '"') quoted = !quoted;
        if (quoted || !line.substr(i).starts_with(delimiter)) continue;
        ++cells;
        i += delimiter.size() - 1;
        const char next = i + 1 < line.size() ? line[i + 1] : '"';
        has_space = has_space || next == ' ';
        if (next != ' ' && next != '"') has_tight_delimiter = true;
      }
      if (has_space) ++spaced_rows;
      if (quoted) continue;
      ++rows;
      if (cells == 1) continue;
      ++split_rows;
      if (++rows_by_width[cells] > even_rows) width = cells;
      even_rows = rows_by_width[width];
      cells = 1;
    }
    dialect.spaced = spaced_rows > 1 && !has_tight_delimiter;
  }

  bool splits_most() const { return 2 * split_rows > rows; }
  bool fits() const { return splits_most() && 10 * even_rows >= 9 * rows; }
  Alternative AsAlternative() const {
    return {DelimiterOption(dialect.delimiter), "that separates cells"};
  }

  Dialect dialect;
  size_t rows = 0;
  size_t split_rows = 0;
  size_t width = 1;      // It is the commonest among the split rows.
  size_t even_rows = 0;  // They have that width.
};

Split SplitAt(Lines lines, const std::string& delimiter) {
  const Split quoted(lines, delimiter, /*heeds_quotes=*/true);
  const Split plain(lines, delimiter, /*heeds_quotes=*/false);
  // A stray quote must not hide a table.
  return plain.even_rows > quoted.even_rows && (plain.fits() || !quoted.fits())
             ? plain
             : quoted;
}

// Returns the delimiter that splits most rows alike, and any that is as good.
std::vector<Split> BestSplits(Lines lines) {
  std::vector<Split> best = {SplitAt(lines, ",")};
  for (const char* const delimiter : {";", "|", "\t"}) {
    const Split next = SplitAt(lines, delimiter);
    // Tabs are seldom part of a cell, as commas are.
    if (next.even_rows > best[0].even_rows ||
        (next.fits() && next.dialect.delimiter == "\t")) {
      best = {next};
    } else if (next.even_rows == best[0].even_rows && next.splits_most()) {
      best.push_back(next);
    }
  }
  return best;
}

bool MostLines(Lines lines, auto predicate) {
  return 2 * std::ranges::count_if(lines, predicate) > std::ssize(lines);
}

// A line's first word, up to one of `ends`, and what follows that.
struct FirstWord {
  explicit FirstWord(std::string_view line, std::string_view ends = " \t")
      : word(TrimName(line).substr(0, TrimName(line).find_first_of(ends))),
        rest(TrimName(line).substr(word.size())) {}

  std::string_view word;
  std::string_view rest;
};

size_t CountFirstWords(Lines lines, std::string_view ends) {
  std::set<std::string_view> words;
  for (const std::string_view line : lines)
    words.insert(FirstWord(line, ends).word);
  return words.size();
}

bool EndsInNumbers(std::string_view line) {
  return IsDatum(FirstWord(line).rest);
}

// Times count too.
bool StartsWithAddress(std::string_view line) {
  const std::string_view word = FirstWord(line, ",;| \t").word;
  return word.find(':') < word.size() &&
         word.find_first_not_of("0123456789abcdefABCDEF:.-+/TZ[]") >
             word.size();
}

// Colons and equals signs also occur within times, addresses and keys such as
// "user:7". So they count only after a first word that is more than a prefix.
std::string SignAfterFirstWord(Lines lines) {
  constexpr std::string_view kEnds = ":=,;| \t";
  constexpr size_t kMaxPrefixes = 50;
  if (CountFirstWords(lines, kEnds) <= std::min(lines.size() / 2, kMaxPrefixes))
    return "";
  for (const std::string sign : {"=", "::", ":"}) {
    const auto has_sign = [&](std::string_view line) {
      const std::string_view rest =
          TrimName(FirstWord(line, sign == "::" ? sign : kEnds).rest);
      return rest.starts_with(sign) && !rest.starts_with("://") &&
             !StartsWithAddress(line) &&
             rest.find_first_not_of('=') < rest.size();
    };
    if (MostLines(lines, has_sign) && (sign != ":" || lines.size() > 1))
      return sign;
  }
  return "";
}

// Returns how many blanks follow a line's first word.
size_t GapOf(std::string_view line) {
  const std::string_view rest = FirstWord(line).rest;
  return rest.size() - TrimName(rest).size();
}

// Returns the advice to read a list as one. That format, once it is named, has
// escapes and no comments.
Alternative AsList(const Sample& sample, const ReadOptions& options) {
  std::string advice = "--format lines";
  if (!options.escapes && sample.text.find('\\') < sample.text.size())
    advice += " --no-escapes";
  if (!options.comment && ReadsAsProse(sample.lines[0])) {
    advice +=
        " " + OptionWith("--comment",
                         std::string(CommentMarkOf(sample.lines[0])) + " ");
  }
  return {advice, "each line is a key"};
}

}  // namespace

absl::StatusOr<Dialect> ChooseCsvDelimiter(const Sample& sample, Lines lines,
                                           const ReadOptions& options) {
  if (options.delimiter) return SplitAt(lines, *options.delimiter).dialect;
  if (sample.declared_delimiter)
    return SplitAt(lines, *sample.declared_delimiter).dialect;
  const std::vector<Split> best = BestSplits(lines);
  if (!best[0].splits_most()) {
    // A table with another delimiter would pass for a single column.
    std::string other = SignAfterFirstWord(lines);
    if (other.empty() && MostLines(lines, EndsInNumbers)) other = " ";
    if (!other.empty()) {
      return sample.Refuse(lines[0],
                           {SplitAt(lines, other).AsAlternative(),
                            {DelimiterOption(","), "each line is one cell"}});
    }
  }
  if (best.size() == 1) return best[0].dialect;
  return sample.Refuse(lines[0],
                       {best[0].AsAlternative(), best[1].AsAlternative()});
}

absl::StatusOr<Dialect> ChooseSeparation(const Sample& sample, Lines lines,
                                         const ReadOptions& options) {
  Dialect tsv = {.format = Format::kTsv, .delimiter = "\t"};
  const Split tabs(lines, "\t", /*heeds_quotes=*/false);
  if (tabs.fits()) return tsv;
  std::multiset<size_t> gaps;
  for (const std::string_view line : lines) gaps.insert(GapOf(line));
  gaps.erase(0);
  const bool is_aligned =
      2 * gaps.count(1) < gaps.size() && 4 * gaps.size() > lines.size();
  // A program may well put two spaces after each word.
  Dialect aligned = {
      .format = Format::kWords,
      .is_laid_out = is_aligned && *gaps.begin() != *gaps.rbegin()};
  if (2 * tabs.split_rows >= tabs.rows) {
    const auto has_run = [](std::string_view line) {
      return line.find("\t\t") < line.size();
    };
    if (is_aligned && !options.ChoosesColumns()) return aligned;
    if (!is_aligned && !MostLines(lines, has_run)) return tsv;
    return sample.Refuse(
        lines[0], {{"--format tsv", "each tab ends a cell"},
                   {"--format words", "blanks only line the columns up"}});
  }

  std::vector<Alternative> alternatives;
  const std::vector<Split> best = BestSplits(lines);
  if (const std::string sign = SignAfterFirstWord(lines); !sign.empty()) {
    const Split split = SplitAt(lines, sign);
    const bool is_table = sign != "=" && split.fits() && split.width > 2;
    if (is_table && split.rows > 2 && !best[0].fits()) return split.dialect;
    if (sign == "=" && !best[0].fits())
      return Dialect{
          .format = Format::kWords, .delimiter = sign, .is_laid_out = true};
    alternatives.push_back(
        is_table || sign == "::"
            ? split.AsAlternative()
            : Alternative{"--format words " + DelimiterOption(sign),
                          "that ends the key"});
  } else if (best.size() == 1 &&
             (best[0].fits() || (best[0].splits_most() && !is_aligned &&
                                 options.ChoosesColumns()))) {
    return best[0].dialect;
  } else if (is_aligned && !best[0].fits()) {
    return aligned;
  }
  for (const Split& split : best) {
    if (split.splits_most()) alternatives.push_back(split.AsAlternative());
  }

  if (MostLines(lines, HasSeveralWords)) {
    if (alternatives.empty() &&
        (options.ChoosesColumns() || std::ranges::all_of(lines, EndsInNumbers)))
      return Dialect{.format = Format::kWords};
    if (2 * CountFirstWords(lines, " \t") > lines.size() || IsDatum(lines[0]))
      alternatives.push_back({"--format words", "the first word is the key"});
  }
  if (MostLines(lines, [](auto line) {
        return line.starts_with('"') && line.ends_with('"');
      }))
    alternatives.push_back({"--format csv", "quotes enclose the keys"});
  // Any tab then shows as a cell too many.
  if (alternatives.empty())
    return Dialect{.format = Format::kLines, .delimiter = "\t"};
  alternatives.push_back(AsList(sample, options));
  return sample.Refuse(lines[0], alternatives);
}

}  // namespace coppice::cli
