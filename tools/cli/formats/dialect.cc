#include "tools/cli/formats/dialect.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/comments.h"
#include "tools/cli/formats/delimiters.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

using Lines = std::vector<std::string_view>;

bool HasTab(std::string_view line) {
  return line.find('\t') != std::string_view::npos;
}

bool IsPair(std::string_view line) {
  return std::ranges::count(line, '\t') == 1;
}

bool IsQuotedCell(std::string_view line) {
  return line.size() > 1 && line.starts_with('"') && line.ends_with('"');
}

bool StartsJson(std::string_view line) {
  line = TrimName(line);
  if (!line.starts_with('[')) return line.starts_with('{');
  const std::string_view rest = TrimName(line.substr(1));
  return rest.empty() || rest.find_first_of("{[\"]") == 0 ||
         (rest.find_first_not_of("0123456789-.,] ") == std::string_view::npos &&
          rest.find(',') != std::string_view::npos);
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

class DialectDetector {
 public:
  DialectDetector(const Sample& sample, FormatClues clues,
                  const ReadOptions& options)
      : sample_(sample), clues_(clues), options_(options) {}

  DelimiterChoice Detect() const {
    if (options_.comment) return DetectBetween(*options_.comment);
    // A dump, or a list that is declared to be one, may hold any key.
    const bool could_be_dump =
        std::ranges::all_of(sample_.Lines(), IsPair) &&
        clues_.given.value_or(clues_.suggested.value_or(Format::kTsv)) !=
            Format::kCsv;
    const std::string mark = could_be_dump || clues_.given == Format::kLines
                                 ? ""
                                 : FirstCommentMark(sample_);
    if (!mark.empty()) {
      DelimiterChoice choice = DetectBetween(mark);
      if (AreComments(sample_, choice.dialect)) return choice;
    }
    return DetectBetween("");
  }

 private:
  // Detects the syntax of the lines that lack `mark`.
  DelimiterChoice DetectBetween(const std::string& mark) const {
    const Lines lines = sample_.Lines(mark);
    const std::optional<Format> known = KnownFormat(lines);
    const auto plain = [&](Format format) {
      return DelimiterChoice{
          .dialect = {.format = format,
                      .comment_mark = mark,
                      .splits_at_every_blank = AsksForColumns()},
          .rival = {}};
    };
    if (known == Format::kCsv)
      return ChooseDelimiter(sample_, mark, /*is_csv=*/true, options_);
    if (known || lines.empty()) return plain(known.value_or(Format::kTsv));

    const auto tabbed =
        static_cast<size_t>(std::ranges::count_if(lines, HasTab));
    if (!HasTab(lines.front()) && 2 * tabbed < lines.size()) {
      DelimiterChoice choice =
          ChooseDelimiter(sample_, mark, /*is_csv=*/false, options_);
      // Files with colons, comments or padding are seldom a spreadsheet's.
      choice.dialect.usually_has_header =
          choice.dialect.delimiter == ',' ||
          (choice.dialect.delimiter != ':' && mark.empty() &&
           !choice.dialect.spaced);
      if (choice.splits_rows || IsQuotedColumn(lines)) return choice;
    }
    const bool has_words = 10 * std::ranges::count_if(lines, HasSeveralWords) >=
                           9 * std::ssize(lines);
    if (tabbed == 0) return plain(has_words ? Format::kWords : Format::kLines);
    const bool has_stray_tabs =
        has_words && !HasTab(lines.front()) && 2 * tabbed < lines.size();
    return plain(has_stray_tabs || IsAlignedWithTabs(lines) ? Format::kWords
                                                            : Format::kTsv);
  }

  // Returns the format, if it is certain without a look at what separates
  // cells.
  std::optional<Format> KnownFormat(const Lines& lines) const {
    if (clues_.given) return clues_.given;
    if (options_.delimiter || sample_.declared_delimiter()) return Format::kCsv;
    if (options_.records) return Format::kJson;
    if (lines.empty()) return clues_.suggested;
    const std::string_view first = lines.front();
    const std::optional<Format> shown = FormatOfFirstLine(first);
    if (clues_.suggested == Format::kJsonl && TrimName(first).starts_with('{'))
      return Format::kJsonl;
    if (clues_.suggested == Format::kJson &&
        TrimName(first).find_first_of("{[") == 0)
      return Format::kJson;
    if (clues_.suggested == Format::kTsv &&
        std::ranges::any_of(lines, HasTab) && shown != Format::kJson)
      return Format::kTsv;
    // A column's name may be in brackets or braces.
    if (clues_.suggested == Format::kCsv && shown == Format::kJson &&
        first.find('"') == std::string_view::npos && first.size() > 2)
      return Format::kCsv;
    if (shown || clues_.suggested == Format::kTsv) return shown;
    if (clues_.suggested == Format::kCsv || !clues_.suggested)
      return clues_.suggested;
    // Only a table outweighs the name. Anything else is likelier to be a broken
    // file than a list.
    const bool is_table =
        lines.size() > 1 &&
        (std::ranges::all_of(lines, HasTab) ||
         ChooseDelimiter(sample_, "", /*is_csv=*/false, options_).splits_rows);
    return is_table ? std::nullopt : clues_.suggested;
  }

  bool AsksForColumns() const {
    return options_.value || options_.whole ||
           (!options_.keys.empty() &&
            options_.keys != std::vector<std::string>{"1"});
  }

  static bool IsQuotedColumn(const Lines& lines) {
    return std::ranges::all_of(lines, IsQuotedCell) ||
           (std::ranges::any_of(lines,
                                [](std::string_view line) {
                                  return IsQuotedCell(line) &&
                                         line.find(',') !=
                                             std::string_view::npos;
                                }) &&
            std::ranges::all_of(lines, [](std::string_view line) {
              return IsQuotedCell(line) ||
                     line.find_first_of(",\"") == std::string_view::npos;
            }));
  }

  const Sample& sample_;
  const FormatClues clues_;
  const ReadOptions& options_;
};

bool IsMarkup(std::string_view line) {
  if (HasTab(line)) return false;
  line = TrimName(line);
  const absl::string_view text(line.data(), line.size());
  return absl::StartsWithIgnoreCase(text, "<!doctype") ||
         absl::StartsWithIgnoreCase(text, "<html") || line.starts_with("<?xml");
}

bool HasEscapes(const Lines& lines, const Dialect& dialect, FormatClues clues,
                Warnings& warnings) {
  if (dialect.format != Format::kTsv && dialect.format != Format::kLines)
    return false;
  const auto plain = std::ranges::find_if(lines, HasPlainBackslash);
  if (clues.given || plain == lines.end()) return true;
  warnings.emplace_back(
      "some backslashes start no escape, so all were kept as plain text; "
      "--no-escapes confirms that, and --escapes makes them errors");
  return false;
}

}  // namespace

