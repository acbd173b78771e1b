#include "engine/search/compiled_pattern.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/search/levenshtein.h"
#include "engine/search/nfa.h"
#include "engine/search/pattern_parser.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

Encoding EncodingOf(bool bytes) {
  return bytes ? Encoding::kBytes : Encoding::kUtf8;
}

template <typename Parser>
StatusOrPattern CompileProgram(const char* kind, std::string_view source,
                               const PatternOptions& options, Parser parse) {
  const Encoding encoding = EncodingOf(options.bytes);
  COPPICE_ASSIGN_OR_RETURN(const auto text,
                           PatternText::Open(kind, source, encoding));
  COPPICE_ASSIGN_OR_RETURN(Program program, parse(text, options));
  Prefilter prefilter;
  if (std::string literal = program.RequiredLiteral(encoding);
      !literal.empty()) {
    prefilter.needle.emplace(std::move(literal));
  }
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Nfa>(std::move(program), encoding),
      std::move(prefilter));
}

// Returns, for each character of `literal`, the set of those that match it.
absl::StatusOr<std::vector<CharSet>> LiteralSets(const char* kind,
                                                 std::string_view literal,
                                                 Encoding encoding,
                                                 bool ignore_case) {
  COPPICE_ASSIGN_OR_RETURN(auto text,
                           PatternText::Open(kind, literal, encoding));
  std::vector<CharSet> sets;
  while (!text.empty()) {
    sets.push_back(
        text.FoldAndNegate(CharSet::Of(text.TakeCharacter()), ignore_case));
  }
  return sets;
}

}  // namespace

CompiledPattern::~CompiledPattern() {
  for (const std::atomic<ByteDfa*>& slot : idle_) delete slot.load();
}

std::unique_ptr<ByteDfa> CompiledPattern::BorrowDfa() const {
  for (std::atomic<ByteDfa*>& slot : idle_) {
    if (ByteDfa* const dfa = slot.exchange(nullptr)) {
      return std::unique_ptr<ByteDfa>(dfa);
    }
  }
  return std::make_unique<ByteDfa>(*automaton_);
}

void CompiledPattern::ReturnDfa(std::unique_ptr<ByteDfa> dfa) const {
  COPPICE_DCHECK(dfa != nullptr);
  for (std::atomic<ByteDfa*>& slot : idle_) {
    dfa.reset(slot.exchange(dfa.release()));
    if (dfa == nullptr) return;
  }
}

Matcher::~Matcher() {
  if (dfa_ != nullptr) pattern_->ReturnDfa(std::move(dfa_));
}

bool Matcher::Matches(std::string_view subject) {
  const Prefilter& prefilter = pattern_->prefilter();
  std::optional<bool> found;
  if (prefilter.needle) found = prefilter.needle->IsIn(subject);
  if (prefilter.needles) found = prefilter.needles->AnyIsIn(subject);
  if (found && (!*found || prefilter.sufficient)) return *found;
  return dfa().Matches(subject);
}

ByteDfa& Matcher::dfa() {
  if (dfa_ == nullptr) dfa_ = pattern_->BorrowDfa();
  return *dfa_;
}

StatusOrPattern CompileGlob(std::string_view glob,
                            const PatternOptions& options) {
  return CompileProgram("glob", glob, options, ParseGlob);
}

StatusOrPattern CompileRegex(std::string_view regex,
                             const PatternOptions& options) {
  return CompileProgram("regex", regex, options, ParseRegex);
}

StatusOrPattern CompileFuzzy(std::string_view text, int max_edits,
                             const PatternOptions& options) {
  if (max_edits < 0 || max_edits > Levenshtein::kMaxEdits) {
    return absl::InvalidArgumentError(absl::StrCat(
        "fuzzy: ", max_edits, " edits is outside the limits of 0 to ",
        Levenshtein::kMaxEdits));
  }
  const Encoding encoding = EncodingOf(options.bytes);
  COPPICE_ASSIGN_OR_RETURN(
      auto sets, LiteralSets("fuzzy", text, encoding, options.ignore_case));
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Levenshtein>(std::move(sets), max_edits, options),
      Prefilter{});
}

StatusOrPattern CompileSubstrings(std::vector<std::string_view> needles,
                                  const SubstringOptions& options) {
  size_t total_bytes = 0;
  for (const std::string_view needle : needles) total_bytes += needle.size();
  if (total_bytes > kMaxPatternBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "substring: ", total_bytes, " bytes is over the limit of 64 KiB"));
  }
  std::sort(needles.begin(), needles.end());
  needles.erase(std::unique(needles.begin(), needles.end()), needles.end());

  // The automaton is used when case is ignored, and when Rabin-Karp gives up.
  // Its first alternative matches nothing, so neither does an empty list of
  // needles.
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
  Prefilter prefilter;
  if (!options.ignore_case && !needles.empty() && !needles.front().empty()) {
    prefilter.sufficient = true;
    if (needles.size() == 1) {
      prefilter.needle.emplace(std::string(needles.front()));
    } else {
      prefilter.needles.emplace(needles);
    }
  }
  return std::make_shared<const CompiledPattern>(
      std::make_unique<Nfa>(std::move(builder).Finish(true, true), encoding),
      std::move(prefilter));
}

}  // namespace coppice::engine
