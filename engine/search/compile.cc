#include "engine/search/compile.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/search/compiled_pattern.h"
#include "engine/search/glob_parser.h"
#include "engine/search/levenshtein.h"
#include "engine/search/nfa.h"
#include "engine/search/regex_parser.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

Encoding EncodingOf(bool bytes) {
  return bytes ? Encoding::kBytes : Encoding::kUtf8;
}

template <typename Parser>
Compiled CompileProgram(const char* kind, std::string_view source,
                        const PatternOptions& options, Parser parse) {
  const Encoding encoding = EncodingOf(options.bytes);
  COPPICE_ASSIGN_OR_RETURN(const auto text,
                           PatternText::Open(kind, source, encoding));
  COPPICE_ASSIGN_OR_RETURN(Program program, parse(text, options));
  Shortcut shortcut;
  if (std::string literal = program.RequiredLiteral(encoding);
      !literal.empty()) {
    shortcut.needle.emplace(std::move(literal));
  }
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Nfa>(std::move(program), encoding), std::move(shortcut));
}

// A set for each character of a literal.
absl::StatusOr<std::vector<CharSet>> LiteralSets(const char* kind,
                                                 std::string_view literal,
                                                 Encoding encoding,
                                                 bool ignore_case) {
  COPPICE_ASSIGN_OR_RETURN(auto text,
                           PatternText::Open(kind, literal, encoding));
  std::vector<CharSet> sets;
  while (!text.empty()) {
    sets.push_back(text.Shape(CharSet::Of(text.TakeCharacter()), ignore_case));
  }
  return sets;
}

}  // namespace

Compiled CompileGlob(std::string_view glob, const PatternOptions& options) {
  return CompileProgram("glob", glob, options, ParseGlob);
}

Compiled CompileRegex(std::string_view regex, const PatternOptions& options) {
  return CompileProgram("regex", regex, options, ParseRegex);
}

Compiled CompileFuzzy(std::string_view text, int max_edits,
                      const PatternOptions& options) {
  if (max_edits < 0 || max_edits > Levenshtein::kMaxEdits) {
    return absl::InvalidArgumentError(absl::StrCat(
        "fuzzy: ", max_edits, " edits is outside the limits of 0 to ",
        Levenshtein::kMaxEdits));
  }
  const Encoding encoding = EncodingOf(options.bytes);
  COPPICE_ASSIGN_OR_RETURN(const auto sets, LiteralSets("fuzzy", text, encoding,
                                                        options.ignore_case));
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Levenshtein>(sets, max_edits, options.anchor, encoding),
      Shortcut{});
}

Compiled CompileSubstrings(std::vector<std::string_view> needles,
                           const SubstringOptions& options) {
  size_t total_bytes = 0;
  for (const std::string_view needle : needles) total_bytes += needle.size();
  if (total_bytes > kMaxPatternBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "substring: ", total_bytes, " bytes is over the limit of 64 KiB"));
  }
  std::sort(needles.begin(), needles.end());
  needles.erase(std::unique(needles.begin(), needles.end()), needles.end());

  // The machine serves for ignoring case, and when Rabin-Karp gives up. Its
  // first alternative matches nothing.
  const Encoding encoding = EncodingOf(options.bytes);
  ProgramBuilder builder;
  builder.AddSet(CharSet());
  for (const std::string_view needle : needles) {
    COPPICE_ASSIGN_OR_RETURN(
        const auto sets,
        LiteralSets("substring", needle, encoding, options.ignore_case));
    builder.Alternate();
    for (const CharSet& set : sets) builder.AddSet(set);
  }
  // Valid UTF-8 can only be found where a character starts, so searching the
  // bytes gives the same answer in either encoding.
  Shortcut shortcut;
  if (!options.ignore_case && !needles.empty() && !needles.front().empty()) {
    shortcut.sufficient = true;
    if (needles.size() == 1) {
      shortcut.needle.emplace(std::string(needles.front()));
    } else {
      shortcut.needles.emplace(needles);
    }
  }
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Nfa>(std::move(builder).Finish(true, true), encoding),
      std::move(shortcut));
}

}  // namespace coppice::engine