absl::StatusOr<Dialect> DetectDialect(const Sample& sample, FormatClues clues,
                                      const ReadOptions& options,
                                      Warnings& warnings) {
  DelimiterChoice choice = DialectDetector(sample, clues, options).Detect();
  Dialect& dialect = choice.dialect;
  Lines lines = sample.Lines(dialect.comment_mark);
  if (!clues.given && !lines.empty() && IsMarkup(lines.front())) {
    return absl::InvalidArgumentError(
        "this is HTML or XML, which cannot be loaded; if it is not, give its "
        "--format");
  }
  if (choice.rival) {
    return absl::InvalidArgumentError(absl::StrCat(
        "line ", sample.first_line(), ": the cells could be separated by '",
        Excerpt({&dialect.delimiter, 1}), "' or by '",
        Excerpt({&*choice.rival, 1}), "'; say which with --delimiter"));
  }
  if (!options.comment && !dialect.comment_mark.empty())
    WarnOfSkippedRows(sample, dialect, warnings);
  // The sample may end within an escape of a line that is longer than itself.
  if (sample.is_cut() && lines.size() == 1) {
    std::string_view& line = lines.front();
    line = line.substr(0, line.rfind('\\'));
    line = line.substr(0, line.find_last_not_of('\\') + 1);
  }
  dialect.escapes = options.escapes
                        ? *options.escapes
                        : HasEscapes(lines, dialect, clues, warnings);
  return std::move(dialect);
}

}  // namespace coppice::cli
