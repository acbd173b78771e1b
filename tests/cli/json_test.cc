#include "tools/cli/formats/json.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tests/support/random.h"
#include "tests/support/record_files.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using cli::Format;

absl::StatusOr<Records> ParseJson(std::string_view file,
                                  const cli::ReadOptions& options = {}) {
  return ParseRecords(file, Format::kJson, options);
}

testing::AssertionResult IsBadJson(const absl::StatusOr<Records>& parsed,
                                   std::string_view message) {
  return IsError(parsed.status(), absl::StatusCode::kInvalidArgument, message);
}

// A string that is longer than the sample.
std::string LongJsonString() { return '"' + std::string(300 << 10, 'x') + '"'; }

// One value as it is typed, as it is stored alone, and within another.
struct JsonSpelling {
  std::string typed;
  std::string alone = typed;
  std::string nested = typed;
};

std::vector<JsonSpelling> AwkwardJsonValues() {
  return {{"1.50"},
          {"-0"},
          {"0"},
          {"-0.0e-0"},
          {"1e999"},
          {"1E+2147483000"},
          {"18446744073709551617"},
          {"-9223372036854775809"},
          {"0.12345678901234567890123456789012345678901234567890"},
          {"true"},
          {"false"},
          {"null"},
          {R"("")", ""},
          {R"("007")", "007"},
          {R"("森é🌳")", "森é🌳"},
          {R"("]}\",\\")", R"(]}",\)"},
          {R"("\u0000\n")", {"\0\n", 2}},
          {R"("a\ud83c\udf33\u00e9\/")", "a🌳é/", R"("a🌳é/")"},
          {"[ ]", "[]", "[]"},
          {R"({"": {}, "\"" : [1, "[", ""], "\"": 2})",
           R"({"":{},"\"":[1,"[",""],"\"":2})",
           R"({"":{},"\"":[1,"[",""],"\"":2})"}};
}

TEST(Json, ValuesStayAsTyped) {
  const char* const file =
      R"({"id": 7, "price": 1.50, "tags": [1e3, {"a": "é:"}, null], "ok": true})";
  EXPECT_EQ(Must(ParseRecords(file, {}, {.keys = {"ID"}, .value = "price"})),
            (Records{{"7", "1.50"}}));
  EXPECT_EQ(
      Must(ParseRecords(file, {}, {.keys = {"id"}})),
      (Records{
          {"7",
           R"({"id":7,"price":1.50,"tags":[1e3,{"a":"é:"},null],"ok":true})"}}));
}

TEST(Json, ValuesStayAsTypedWhereverAPieceEnds) {
  // The parser is given 2,048 bytes at a time, or a power of two below that.
  for (const JsonSpelling& value : AwkwardJsonValues()) {
    const std::string members = absl::StrCat(R"("\u00e9a":)", value.typed,
                                             R"(,"b":[)", value.typed, "]}");
    for (size_t cut = 0; cut < members.size(); ++cut) {
      EXPECT_EQ(Must(ParseJson("{" + std::string(2047 - cut, ' ') + members)),
                (Records{{"éa", value.alone}, {"b", "[" + value.nested + "]"}}))
          << cut;
    }
  }
}

TEST(Json, ALongStringMayResumeWithinAnEscape) {
  const std::string tail(9000, 'x');
  for (size_t spaces = 4070; spaces < 4096; ++spaces) {
    EXPECT_TRUE(Must(ParseJson("[" + std::string(spaces, ' ') +
                               R"("\ud83c\udf33)" + tail + "\"]")) ==
                (Records{{"🌳" + tail, ""}}))
        << spaces;
  }
}

TEST(Json, HalfASurrogatePairIsRefusedWhereverAPieceEnds) {
  for (const char* text : {R"(\ud83c)", R"(\udf33)", R"(\ud83cx\udf33)",
                           R"(\ud83c\ud83c)", R"(\ud83c\u0041)"}) {
    for (size_t spaces = 2020; spaces < 2050; ++spaces) {
      EXPECT_TRUE(IsBadJson(
          ParseJson("[" + std::string(spaces, ' ') + '"' + text + "\"]"),
          "line 1: bad JSON"));
    }
  }
}

