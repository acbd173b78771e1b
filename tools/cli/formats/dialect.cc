#include "tools/cli/formats/dialect.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/comments.h"
#include "tools/cli/formats/delimiters.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/tsv.h"

namespace coppice::cli {
namespace {

using Lines = std::span<const std::string_view>;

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
std::optional<Format> KnownFormat(const Sample& sample, Lines lines,
                                  std::optional<Format> given,
                                  std::optional<Format> suggested,
                                  const ReadOptions& options) {
  if (given) return given;
  if (options.delimiter || sample.declared_delimiter) return Format::kCsv;
  if (options.records) return Format::kJson;
  if (lines.empty()) return suggested.value_or(Format::kTsv);
  const std::string_view first = lines.front();
  const bool named_json = suggested && HasExtras(*suggested);
  if (named_json && TrimName(first).starts_with('{')) return suggested;
  if (named_json && TrimName(first).starts_with('[')) return Format::kJson;
  if (const std::optional<Format> shown = FormatOfFirstLine(first))
    return shown;
  // Only tabs outweigh the name. Anything else is likelier to be a broken file
  // than a list.
  if (suggested == Format::kTsv)
    return std::ranges::any_of(lines, HasTab) ? suggested : std::nullopt;
  return suggested != Format::kCsv && std::ranges::all_of(lines, HasTab)
             ? std::nullopt
             : suggested;
}

bool IsInKeyOrder(Lines pairs) {
  std::vector<std::optional<std::string>> keys;
  keys.reserve(pairs.size());
  for (const std::string_view pair : pairs)
    keys.push_back(Unescape(pair.substr(0, pair.find('\t'))));
  return std::ranges::adjacent_find(keys, std::greater_equal()) == keys.end() ||
         std::ranges::adjacent_find(keys, std::less_equal()) == keys.end();
}

// Settles what the sample can of quotes and escapes.
void DetectQuoting(const Sample& sample, Lines lines,
                   const ReadOptions& options, Dialect& dialect) {
  const bool is_csv = dialect.format == Format::kCsv;
  const bool is_tsv = dialect.format == Format::kTsv;
  const bool may_quote = options.quotes && (is_csv || is_tsv);
  dialect.quotes = is_csv && may_quote;
  if (may_quote && !dialect.format_is_given &&
      !sample.text.starts_with("key,value\n"))
    dialect.quotes.reset();

  // A line that is cut short may end within an escape.
  const bool is_cut =
      sample.text.size() == kSampleBytes && sample.lines.size() == 1;
  dialect.escapes = options.escapes;
  if (!options.escapes &&
      ((!is_tsv && dialect.format != Format::kLines) ||
       (!is_cut && std::ranges::any_of(lines, HasPlainBackslash))))
    dialect.escapes = false;
}

}  // namespace

absl::StatusOr<Dialect> DetectDialect(const Sample& sample,
                                      std::optional<Format> given,
                                      std::optional<Format> suggested,
                                      const ReadOptions& options) {
  // The syntax is worked out from the lines that cannot be comments.
  const Lines all = sample.lines;
  const auto marked = std::ranges::find_if(
      all, [](std::string_view line) { return !CommentMarkOf(line).empty(); });
  const std::string mark = options.comment.value_or(
      marked == all.end() ? "" : std::string(CommentMarkOf(*marked)));
  std::vector<std::string_view> lines = sample.lines;
  std::erase_if(lines, [&mark](std::string_view line) {
    return HasMark(line.substr(line.find_first_not_of(' ')), mark);
  });
  if (lines.empty() && !options.comment &&
      std::ranges::none_of(all, ReadsAsProse))
    lines = sample.lines;

  if (!given && !lines.empty() && StartsMarkup(lines[0])) {
    return absl::InvalidArgumentError(
        "this is HTML or XML, which cannot be loaded; if it is not, give its "
        "--format");
  }
  const std::optional<Format> known =
      KnownFormat(sample, lines, given, suggested, options);
  Dialect dialect = {.format = known.value_or(Format::kTsv),
                     .delimiter = known == Format::kTsv
                                      ? "\t"
                                      : options.delimiter.value_or("")};
  if (!known) {
    COPPICE_ASSIGN_OR_RETURN(dialect, ChooseSeparation(sample, lines, options));
  } else if (known == Format::kCsv) {
    COPPICE_ASSIGN_OR_RETURN(dialect,
                             ChooseCsvDelimiter(sample, lines, options));
  }
  if (options.comment || !HasRows(dialect.format)) dialect.comment_mark = mark;
  if (!HasRows(dialect.format)) return dialect;

  dialect.format_is_given = given.has_value();
  dialect.splits_every_word = options.ChoosesColumns();
  dialect.spaced = !options.keep_spaces &&
                   (dialect.spaced || dialect.format == Format::kWords);
  const bool names_column =
      std::ranges::any_of(options.keys, std::not_fn(IsDatum));
  // Quotes around a column's name show that they enclose cells.
  if (dialect.format == Format::kTsv && !given && options.quotes &&
      names_column && !lines.empty() &&
      !FindName(SplitLine(lines[0], dialect), '"' + options.keys[0] + '"')
           .empty())
    dialect.format = Format::kCsv;
  dialect.is_pairs = dialect.format == Format::kTsv && options.header != true &&
                     !names_column && std::ranges::all_of(all, IsPair);
  dialect.could_be_dump = dialect.is_pairs && IsInKeyOrder(all) &&
                          (all.size() < 2 || OpensLikeADump(all[0]));
  DetectQuoting(sample, lines, options, dialect);
  // A list that is declared to be one may hold any key, as a dump may.
  if (!options.comment && !dialect.could_be_dump && given != Format::kLines)
    PrepareForComments(all, lines, dialect);
  return dialect;
}

}  // namespace coppice::cli
