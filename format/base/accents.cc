#include "format/base/accents.h"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <bitset>
#include <utility>
#include <vector>

#include "format/base/made_once.h"
#include "format/base/utf8.h"

namespace coppice::format {
namespace {

// These are from the Unicode Standard, section 3.12.
constexpr char32_t kFirstLeadingJamo = 0x1100;
constexpr char32_t kFirstVowelJamo = 0x1161;
constexpr char32_t kFirstTrailingJamo = 0x11A8;
constexpr char32_t kFirstSyllable = 0xAC00;
constexpr char32_t kLeadingJamo = 19;
constexpr char32_t kVowelJamo = 21;
constexpr char32_t kSyllablesPerVowel = 28;  // One has no trailing jamo.
constexpr char32_t kSyllablesPerLeading = kVowelJamo * kSyllablesPerVowel;

constexpr char32_t kEndOfFolding = 0x10000;

constexpr char32_t kFirstKana = 0x3041;
constexpr char32_t kLastKana = 0x30FF;
constexpr char32_t kVoicedMark = 0x3099;
constexpr char32_t kSemiVoicedMark = 0x309A;

// The general accents, Cyrillic's, the points of Hebrew and Arabic, the
// variation selectors, and what composes in Hangul and kana.
constexpr std::pair<char32_t, char32_t> kVanishing[] = {
    {0x300, 0x36F},   {0x483, 0x489},   {0x591, 0x5BD},   {0x5BF, 0x5BF},
    {0x5C1, 0x5C2},   {0x5C4, 0x5C5},   {0x5C7, 0x5C7},   {0x610, 0x61A},
    {0x64B, 0x65F},   {0x670, 0x670},   {0x1161, 0x1175}, {0x11A8, 0x11C2},
    {0x1AB0, 0x1ABE}, {0x1DC0, 0x1DFF}, {0x20D0, 0x20F0}, {0x3099, 0x309A},
    {0xFE00, 0xFE0F}, {0xFE20, 0xFE2F}};

// Letters that Unicode does not decompose. Each word is a letter, and then its
// plain spelling.
constexpr std::u32string_view kLetters =
    U" ÆAE æae ÐD ðd ØO øo ÞTH þth ßss ẞSS ĐD đd ĦH ħh ıi ĲIJ ĳij ĸk ĿL ŀl ŁL"
    U" łl ŊN ŋn ŒOE œoe ŦT ŧt ſs ƀb ɃB ƁB ɓb ƉD ɖd ƊD ɗd ƏE əe ƐE ɛe ƑF ƒf ƗI"
    U" ɨi ƘK ƙk ƝN ɲn ƆO ɔo ɄU ʉu ƳY ƴy ƵZ ƶz ǄDZ ǅDz ǆdz ǇLJ ǈLj ǉlj ǊNJ ǋNj"
    U" ǌnj ǤG ǥg ǱDZ ǲDz ǳdz ȷj ﬀff ﬁfi ﬂfl ﬃffi ﬄffl ﬅst ﬆst ";

bool IsSyllable(char32_t code) {
  return code - kFirstSyllable < kLeadingJamo * kSyllablesPerLeading;
}
bool IsKana(char32_t code) { return code >= kFirstKana && code <= kLastKana; }

std::u32string Decompose(char32_t code) {
  std::array<utf8proc_int32_t, 4> parts;
  const utf8proc_ssize_t size =
      utf8proc_decompose_char(static_cast<utf8proc_int32_t>(code), parts.data(),
                              std::ssize(parts), UTF8PROC_DECOMPOSE, nullptr);
  return {parts.begin(), parts.begin() + size};
}

// Takes a character that does not decompose.
std::u32string_view SpellPart(const char32_t& part) {
  for (const auto& [first, last] : kVanishing) {
    if (part >= first && part <= last) return {};
  }
  const size_t at = part < 0x80 ? kLetters.npos : kLetters.find(part);
  if (at == kLetters.npos) return {&part, 1};
  return kLetters.substr(at + 1, kLetters.find(' ', at) - at - 1);
}

struct AccentTables {
  AccentTables() {
    // Nothing between these decomposes, but for Hangul.
    constexpr char32_t kFirstIdeograph = 0x3400;
    constexpr char32_t kFirstCompatibilityIdeograph = 0xF900;
    for (char32_t code = 0x80; code < kEndOfFolding; ++code) {
      if (code == kFirstIdeograph) code = kFirstCompatibilityIdeograph;
      const std::u32string parts = Decompose(code);
      if (IsKana(code) && parts.size() == 2) {
        if (parts[1] == kVoicedMark) bases.push_back(parts[0]);
        voiced_kana[parts[0] - kFirstKana][parts[1] - kVoicedMark] = code;
        continue;
      }
      std::u32string plain;
      for (const char32_t& part : parts) plain += SpellPart(part);
      if (plain == std::u32string_view(&code, 1)) continue;
      spellings.push_back({code, std::move(plain)});
      is_listed[code] = true;
    }
    for (char32_t i = 0; i < kLeadingJamo; ++i)
      bases.push_back(kFirstLeadingJamo + i);
  }