TEST(Json, BytesThatAreNotUtf8NeedTheBinaryEncoding) {
  const char* const file = "{\"caf\xE9\": [\"\xFF\\n\"]}\n";
  EXPECT_TRUE(IsBadJson(ParseJson(file), "--encoding"));
  EXPECT_EQ(Must(ParseRecords(file, {}, {.records = ""}, "binary")),
            (Records{{"caf\xE9", "[\"\xFF\\n\"]"}}));

  std::string json;
  EXPECT_FALSE(cli::AppendJsonString(json, "caf\xE9"));
  EXPECT_TRUE(cli::AppendJsonString(json, "é\"\x01"));
  EXPECT_EQ(json, R"("é\"\u0001")");
}

TEST(Json, ErrorsNameTheCauseTheLineAndTheOption) {
  const std::tuple<Format, std::string, const char*> cases[] = {
      {Format::kJson, "[\n{\"key\":\"a,\n\"value\":1}]",
       "line 2: bad JSON: a quote that is not closed"},
      {Format::kJson, "[{\"key\":1},]",
       "line 1: bad JSON: syntax error at the end of '[{\"key\":1},]'"},
      {Format::kJson, "{\"a\":[1\n2],\"b\":1}", "line 2: bad JSON"},
      {Format::kJson, "[1] x", "syntax error at the end of 'x'"},
      {Format::kJson, "[1e9999999999]", "exponent overflow"},
      {Format::kJson, std::string(1001, '['), "line 1: bad JSON: too deep"},
      {Format::kJson, "[\n1,\nnull]", "line 3: the key is null"},
      {Format::kJson, "{\"" + std::string(65536, 'k') + "\":1}",
       "line 1: the key is over the limit"},
      {Format::kJsonl, "{\"key\":\"a\",\"value\":\"b\"}\n{\"key\":\n",
       "line 2: bad JSON"},
      {Format::kJsonl, "[{\"key\":1}]", "one JSON object a line"},
      {Format::kJsonl, "{\"id\":1}", "with --key, pick one of id"},
      {Format::kJsonl, "{\"key\":1,\"a\":2}\n{\"key\":1,\"a\":2,\"b\":3}",
       "line 2: '{\"key\":1,\"a\":2,\"b\":3}' can be read in several ways; use "
       "--whole if each value is a whole record, or --value 'a'"},
      {Format::kJsonl, R"({"key_base64":"!","value":1})", "not base64"},
      {Format::kJsonl, R"({"key":1,"coppice_keyspace":""})", "1 to 255 bytes"}};
  for (const auto& [format, file, message] : cases) {
    EXPECT_TRUE(IsBadJson(ParseRecords(file, format), message));
  }
  for (const char* pointer : {"/a", "/b/0", "/c"}) {
    EXPECT_TRUE(IsBadJson(ParseJson(R"({"a":1,"b":[]})", {.records = pointer}),
                          "leads to no array or object"));
  }
}

TEST(Json, ACutOffArrayOrObjectIsRefused) {
  for (const std::string file :
       {R"([{"key":"a","value":[1,{"b":"]"}]},{"key":"c","value":12}])",
        R"({"a":"\"}","b":12})", R"({"all":["a","b"]})"}) {
    EXPECT_EQ(Must(ParseRecords(file, {})).size(), 2) << file;
    for (size_t size = 1; size < file.size(); ++size) {
      EXPECT_TRUE(IsBadJson(ParseJson(file.substr(0, size)), "line 1"))
          << file.substr(0, size);
    }
  }
}

