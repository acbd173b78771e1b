// Random tables with awkward cells, in each dialect. Each must load exactly, or
// be refused with an option that leads there.

#include <re2/re2.h>

#include <algorithm>
#include <map>
#include <set>
#include <span>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tests/support/record_files.h"
#include "tests/support/testing.h"
#include "tools/cli/text/shell_words.h"

namespace coppice::test {
namespace {

using Cells = std::vector<std::string>;

struct TableStyle {
  std::string format;
  std::string delimiter;
  bool quotes = false;
  bool escapes = false;
};

const TableStyle kTableStyles[] = {
    {"csv", ",", true},  {"csv", ";", true},
    {"csv", "|", true},  {"csv", "\t", true},
    {"csv", "::", true}, {"csv", "|"},
    {"csv", ","},        {"tsv", "\t", false, true},
    {"tsv", "\t"},       {"lines", ""},
    {"words", "  "}};

const Cells kAwkwardCells = {
    "#",        "#tag",    "##ing",    "#1 Garage",  "# of staff",
    "//host",   "\"open",  "close\"",  "12\" x",     "\"a\" b",
    "\"both\"", "a,b",     "one, two", "a;b",        "a|b",
    "a::b",     "a=b",     "10:30",    "C:\\new\\t", "\\beta",
    "\\\\srv",  "a\\q",    "\\N",      "a\tb",       "two\nlines",
    "cr\r\nlf", "x\ny,z",  " lead",    "trail ",     "",
    "name",     "unknown", "007",      "-1.50",      "café 木",
    "New Alder"};

class RandomTable {
 public:
  explicit RandomTable(Random& random)
      : random_(random),
        style_(kTableStyles[random.Below(std::size(kTableStyles))]),
        line_end_(random.OneIn(4) ? "\r\n" : "\n") {
    const bool is_list = style_.format == "lines";
    const bool is_words = style_.format == "words";
    const size_t width = is_list ? 1 : is_words ? 2 : 2 + random.Below(3);
    // Without a header, quoted pairs between tabs are what a dump would hold.
    has_header_ = !is_list && !is_words &&
                  (random.OneIn(2) ||
                   (style_.quotes && style_.delimiter == "\t" && width == 2));
    has_comments_ = random.OneIn(4);
    if (has_comments_)
      file_ = "# Made on a Monday by the usual people" + line_end_;
    for (size_t i = 1; i <= width; ++i) names_.push_back(absl::StrCat(i));
    if (has_header_) AddHeader();
    // The awkward rows of some tables lie past the sample.
    const size_t plain_rows = random.OneIn(60) ? 12000 : random.Below(4);
    for (size_t i = 0; i < plain_rows; ++i) AddRow(/*awkward_one_in=*/0);
    for (size_t i = 3 + random.Below(8); i > 0; --i) AddRow(6);
    if (random.OneIn(4)) file_.resize(file_.size() - line_end_.size());
  }

  const std::string& file() const { return file_; }
  const Records& records() const { return records_; }
  std::vector<std::string> keys() const {
    return names_key_ ? Cells{names_[0]} : Cells{};
  }

  // Returns whether one who knows the table would give this option.
  bool IsTrue(const std::string& option, const std::string& value) const {
    const std::map<std::string, bool> truths = {
        {"--header", has_header_},
        {"--no-header", !has_header_},
        {"--no-quotes", !style_.quotes},
        {"--escapes", style_.escapes},
        {"--no-escapes", !style_.escapes},
        {"--format",
         value == style_.format && (value != "csv" || style_.quotes)},
        {"--delimiter", (value == "tab" ? "\t" : value) == style_.delimiter},
        {"--comment",
         value.empty() || (has_comments_ && value == "# " && !has_prose_row_)},
        {"--skip", has_comments_ && value == "1"},
        {"--on-missing", value == "empty" && !file_.ends_with('\n')}};
    const auto found = truths.find(option);
    return found != truths.end() && found->second;
  }
  bool has_comments() const { return has_comments_; }

 private:
  void AddHeader() {
    const Cells usual = {"id", "name", "price", "count"};
    const Cells unusual = {"boom", "soort", "hoogte", "plek"};
    const bool is_usual = random_.OneIn(2);
    std::copy_n((is_usual ? usual : unusual).begin(), names_.size(),
                names_.begin());
    // Pairs between tabs with such a first row are what a dump would hold.
    names_key_ = random_.OneIn(2) ||
                 (!is_usual && names_.size() == 2 && style_.delimiter == "\t");
    file_ += absl::StrJoin(names_, style_.delimiter) + line_end_;
  }

  // Returns whether the style can hold a cell so that it differs from what the
  // manual gives another meaning.
  bool CanHold(const std::string& cell, bool is_key) const {
    if (is_key && (cell.empty() || records_.contains(cell))) return false;
    // Above numbers, it makes a header of its row.
    if (cell == "name" && records_.empty()) return false;
    // Such a line is a comment where it opens a file or goes on from others,
    // and in a list that has comments.
    const bool is_unsplit =
        style_.format == "lines" || style_.format == "words";
    if (is_key && cell.find_first_of("#/") == 0 &&
        (cell == "#" || absl::StrContains(cell, ' ')) &&
        (is_unsplit ? has_comments_ || records_.empty()
                    : has_comments_ && records_.empty()))
      return false;
    if (style_.quotes) return true;
    if (style_.format == "words" &&
        (cell.empty() || cell != absl::StripAsciiWhitespace(cell) ||
         cell.find_first_of(is_key ? " \t" : "\t") != std::string::npos))
      return false;
    if (style_.escapes) return true;
    if (style_.format == "csv" && cell == "\"both\"") return false;
    return cell.find_first_of("\r\n") == std::string::npos &&
           (style_.delimiter.empty()
                ? !absl::StrContains(cell, '\t')
                : !absl::StrContains(cell, style_.delimiter));
  }