  std::vector<PlainSpelling> spellings;
  std::bitset<kEndOfFolding> is_listed;
  std::vector<char32_t> bases;
  // What each kana becomes with each of the two marks, or zero.
  std::array<std::array<char32_t, 2>, kLastKana - kFirstKana + 1> voiced_kana =
      {};
};

const AccentTables& TheAccentTables() {
  return MadeOnce([] { return AccentTables(); });
}

}  // namespace

std::span<const PlainSpelling> PlainSpellings() {
  return TheAccentTables().spellings;
}

std::u32string_view PlainSpellingOf(const char32_t& code) {
  if (code < 0x80 || code >= kEndOfFolding ||
      !TheAccentTables().is_listed[code])
    return {&code, 1};
  return std::ranges::lower_bound(PlainSpellings(), code, {},
                                  &PlainSpelling::code)
      ->plain;
}

std::optional<Composition> CompositionOf(char32_t base) {
  if (base - kFirstLeadingJamo < kLeadingJamo) {
    const char32_t first =
        kFirstSyllable + (base - kFirstLeadingJamo) * kSyllablesPerLeading;
    return Composition{kFirstVowelJamo, kFirstVowelJamo + kVowelJamo - 1, first,
                       first + kSyllablesPerLeading - 1};
  }
  if (IsSyllable(base) && (base - kFirstSyllable) % kSyllablesPerVowel == 0) {
    return Composition{kFirstTrailingJamo,
                       kFirstTrailingJamo + kSyllablesPerVowel - 2, base + 1,
                       base + kSyllablesPerVowel - 1};
  }
  if (!IsKana(base)) return std::nullopt;
  const auto [voiced, semi_voiced] =
      TheAccentTables().voiced_kana[base - kFirstKana];
  if (voiced == 0) return std::nullopt;
  return semi_voiced == 0
             ? Composition{kVoicedMark, kVoicedMark, voiced, voiced}
             : Composition{kVoicedMark, kSemiVoicedMark, voiced, semi_voiced};
}

const std::vector<char32_t>& PrimaryBases() { return TheAccentTables().bases; }

char32_t Absorb(char32_t base, char32_t vanishing) {
  const std::optional<Composition> composition = CompositionOf(base);
  if (!composition || vanishing < composition->first_mark ||
      vanishing > composition->last_mark)
    return base;
  const char32_t step =
      composition->first_mark == kFirstVowelJamo ? kSyllablesPerVowel : 1;
  return composition->first_composite +
         step * (vanishing - composition->first_mark);
}

void FoldAccents(std::string_view text, size_t most, std::u32string& out) {
  out.clear();
  // The last is settled only once another follows.
  while (!text.empty() && out.size() <= most) {
    const Character character = FirstCharacter(text);
    text.remove_prefix(character.size_bytes);
    const std::u32string_view plain = PlainSpellingOf(character.code);
    if (plain.empty() && !out.empty())
      out.back() = Absorb(out.back(), character.code);
    for (const char32_t code : plain) out.push_back(code);
  }
  if (out.size() > most) out.resize(most);
}

std::string FoldAccents(std::string_view text) {
  std::u32string codes;
  FoldAccents(text, codes.max_size(), codes);
  std::string folded;
  for (const char32_t code : codes) AppendUtf8(folded, code);
  return folded;
}

}  // namespace coppice::format
