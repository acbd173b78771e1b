// Patterns that ignore accents, or match where words start.

#include "format/base/accents.h"

#include <utf8proc.h>

#include <string>
#include <tuple>

#include "engine/search/named_sets.h"
#include "format/base/utf8.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

constexpr PatternOptions kPlain = {.ignore_accents = true};

std::string TextOf(char32_t code) {
  std::string text;
  format::AppendUtf8(text, code);
  return text;
}

TEST(Accents, LettersHaveTheirPlainSpellings) {
  for (const auto& [text, plain] :
       {std::pair("São Paulo", "Sao Paulo"), std::pair("Sa\u0303o", "Sao"),
        std::pair("Łódź Tromsø", "Lodz Tromso"),
        std::pair("İzmir Diyarbakır", "Izmir Diyarbakir"),
        std::pair("Đà Nẵng, Huế", "Da Nang, Hue"),
        std::pair("Gießen Ærø cœur Þór ǿ ﬃ", "Giessen AEro coeur THor o ffi"),
        std::pair("Αθήνα ΐ", "Αθηνα ι"), std::pair("Орёл", "Орел"),
        std::pair("שָׁלוֹם أَحمد", "שלום احمد"),
        std::pair("がっこう は\u309Aん", "がっこう ぱん"),
        std::pair("\u1112\u1161\u11AB국", "한국"),
        std::pair("हिंदी \u0958", "हिंदी \u0915\u093C"),
        std::pair("a\xC3\u0301\xA9", "a\xFF\xFF")}) {
    EXPECT_EQ(format::FoldAccents(text), plain);
  }
}

TEST(Accents, EveryCharacterFoldsAsItsDecompositionDoes) {
  for (char32_t code = 1; code < 0x10000; ++code) {
    if (code >= 0xD800 && code < 0xE000) continue;
    const std::string text = TextOf(code);
    const std::unique_ptr<utf8proc_uint8_t, void (*)(void*)> decomposed(
        utf8proc_NFD(reinterpret_cast<const utf8proc_uint8_t*>(text.c_str())),
        std::free);
    const std::string plain = format::FoldAccents(text);
    ASSERT_EQ(format::FoldAccents(reinterpret_cast<char*>(decomposed.get())),
              plain)
        << +code;
    ASSERT_EQ(format::FoldAccents(plain), plain) << +code;
  }
}

// An index finds words in the stored text, and a pattern in the folded one.
TEST(Accents, NoFoldingMovesTheStartOfAWord) {
  for (const auto& [code, plain] : format::PlainSpellings()) {
    ASSERT_LE(plain.size(), format::kLongestPlainSpelling);
    const bool is_word = format::IsWordCharacter(code);
    ASSERT_TRUE(is_word || plain.size() == 1) << +code;
    for (const char32_t letter : plain)
      ASSERT_EQ(format::IsWordCharacter(letter), is_word) << +code;
  }
  const engine::CharSet& words =
      engine::WordCharacters(engine::Encoding::kUtf8);
  EXPECT_TRUE(engine::WithOtherCases(words, engine::Encoding::kUtf8) == words);
  for (char32_t code = 0; code <= format::kInvalidByte; ++code)
    ASSERT_EQ(words.Contains(code), format::IsWordCharacter(code)) << +code;
}

TEST(Accents, EveryKindOfPatternIgnoresThem) {
  const std::tuple<absl::StatusOr<Pattern>, const char*, bool> cases[] = {
      {Pattern::Glob("s?o *", kPlain), "sa\u0303o paulo", true},
      {Pattern::Glob("Straße", kPlain), "Strasse", true},
      {Pattern::Glob("Stras*", kPlain), "Straße", true},
      {Pattern::Glob("[éo]", kPlain), "è", true},
      {Pattern::Glob("[!é]", kPlain), "e", false},
      {Pattern::Glob("[[:^alpha:]]", kPlain), "e", false},
      {Pattern::Glob("é", {.bytes = true, .ignore_accents = true}), "e", false},
      {Pattern::Glob("É", kPlain), "e", false},
      {Pattern::Glob("か*", kPlain), "か\u3099っこう", false},
      {Pattern::Glob("?", kPlain), "か\u3099", true},
      {Pattern::Glob("कल", kPlain), "काल", false},
      {Pattern::Regex("æ+", kPlain), "aeǽ", true},
      {Pattern::Regex("ce\u0301?", kPlain), "c", true},
      {Pattern::Regex("[a-z]+", kPlain), "łódź", true},
      {Pattern::Regex("(?i)ISTANBUL", kPlain), "İstanbul", true},
      {Pattern::Regex("[가-깋]", kPlain), "\u1100\u1175\u11C2", true},
      {Pattern::Fuzzy("Krakow", 0, kPlain), "Kraków", true},
      {Pattern::Substring("ü", {.ignore_accents = true}), "Zurich", true},
      {Pattern::AnySubstring({"x", "uri"}, {.ignore_accents = true}), "Zürich",
       true}};
  for (const auto& [pattern, subject, matches] : cases)
    EXPECT_EQ(Must(pattern).Matches(subject), matches) << subject;
  EXPECT_EQ(Must(Pattern::Fuzzy("Dusseldrof", 2, kPlain)).Edits("Düsseldorf"),
            2);
}

TEST(Accents, AWordStartsAfterAnythingButALetterMarkOrDigit) {
  constexpr PatternOptions kWords = {.anchor = Anchor::kWordStart};
  for (const Pattern& pattern :
       {Must(Pattern::Glob("y?r", kWords)),
        Must(Pattern::Regex("yo+r", kWords)),
        Must(Pattern::Fuzzy("yor", 0, kWords)),
        Must(Pattern::Substring("yor", {.anchor = Anchor::kWordStart}))}) {
    for (const char* subject :
         {"york", "new york", "a_york", "a—yor", "\xFFyor"})
      EXPECT_TRUE(pattern.Matches(subject)) << subject;
    for (const char* subject :
         {"mayor", "éyor", "e\u0301yor", "7yor", "東yor", "yo"})
      EXPECT_FALSE(pattern.Matches(subject)) << subject;
  }
}

}  // namespace
}  // namespace coppice::test
