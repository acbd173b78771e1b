#include <numeric>

#include "absl/strings/str_replace.h"
#include "tests/support/record_files.h"
#include "tests/support/testing.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/shell_words.h"

namespace coppice::test {
namespace {

using cli::Format;

testing::AssertionResult IsRefused(const absl::StatusOr<Records>& parsed,
                                   std::string_view message) {
  return IsError(parsed.status(), absl::StatusCode::kInvalidArgument, message);
}

// Takes text of at most two-byte UTF-8, and puts a byte-order mark before it.
std::string ToUtf16(std::string_view text, bool big_endian) {
  std::string out = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (size_t i = 0; i < text.size(); ++i) {
    unsigned code = static_cast<uint8_t>(text[i]);
    if (code >= 0x80) code = (code & 0x1F) << 6 | (text[++i] & 0x3F);
    const char high = static_cast<char>(code >> 8);
    const char low = static_cast<char>(code);
    out += big_endian ? std::string{high, low} : std::string{low, high};
  }
  return out;
}

TEST(Formats, AnyBytesRoundTripAndTheFormatIsRecognized) {
  std::string all_bytes(256, '\0');
  std::iota(all_bytes.begin(), all_bytes.end(), 0);
  const Records tricky = {{"", ""},
                          {"a ==> b", "0x61 ==> 0x62"},
                          {"back\\", "\\"},
                          {"sep=", ""},
                          {"sep=;", "x"},
                          {"\xEF\xBB\xBF", "bom"},
                          {"\xFF\xFE", ""},
                          {"VERSION=3", ""},
                          {"{\"key\":", "1}"},
                          {" ", " "},
                          {"\x1A", ""},
                          {"DATA=END", "\r\n"},
                          {"key,value", ""},
                          {"key", "value"},
                          {"Value", "KEY"},
                          {"# a comment", "with a tab"},
                          {"//", ""},
                          {"  ", "<html>"},
                          {"BZh91AY&SY", ""},
                          {"<html>", "\\N"},
                          {"\\.", ""},
                          {"0x", "\xC2\x9B"},
                          {all_bytes, all_bytes}};
  for (const Format format : {Format::kTsv, Format::kJsonl, Format::kJson,
                              Format::kLdb, Format::kMdb}) {
    std::vector<Records> cases = {{}, tricky};
    for (const auto& record : tricky) {
      cases.push_back({record});
      cases.push_back({record, {"~", "1"}, {"~~", "2"}});
    }
    for (const char byte : all_bytes) cases.push_back({{{byte}, {byte}}});
    for (const Records& records : cases) {
      const std::string file = WriteRecords(records, format);
      EXPECT_EQ(Must(ParseRecords(file, {})), records) << file;
      EXPECT_EQ(Must(ParseRecords(file, format, {}, {}, 1)), records) << file;
    }
  }
}

TEST(Formats, ADumpLoadsBackWhereverTheSampleEnds) {
  constexpr size_t kSampleBytes = 272 << 10;
  for (size_t size = kSampleBytes - 30; size < kSampleBytes; ++size) {
    for (const Records& records :
         {Records{{"# a", std::string(size, 'v')}, {"{second, key", "2"}},
          Records{{"a", std::string(size, 'v') +
                            "\\\\\x01\n\xFF\\q\x02\x03\x04"}}}) {
      EXPECT_TRUE(Must(ParseRecords(WriteRecords(records, Format::kTsv), {})) ==
                  records)
          << size;
    }
  }
}

TEST(Formats, FilesAsPeopleSaveThemGiveTheSameRecords) {
  const Records expected = {{"007", "two\nlines"}, {"café", "a, \"b\"; c"}};
  const std::string bom = "\xEF\xBB\xBF";
  for (const auto& [format, clean] :
       std::vector<std::pair<Format, std::string>>{
           {Format::kTsv, "007\ttwo\\nlines\ncafé\ta, \"b\"; c\n"},
           {Format::kCsv,
            "key,value\n007,\"two\nlines\"\ncafé,\"a, \"\"b\"\"; c\"\n"},
           {Format::kJsonl, WriteRecords(expected, Format::kJsonl)},
           {Format::kJson, WriteRecords(expected, Format::kJson)},
           {Format::kLdb, WriteRecords(expected, Format::kLdb)},
           {Format::kMdb, WriteRecords(expected, Format::kMdb)}}) {
    // A line break within a cell is the cell's own.
    const auto with_line_ends = [&text = clean](const char* line_end) {
      return absl::StrReplaceAll(text, {{"two\n", "two\n"}, {"\n", line_end}});
    };
    for (const std::string& file :
         {clean, bom + clean, ToUtf16(clean, true), ToUtf16(clean, false),
          with_line_ends("\r\n"), with_line_ends("\r\r\n"),
          with_line_ends("\r"), clean.substr(0, clean.size() - 1),
          "\n" + clean + "\n  \n\n", clean + "\x1A"}) {
      EXPECT_EQ(Must(ParseRecords(file, format, {}, {}, 3)), expected) << file;
      EXPECT_EQ(Must(ParseRecords(file, {})), expected) << file;
    }
  }
}

TEST(Csv, LayoutsOfOneTable) {
  for (const char* file :
       {"id,price\n007,1.50\n8,2\n", "id;price\n007;1.50\n8;2\n",
        "id, price\n007, 1.50\n8, 2\n", "id, price\n007,\"1.50\"\n8, 2\n",
        "sep=|\nid|price\n007|1.50\n8|2\n", "id\tprice\n007\t1.50\n8\t2\n",
        "id,price,\n007,1.50,\n,,\n8,2,\n", " ID ,Price\u00A0\n007,1.50\n8,2\n",
        "\"price\",\"id\"\n\"1.50\",\"007\"\n\"2\", \"8\"\n",
        "note,id,price\nx,007,1.50\n,8,2\n"}) {
    EXPECT_EQ(Must(ParseRecords(file, Format::kCsv,
                                {.keys = {"id"}, .value = "price"})),
              (Records{{"007", "1.50"}, {"8", "2"}}))
        << file;
  }
}

TEST(Csv, WithMoreColumnsTheValueIsTheRow) {
  EXPECT_EQ(Must(ParseRecords("id,name,n\n1,\"a\"\"b\",007\n", Format::kCsv)),
            (Records{{"1", R"({"id":"1","name":"a\"b","n":"007"})"}}));
  EXPECT_EQ(Must(ParseRecords("a,b,c\n", Format::kCsv,
                              {.keys = {"2"}, .header = false})),
            (Records{{"b", R"({"1":"a","2":"b","3":"c"})"}}));
  EXPECT_EQ(Must(ParseRecords("Title\nValue\tKey\n1\ta\n", Format::kTsv,
                              {.skip_lines = 1, .header = true})),
            (Records{{"a", "1"}}));
}

TEST(Csv, OutputGuardsFormulas) {
  EXPECT_EQ(WriteRecords({{"=1+1", "-1.5"}, {"@a", " +x"}, {"k;=1", "\t="}},
                         Format::kCsv),
            "key,value\n'=1+1,-1.5\n'@a,' +x\n\"k;=1\",\"'\t=\"\n");
}

TEST(Formats, ErrorsNameTheCauseTheLineAndTheOption) {
  const std::tuple<Format, std::string, const char*> cases[] = {
      {Format::kTsv, "a\t1\n\nb\n", "line 3: expected 2 cells, found 1"},
      {Format::kTsv, "a\t1\nb\t1\t2\n", "line 2: expected 2 cells, found 3"},
      {Format::kTsv, "a\t\\n\n" + std::string(300000, '\n') + "C:\\Users\t2\n",
       "line 300002: unknown escape \\U; use --no-escapes"},
      {Format::kTsv, "a\t1\r\ncaf\xE9\t2\r\n",
       "line 2: the byte 0xe9 is not valid UTF-8; say what the file is with "
       "--encoding"},
      {Format::kTsv, "a\t1\nb\t\xC3", "line 2: the byte 0xc3"},
      {Format::kTsv, std::string(65536, 'k') + "\tv\n",
       "line 1: the key is over the limit"},
      {Format::kCsv, "PK\x03\x04 and so on", "save it as CSV"},
      {Format::kCsv, "k,v\na,\"1\nb,2\n",
       "line 2: a quote that is never closed"},
      {Format::kCsv, "k,v\na,1\nb,2,3\n", "line 3: expected 2 cells, found 3"},
      {Format::kCsv, "k,v\n\"a\"b,1\n", "line 2: unexpected text"},
      {Format::kCsv, "k,v\na,\"1\nb,2\nc,\"3\"\n",
       "line 2: a quote that is not closed; the next one, on line 4"},
      {Format::kCsv, "a,b;c\n1,2;3\n", "--delimiter"},
      {Format::kCsv, "k,v,v\n1,2,3\n", "same name"},
      {Format::kLdb, "a ==> b\n", "ldb dump --hex"}};
  for (const auto& [format, file, message] : cases) {
    cli::ReadOptions options;
    if (file.starts_with("k,v")) options.header = true;
    EXPECT_TRUE(IsRefused(ParseRecords(file, format, options), message));
  }
}

TEST(Formats, TheNamedOptionSettlesIt) {
  EXPECT_EQ(Must(ParseRecords("caf\xE9\t\x80\n", {}, {}, "windows-1252")),
            (Records{{"café", "€"}}));
  EXPECT_EQ(Must(ParseRecords("caf\xE9\t\x80\n", {}, {}, "binary")),
            (Records{{"caf\xE9", "\x80"}}));
  EXPECT_EQ(Must(ParseRecords("C:\\new\t\\\n", {}, {.escapes = false})),
            (Records{{"C:\\new", "\\"}}));
  EXPECT_EQ(
      Must(ParseRecords("a,b;c\n1,2;3\n", Format::kCsv, {.delimiter = ";"})),
      (Records{{"1,2", "3"}}));
}

TEST(Formats, CutOffDumps) {
  const std::string mdb = WriteRecords({{"a", "1"}, {"b", "2"}}, Format::kMdb);
  for (size_t size = 0; size + 1 < mdb.size(); ++size) {
    EXPECT_TRUE(IsRefused(ParseRecords(mdb.substr(0, size), Format::kMdb), ""))
        << size;
  }
  const std::string ldb = WriteRecords({{"a", "1"}, {"b", "2"}}, Format::kLdb);
  for (size_t size = 1; size + 1 < ldb.size(); ++size) {
    EXPECT_TRUE(IsRefused(ParseRecords(ldb.substr(0, size), Format::kLdb), ""))
        << size;
  }
  EXPECT_EQ(Must(ParseRecords("0x61 ==> 0x31\n", {}, {.uncounted = true})),
            (Records{{"a", "1"}}));
  EXPECT_TRUE(IsRefused(ParseRecords("0x61 ==> 0x31\nKeys in range: 2\n", {}),
                        "line 2: the closing count is 2, but 1"));
}

TEST(Shell, WordsAreSplitAndQuoted) {
  using Words = std::vector<std::string>;
  EXPECT_EQ(cli::SplitShellWords(R"( put a\ b'\t'"\t\"" '' \d+\x00 #x)").words,
            (Words{"put", "a b\\t\t\"", "", {"\\d+\0", 4}, "#x"}));
  EXPECT_EQ(cli::SplitShellWords("  # don't").words, Words());
  EXPECT_TRUE(cli::SplitShellWords("get 'a").has_open_quote);
  std::string all_bytes(256, '\0');
  std::iota(all_bytes.begin(), all_bytes.end(), 0);
  EXPECT_EQ(cli::SplitShellWords("get " + cli::QuoteShellWord(all_bytes)).words,
            (Words{"get", all_bytes}));
}

TEST(Formats, OldAndNewMdbDumpPrint) {
  const auto parse = [](const std::string& data,
                        std::optional<bool> escapes = std::nullopt) {
    return ParseRecords(
        "VERSION=3\nformat=print\nHEADER=END\n" + data + "DATA=END\n", {},
        {.escapes = escapes});
  };
  EXPECT_EQ(Must(parse(" b\\c\n \\0a\\\n x\\41\n \\\\\n")),
            (Records{{"b\\c", "\n\\"}, {"x\\41", "\\\\"}}));
  const std::string doubled = " \\\\host\n \\ff\n";
  EXPECT_TRUE(IsRefused(parse(doubled), "--escapes if two backslashes"));
  EXPECT_EQ(Must(parse(doubled, true)), (Records{{"\\host", "\xFF"}}));
  EXPECT_EQ(Must(parse(doubled, false)), (Records{{"\\\\host", "\xFF"}}));
  EXPECT_TRUE(IsRefused(parse(" b\\\\c\n b\\c\n", true), "--no-escapes"));
}

TEST(Text, TerminalsSeeNoControlCharacters) {
  EXPECT_EQ(cli::Excerpt("\x1B[2J\xC2\x9B\u2066é\u2069\xFF"),
            "\\x1B[2J\\xC2\\x9B\\xE2\\x81\\xA6é\\xE2\\x81\\xA9\\xFF");
}

TEST(Text, ProgressShowsRateAndTimeLeft) {
  EXPECT_EQ(cli::Progress::Line("reading", 25'000'000, 100'000'000, 25),
            "reading [######                  ]  25%, 1.0 MB/s, 1:15 left");
  EXPECT_EQ(cli::Progress::Line("reading", 3000, 0, 2),
            "reading 3.0 kB, 1.5 kB/s");
}

}  // namespace
}  // namespace coppice::test
