// The input is a byte of options, a pattern, a zero byte and a subject.

#include <fnmatch.h>

#include <algorithm>
#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "absl/strings/match.h"
#include "format/base/accents.h"
#include "fuzz/targets.h"
#include "tests/support/pattern_oracles.h"
#include "tests/support/pruning_checks.h"

namespace coppice::fuzz {
namespace {

using test::Require;

bool IsAscii(std::string_view text) {
  return std::all_of(text.begin(), text.end(),
                     [](char c) { return format::Byte(c) < 0x80; });
}

struct PatternCase {
  explicit PatternCase(std::string_view input) {
    flags = input.empty() ? 0 : format::Byte(input[0]);
    input.remove_prefix(input.empty() ? 0 : 1);
    const size_t zero = std::min(input.find('\0'), input.size());
    pattern = input.substr(0, zero);
    subject = input.substr(std::min(zero + 1, input.size()), 40);
    options = {static_cast<Anchor>(flags % 4), (flags & 4) != 0,
               (flags & 8) != 0, (flags & 16) != 0};
  }

  PatternOptions WithoutAccents() const {
    PatternOptions plain = options;
    plain.ignore_accents = true;
    return plain;
  }

  unsigned flags;
  std::string pattern;
  std::string subject;
  PatternOptions options;
};

// Takes the subject's pieces for keys.
void CheckShortcuts(const Pattern& pattern, const std::string& subject) {
  test::Random random(format::Hash(subject));
  std::set<std::string> keys = {subject};
  for (size_t cut = 0; cut < subject.size(); ++cut) {
    keys.insert(subject.substr(0, cut) +
                subject.substr(cut + random.Below(subject.size() - cut + 1)));
  }
  test::CheckPruning(pattern, keys, random);
  test::CheckTrigrams(pattern, subject);
}

// A pattern that ignores accents must not tell a subject from its plain form.
void CheckWithoutAccents(const absl::StatusOr<Pattern>& pattern,
                         const PatternCase& test) {
  if (!pattern.ok() || test.options.bytes || (test.flags & 32) == 0) return;
  CheckShortcuts(*pattern, test.subject);
  Require(pattern->Edits(test.subject) ==
              pattern->Edits(format::FoldAccents(test.subject)),
          "the plain spelling differs");
}

}  // namespace

void FuzzRegex(std::string_view input) {
  const PatternCase test(input);
  const auto pattern = Pattern::Regex(test.pattern, test.options);
  if (pattern.ok()) CheckShortcuts(*pattern, test.subject);
  CheckWithoutAccents(Pattern::Regex(test.pattern, test.WithoutAccents()),
                      test);
  // Where the two are documented to differ, or their Unicode versions may.
  static const auto* const kAboutWords = new RE2(R"(\\[wWbB])", RE2::Latin1);
  const bool unicode =
      test.options.ignore_case || test.options.anchor == Anchor::kWordStart ||
      (!test.options.bytes && RE2::PartialMatch(test.pattern, *kAboutWords)) ||
      absl::StrContains(test.pattern, "i") ||
      absl::StrContains(test.pattern, "p") ||
      absl::StrContains(test.pattern, "P");
  if (test::AsValidUtf8(test.subject) != test.subject && !test.options.bytes)
    return;
  if (unicode && !IsAscii(test.subject)) return;

  const test::Re2Oracle oracle(test.pattern, test.options);
  if (pattern.ok() && oracle.regex().ok()) {
    Require(pattern->Matches(test.subject) == oracle.Matches(test.subject),
            "RE2 differs");
  } else if (oracle.regex().ok()) {
    const absl::string_view message = pattern.status().message();
    Require(absl::StrContains(message, "not supported") ||
                absl::StrContains(message, "limit") ||
                absl::StrContains(message, "UTF-8") ||
                absl::StrContains(message, "too large"),
            "RE2 accepts it: " + std::string(message));
  } else if (pattern.ok()) {
    // RE2 has other limits, and is stricter about the names of groups.
    const RE2::ErrorCode error = oracle.regex().error_code();
    Require(error == RE2::ErrorRepeatSize ||
                error == RE2::ErrorPatternTooLarge ||
                error == RE2::ErrorBadNamedCapture ||
                absl::StrContains(test.pattern, "(?<"),
            "RE2 refuses it: " + oracle.regex().error());
  }
}

void FuzzGlob(std::string_view input) {
  PatternCase test(input);
  CheckWithoutAccents(Pattern::Glob(test.pattern, test.WithoutAccents()), test);
  test.options = {.bytes = test.options.bytes};
  const auto pattern = Pattern::Glob(test.pattern, test.options);
  if (!pattern.ok()) return;
  CheckShortcuts(*pattern, test.subject);
  // POSIX leaves a bracket that ends a range to each system.
  if (!IsAscii(test.pattern + test.subject) ||
      absl::StrContains(test.subject, '\0') ||
      absl::StrContains(test.pattern, "-[") ||
      absl::StrContains(test.pattern, "[:")) {
    return;
  }
  Require(pattern->Matches(test.subject) ==
              (fnmatch(test.pattern.c_str(), test.subject.c_str(), 0) == 0),
          "fnmatch differs");
}

void FuzzFuzzy(std::string_view input) {
  PatternCase test(input);
  const int max_edits = static_cast<int>(test.flags >> 6);
  CheckWithoutAccents(
      Pattern::Fuzzy(test.pattern, max_edits, test.WithoutAccents()), test);
  test.options.ignore_case = false;
  const auto pattern = Pattern::Fuzzy(test.pattern, max_edits, test.options);
  if (!pattern.ok() || absl::StrContains(test.pattern, "\uFFFD")) return;
  CheckShortcuts(*pattern, test.subject);
  // The two libraries' Unicode versions differ in what is a letter.
  if (test.options.anchor == Anchor::kWordStart && !test.options.bytes &&
      !IsAscii(test.subject))
    return;
  const int distance =
      test::EditDistance(test.pattern, test.subject, test.options);
  Require(pattern->Edits(test.subject) ==
              (distance <= max_edits ? std::optional(distance) : std::nullopt),
          "the table differs");
}

}  // namespace coppice::fuzz