TEST(Json, ARepeatedNameLosesNothing) {
  const cli::ReadOptions by_id = {.keys = {"id"}};
  EXPECT_EQ(Must(ParseJson(R"([{"id":1,"a":2,"a":3}])", by_id)),
            (Records{{"1", R"({"id":1,"a":2,"a":3})"}}));
  EXPECT_EQ(
      Must(ParseJson(R"({"r":[{"id":1,"a":2}],"r":[{"id":3,"a":4}]})", by_id)),
      (Records{{"1", "2"}, {"3", "4"}}));
  EXPECT_TRUE(
      IsBadJson(ParseJson(R"([{"id":1,"id":2}])", by_id), "several fields"));
  for (const char* file :
       {R"([{"a":{"b":1,"b":2}}])", R"([{"a":{"b":1},"a":{"b":2}}])"}) {
    EXPECT_TRUE(
        IsBadJson(ParseJson(file, {.keys = {"/a/b"}}), "several fields"));
  }
  EXPECT_TRUE(
      IsBadJson(ParseJson(R"({"key":1,"coppice_expires_ms":4102444800000,
                                  "coppice_expires_ms":4102444800001})"),
                "given twice"));
}

TEST(Json, UsualShapesNeedNoOptionButTheKey) {
  const std::string feature = R"({"properties":{"name":"Kent"},"bbox":[1,2]})";
  EXPECT_EQ(Must(ParseJson(R"({"type":"FeatureCollection","bbox":[0,1],
                "crs":{"properties":{"name":"WGS84"}},"features":[)" +
                               feature + "]}",
                           {.keys = {"/properties/name"}})),
            (Records{{"Kent", feature}}));
  for (const char* file :
       {R"({"links":[{"rel":"next"}],"rows":[{"id":1,"a":2}]})",
        R"({"one":{"id":1,"a":2}})", R"({"id":1,"a":2})"}) {
    EXPECT_EQ(Must(ParseJson(file, {.keys = {"id"}})), (Records{{"1", "2"}}));
  }
  std::string words = R"({"key":0)";
  for (int i = 0; i < 200; ++i) absl::StrAppend(&words, ",\"w", i, "\":", i);
  EXPECT_EQ(Must(ParseJson(words + "}")).size(), 201);
  EXPECT_EQ(Must(ParseJson("{\"a\":" + LongJsonString() + ",\"b\":1}")).size(),
            2);
}

TEST(Json, TwoReadingsAreRefusedAlsoPastTheSample) {
  for (const std::string& filler : {std::string("0"), LongJsonString()}) {
    const std::string rows = R"("rows":[{"id":1,"a":)" + filler + "}]";
    const std::pair<std::string, const char*> cases[] = {
        {"{" + rows + R"(,"more":[{"id":2}]})", "--records '/more'"},
        {"{" + rows + R"(,"id":2})", "--format jsonl"},
        {absl::StrCat(R"({"id":2,"b":)", filler, ",", rows, "}"),
         "--records '/rows'"},
        {R"({"id":{"id":1,"a":)" + filler + "}}", "--records ''"}};
    for (const auto& [file, option] : cases)
      EXPECT_TRUE(IsBadJson(ParseJson(file, {.keys = {"id"}}), option));
    EXPECT_TRUE(IsBadJson(ParseJson("{\"a\":" + filler + ",\"key\":1}"),
                          "--format jsonl if it is one record, or --records"));
  }
}

TEST(Json, ADumpLoadsBackWhereverTheSampleEnds) {
  // The first line is cut in its key, between its fields, and in its value.
  for (size_t size = 46410; size < 46424; ++size) {
    const Records records = {{std::string(size, '\x01'), "value"}, {"b", "2"}};
    for (const Format format : {Format::kJsonl, Format::kJson}) {
      EXPECT_TRUE(Must(ParseJson(WriteRecords(records, format))) == records)
          << size;
    }
  }
  const Records longest = {{std::string(65535, '\x01'), ""}, {"b", "2"}};
  EXPECT_TRUE(Must(ParseJson(WriteRecords(longest, Format::kJsonl))) ==
              longest);
}

