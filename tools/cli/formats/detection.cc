#include "tools/cli/formats/detection.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/delimiters.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/tsv.h"

namespace coppice::cli {
namespace {

bool HasTab(std::string_view line) {
  return line.find('\t') != std::string_view::npos;
}

bool IsPair(std::string_view line) {
  return std::ranges::count(line, '\t') == 1;
}

bool StartsJson(std::string_view line) {
  line = TrimName(line);
  if (!line.starts_with('[') && !line.starts_with('{')) return false;
  const std::string_view rest = TrimName(line.substr(1));
  return rest.empty() || rest.find_first_of("{}[]\"") == 0 ||
         (rest.find_first_not_of("0123456789-.,] ") == std::string_view::npos &&
          rest.find(',') != std::string_view::npos);
}

bool StartsMarkup(std::string_view line) {
  const std::string start =
      absl::AsciiStrToLower(std::string(TrimName(line).substr(0, 16)));
  return !HasTab(line) &&
         (start.starts_with("<!doctype") || start.starts_with("<html") ||
          start.starts_with("<?xml"));
}

// Recognizes a format only by a line that no TSV file would start with.
std::optional<Format> FormatOfFirstLine(std::string_view line) {
  if (HasTab(line)) return std::nullopt;
  if (line == "VERSION=3") return Format::kMdb;
  // The arrow may lie beyond the sample.
  const size_t after_key = line.find_first_not_of("0123456789ABCDEFabcdef", 2);
  const bool is_ldb_record = line.starts_with("0x") &&
                             (after_key == std::string_view::npos
                                  ? line.size() > format::kMaxKeyBytes
                                  : line.substr(after_key).starts_with(" ==>"));
  if (is_ldb_record || line == "Keys in range: 0") return Format::kLdb;
  if (StartsJson(line)) return Format::kJson;
  if (line == "key,value") return Format::kCsv;
  return std::nullopt;
}

// Returns the format, if it is certain without a look at what separates cells.
std::optional<Format> KnownFormat(const Unsplit& text, FormatClues clues) {
  if (clues.given) return clues.given;
  if (text.options.delimiter || text.sample.declared_delimiter())
    return Format::kCsv;
  if (text.options.records) return Format::kJson;
  if (text.lines.empty()) return clues.suggested.value_or(Format::kTsv);
  const std::string_view first = text.lines.front();
  const bool named_json = clues.suggested && HasExtras(*clues.suggested);
  if (named_json && TrimName(first).starts_with('{')) return clues.suggested;
  if (named_json && TrimName(first).starts_with('[')) return Format::kJson;
  if (const std::optional<Format> shown = FormatOfFirstLine(first))
    return shown;
  // Only tabs outweigh the name. Anything else is likelier to be a broken file
  // than a list.
  if (clues.suggested == Format::kTsv)
    return std::ranges::any_of(text.lines, HasTab) ? clues.suggested
                                                   : std::nullopt;
  return clues.suggested != Format::kCsv &&
                 std::ranges::all_of(text.lines, HasTab)
             ? std::nullopt
             : clues.suggested;
}

absl::StatusOr<Dialect> DetectSplitting(const Unsplit& text,
                                        FormatClues clues) {
  if (!clues.given && !text.lines.empty() && StartsMarkup(text.lines.front())) {
    return absl::InvalidArgumentError(
        "this is HTML or XML, which cannot be loaded; if it is not, give its "
        "--format");
  }
  const std::optional<Format> known = KnownFormat(text, clues);
  if (!known) return ChooseSeparation(text);
  if (known == Format::kCsv) return ChooseCsvDelimiter(text);
  return Dialect{.format = *known,
                 .delimiter = known == Format::kTsv
                                  ? "\t"
                                  : text.options.delimiter.value_or("")};
}

bool IsInKeyOrder(const std::vector<std::string_view>& pairs) {
  std::vector<std::optional<std::string>> keys;
  keys.reserve(pairs.size());
  for (const std::string_view pair : pairs)
    keys.push_back(Unescape(pair.substr(0, pair.find('\t'))));
  return std::ranges::adjacent_find(keys, std::greater_equal()) == keys.end() ||
         std::ranges::adjacent_find(keys, std::less_equal()) == keys.end();
}

// Settles what the sample can of quotes and escapes.
void DetectQuoting(const Unsplit& text, Dialect& dialect) {
  const ReadOptions& options = text.options;
  const bool is_csv = dialect.format == Format::kCsv;
  const bool is_tsv = dialect.format == Format::kTsv;
  // Tables such as /etc/passwd know no quotes.
  const bool has_quotes =
      options.quotes && (dialect.delimiter != ":" || options.delimiter);
  dialect.quotes = is_csv && has_quotes;
  const bool is_settled =
      dialect.format_is_given || !has_quotes ||
      (is_csv &&
       (text.lines.empty() || text.lines.front() == "key,value" ||
        std::ranges::any_of(text.sample.Rows(dialect), [&](auto& row) {
          return NeedsItsQuotes(row, dialect);
        })));
  if ((is_csv || is_tsv) && !is_settled) dialect.quotes.reset();

  const bool is_cut = text.sample.is_cut() && text.sample.lines().size() == 1;
  dialect.escapes = options.escapes;
  if (!options.escapes &&
      ((!is_tsv && dialect.format != Format::kLines) ||
       std::ranges::any_of(text.lines, [is_cut](std::string_view line) {
         return HasPlainBackslash(line, is_cut);
       })))
    dialect.escapes = false;
}

// Notes how wide the rows are, and whether the file opens with comments.
void DetectComments(const Unsplit& text, Dialect& dialect) {
  std::vector<size_t> widths;
  for (const std::string_view line : text.lines)
    widths.push_back(SplitLine(line, dialect).size());
  if (dialect.format == Format::kCsv) {
    widths.clear();
    for (const Row& row : text.sample.Rows(dialect))
      widths.push_back(row.cells.size());
  }
  // A line with no delimiter is no row of a table, however it came to be there.
  if (dialect.is_delimited() &&
      std::ranges::count(widths, 1) < std::ssize(widths))
    std::erase(widths, 1);
  if (widths.empty()) widths = {2};
  if (text.options.on_missing && dialect.is_delimited()) widths.push_back(2);
  dialect.min_width = std::ranges::min(widths);
  dialect.max_width = std::ranges::max(widths);
  dialect.guesses_comments = true;
  dialect.comment_mark.clear();
  FindOpeningComments(text.sample.lines(), dialect);
}

}  // namespace

absl::StatusOr<Dialect> DetectDialect(const Sample& sample, FormatClues clues,
                                      const ReadOptions& options) {
  // The syntax is worked out from the lines that cannot be comments.
  const std::vector<std::string_view>& all = sample.lines();
  const auto marked = std::ranges::find_if(
      all, [](std::string_view line) { return !CommentMarkOf(line).empty(); });
  std::string mark = options.comment.value_or(
      marked == all.end() ? "" : std::string(CommentMarkOf(*marked)));
  std::vector<std::string_view> lines = all;
  std::erase_if(lines, [&mark](std::string_view line) {
    return HasMark(line.substr(line.find_first_not_of(' ')), mark);
  });
  if (lines.empty() && !options.comment &&
      std::ranges::none_of(all, ReadsAsProse)) {
    lines = all;
    mark.clear();
  }
  const Unsplit text = {
      .sample = sample,
      .options = options,
      .lines = lines,
      .comment_mark = mark,
      .has_columns = options.value || options.whole ||
                     options.keys.size() > 1 ||
                     (options.keys.size() == 1 && options.keys[0] != "1")};
  COPPICE_ASSIGN_OR_RETURN(Dialect dialect, DetectSplitting(text, clues));
  dialect.comment_mark = mark;
  if (!HasRows(dialect.format)) return dialect;

  dialect.format_is_given = clues.given.has_value();
  dialect.splits_every_word = text.has_columns;
  if (dialect.format == Format::kWords) dialect.spaced = !options.keep_spaces;
  dialect.is_pairs =
      dialect.format == Format::kTsv && std::ranges::all_of(all, IsPair);
  dialect.is_in_key_order = dialect.is_pairs && IsInKeyOrder(all) &&
                            (all.size() < 2 || OpensLikeADump(all.front()));
  DetectQuoting(text, dialect);
  if (options.comment) return dialect;
  // A list that is declared to be one may hold any key, as a dump may.
  if (dialect.could_be_dump() || clues.given == Format::kLines) {
    dialect.comment_mark.clear();
  } else {
    DetectComments(text, dialect);
  }
  return dialect;
}

}  // namespace coppice::cli