  std::string Written(const std::string& cell) {
    if (style_.escapes) {
      return absl::StrReplaceAll(
          cell, {{"\\", "\\\\"}, {"\t", "\\t"}, {"\n", "\\n"}, {"\r", "\\r"}});
    }
    const bool needs_quotes =
        cell.find_first_of("\"\r\n") != std::string::npos ||
        absl::StrContains(cell, style_.delimiter);
    return style_.quotes && needs_quotes
               ? "\"" + absl::StrReplaceAll(cell, {{"\"", "\"\""}}) + "\""
               : cell;
  }

  void AddRow(size_t awkward_one_in) {
    Cells cells;
    Cells written;
    Cells members;
    for (size_t i = 0; i < names_.size(); ++i) {
      std::string cell = kAwkwardCells[random_.Below(kAwkwardCells.size())];
      if (awkward_one_in == 0 || random_.Below(awkward_one_in) != 0 ||
          !CanHold(cell, i == 0)) {
        cell = i % 2 == 1 && numbers_
                   ? absl::StrCat(random_.Below(1000))
                   : absl::StrCat("woodland_", random_.Below(90), "_of_tree_",
                                  records_.size());
      }
      written.push_back(Written(cell));
      members.push_back(absl::StrCat("\"", names_[i], "\":\"",
                                     absl::StrReplaceAll(cell, {{"\\", "\\\\"},
                                                                {"\"", "\\\""},
                                                                {"\t", "\\t"},
                                                                {"\n", "\\n"},
                                                                {"\r", "\\r"}}),
                                     "\""));
      cells.push_back(std::move(cell));
    }
    has_prose_row_ =
        has_prose_row_ || written[0].starts_with("# ") ||
        (cells[0] == "#" && style_.delimiter.find_first_not_of(' ') != 0);
    file_ += absl::StrJoin(written, style_.delimiter) + line_end_;
    records_[cells[0]] = cells.size() == 1 ? ""
                         : cells.size() == 2
                             ? cells[1]
                             : "{" + absl::StrJoin(members, ",") + "}";
  }

  Random& random_;
  const TableStyle style_;
  const std::string line_end_;
  const bool numbers_ = random_.OneIn(2);
  bool has_header_ = false;
  bool has_comments_ = false;
  bool has_prose_row_ = false;
  bool names_key_ = false;
  Cells names_;
  std::string file_;
  Records records_;
};

struct GivenOptions {
  void Add(const std::string& option, const std::string& value) {
    const std::map<std::string, cli::Format> formats = {
        {"csv", cli::Format::kCsv},
        {"tsv", cli::Format::kTsv},
        {"lines", cli::Format::kLines},
        {"words", cli::Format::kWords}};
    if (option == "--format") format = formats.at(value);
    if (option.ends_with("header")) read.header = option == "--header";
    if (option.ends_with("escapes")) read.escapes = option == "--escapes";
    if (option == "--no-quotes") read.quotes = false;
    if (option == "--delimiter") read.delimiter = value == "tab" ? "\t" : value;
    if (option == "--comment") read.comment = value;
    if (option == "--skip") read.skip_lines = std::stoi(value);
    if (option == "--on-missing") read.on_missing = cli::OnMissing::kEmpty;
  }

  std::optional<cli::Format> format = {};
  cli::ReadOptions read;
  std::set<std::string> names = {};
};

// Takes the first advice in `message` that is true of the table, and that gives
// no option twice. Returns whether there is any.
bool FollowAdvice(std::string_view message, const RandomTable& table,
                  GivenOptions& given) {
  re2::StringPiece rest(message.data(), message.size());
  for (std::string advice;
       RE2::FindAndConsume(&rest, "(?:use|or) (--.*?) if ", &advice);) {
    std::map<std::string, std::string> options;
    std::string last;
    for (const std::string& word : cli::SplitShellWords(advice).words) {
      if (word.starts_with("--")) last = word;
      options[last] = word == last ? "" : word;
    }
    const bool loads_comments =
        options.contains("--comment") && options["--comment"].empty() &&
        table.has_comments() && !options.contains("--skip");
    if (loads_comments ||
        !std::ranges::all_of(options, [&](const auto& option) {
          return table.IsTrue(option.first, option.second) &&
                 !given.names.contains(option.first);
        }))
      continue;
    for (const auto& [option, value] : options) {
      given.Add(option, value);
      given.names.insert(option);
    }
    return true;
  }
  return false;
}

TEST(RandomTables, LoadExactlyOrNameTheOptionThatDoes) {
  size_t tables = 0;
  size_t with_no_option = 0;
  FOR_SEEDS(seed, 3000) {
    Random random(seed);
    const RandomTable table(random);
    GivenOptions given = {.read = {.keys = table.keys()}};
    absl::StatusOr<Records> loaded = ParseRecords(table.file(), {}, given.read);
    ++tables;
    if (loaded.ok()) ++with_no_option;
    while (!loaded.ok() &&
           FollowAdvice(std::string(loaded.status().message()), table, given))
      loaded = ParseRecords(table.file(), given.format, given.read);
    EXPECT_TRUE(loaded.ok() && *loaded == table.records())
        << loaded.status() << "\nGiven: " << absl::StrJoin(given.names, " ")
        << "\n"
        << table.file().substr(table.file().size() -
                               std::min<size_t>(table.file().size(), 900));
  }
  // Refusing everything would be no success.
  EXPECT_GT(2 * with_no_option, tables);
}

}  // namespace
}  // namespace coppice::test