// A random file, with the records that its author meant.
struct RandomJsonFile {
  explicit RandomJsonFile(Random& random) {
    enum { kLines, kArray, kWrapper, kMap, kPairs, kScalars, kShapes };
    const size_t shape = random.Below(kShapes);
    const std::vector<JsonSpelling> values = AwkwardJsonValues();
    const std::string space = random.Pick({"", " ", "\r\n\t"});
    const size_t count = 2 + random.Below(4);
    const size_t long_one = random.Below(3 * count);
    const size_t uneven_one = random.Below(2 * count);
    std::vector<std::string> items;
    for (size_t i = 0; i < count; ++i) {
      const std::string key =
          absl::StrCat(random.Pick({"", "#", "森", "key", " "}), i);
      const std::string quoted = '"' + key + '"';
      JsonSpelling value = values[random.Below(values.size())];
      if (i == long_one) value = {"[" + LongJsonString() + "]"};
      const char* const extra = i == uneven_one ? ",\"w\":1" : "";
      records[key] = value.alone;
      if (shape == kScalars) {
        items.push_back(quoted);
        records[key] = "";
      } else if (shape == kMap) {
        items.push_back(absl::StrCat(quoted, ":", space, value.typed));
      } else if (shape == kPairs) {
        items.push_back(absl::StrCat("[", quoted, ",", value.typed, "]"));
      } else {
        options.keys = {"id"};
        const std::string start = "{\"id\":" + quoted + ",\"v\":";
        items.push_back(absl::StrCat(start, space, value.typed, extra, "}"));
        if (uneven_one < count)
          records[key] = absl::StrCat(start, value.nested, extra, "}");
      }
    }
    text = absl::StrJoin(items, shape == kLines ? "\n" : "," + space);
    if (shape != kLines)
      text = shape == kMap ? "{" + text + "}" : "[" + text + "]";
    is_plain = long_one >= count;
    if (shape == kWrapper) Wrap(random);
  }

  void Wrap(Random& random) {
    std::vector<std::string> members = {"\"a/~'\":" + text};
    for (const std::string& other :
         {std::string(R"("page":{"id":1})"), std::string(R"("id":0)"),
          std::string(R"("more":[{"id":"x"}])"),
          "\"note\":" + LongJsonString()}) {
      if (!random.OneIn(3)) continue;
      members.insert(random.OneIn(2) ? members.begin() : members.end(), other);
      is_plain = is_plain && other.starts_with("\"page");
    }
    text = "{" + absl::StrJoin(members, ",\n") + "}";
  }

  std::string text;
  cli::ReadOptions options;
  Records records;
  bool is_plain = false;  // It has one reading, which the sample shows.
};

// Returns whether the file loads exactly, at once or with options that the
// refusals print.
// NOLINTNEXTLINE(misc-no-recursion): an option may lead to one more refusal.
bool LoadsAsMeant(const RandomJsonFile& file, Format format,
                  const cli::ReadOptions& options, int refusals_left) {
  const absl::StatusOr<Records> parsed =
      ParseRecords(file.text, format, options);
  if (parsed.ok() || refusals_left == 0)
    return parsed.ok() && *parsed == file.records;
  const std::string message(parsed.status().message());
  const auto offers = [&](const char* text) {
    return message.find(text) != std::string::npos;
  };
  cli::ReadOptions next = options;
  next.whole |= offers("--whole if");
  if (offers(R"(--records '/a~1~0'\''' if)")) {
    next.records = "/a~1~0'";
  } else if (offers("--records '' if")) {
    next.records = "";
  } else if (offers("--format jsonl if")) {
    format = Format::kJsonl;
  }
  return LoadsAsMeant(file, format, next, refusals_left - 1);
}

TEST(Json, RandomFilesLoadExactlyOrAsTheRefusalSays) {
  FOR_SEEDS(seed, 300) {
    Random random(seed);
    const RandomJsonFile file(random);
    const absl::StatusOr<Records> parsed = ParseRecords(
        file.text, Format::kJson, file.options, {}, 1 + random.Below(5000));
    if (parsed.ok() || file.is_plain) {
      EXPECT_TRUE(Must(parsed) == file.records) << file.text.substr(0, 500);
    } else {
      EXPECT_TRUE(IsBadJson(parsed, "can be read in several ways"));
      EXPECT_TRUE(LoadsAsMeant(file, Format::kJson, file.options, 2))
          << parsed.status();
    }
  }
}

}  // namespace
}  // namespace coppice::test
