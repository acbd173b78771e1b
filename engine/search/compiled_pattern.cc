#include "engine/search/compiled_pattern.h"

#include <algorithm>
#include <iterator>
#include <span>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "engine/search/accent_blind.h"
#include "engine/search/after_prefix.h"
#include "engine/search/levenshtein.h"
#include "engine/search/nfa.h"
#include "engine/search/pattern_parser.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// A pattern's automaton before accents and prefixes are taken into account.
struct Core {
  std::unique_ptr<const Automaton> automaton;
  Prefilter prefilter = {};
  bool looks_behind = false;  // Whether it has assertions.
};

Core CoreOf(Program program, Encoding encoding) {
  Core core = {.automaton = nullptr, .looks_behind = program.has_assertions()};
  if (std::string literal = program.RequiredLiteral(encoding); !literal.empty())
    core.prefilter.needle.emplace(std::move(literal));
  core.automaton = std::make_unique<Nfa>(std::move(program), encoding);
  return core;
}

std::shared_ptr<const CompiledPattern> Wrap(Core core,
                                            const PatternOptions& options,
                                            std::string_view prefix,
                                            WordParts words = {}) {
  if (IgnoresAccents(options)) {
    core.automaton = std::make_unique<AccentBlind>(std::move(core.automaton));
    core.prefilter = {};
  }
  if (!prefix.empty()) {
    core.automaton =
        std::make_unique<AfterPrefix>(prefix, std::move(core.automaton));
  }
  return std::make_shared<const CompiledPattern>(
      std::move(core.automaton), std::move(core.prefilter), std::move(words));
}

// Every kind of pattern comes here, with a function that makes its core.
StatusOrPattern Compile(
    const PatternOptions& options,
    absl::FunctionRef<absl::StatusOr<Core>(const PatternOptions&)> make_core,
    std::string_view prefix = {}) {
  COPPICE_ASSIGN_OR_RETURN(Core core, make_core(options));
  WordParts words;
  // An index does not know what comes before a word, nor the words of bytes.
  if (options.anchor == Anchor::kWordStart && !core.looks_behind &&
      !options.bytes) {
    PatternOptions anchored = options;
    anchored.anchor = Anchor::kPrefix;
    COPPICE_ASSIGN_OR_RETURN(Core from_word, make_core(anchored));
    words.at_first_word = words.from_word =
        Wrap(std::move(from_word), options, {});
    if (!prefix.empty()) {
      COPPICE_ASSIGN_OR_RETURN(Core at_first_word, make_core(anchored));
      words.at_first_word = Wrap(std::move(at_first_word), options, prefix);
    }
  }
  return Wrap(std::move(core), options, prefix, std::move(words));
}

template <typename Parser>
StatusOrPattern CompileProgram(const char* kind, std::string_view source,
                               const PatternOptions& options, Parser parse) {
  COPPICE_ASSIGN_OR_RETURN(const auto text,
                           PatternText::Open(kind, source, options));
  return Compile(options, [&](const auto& each) -> absl::StatusOr<Core> {
    COPPICE_ASSIGN_OR_RETURN(Program program, parse(text, each));
    return CoreOf(std::move(program), text.encoding());
  });
}

// Returns, for each character of `literal`, the set of those that match it.
absl::StatusOr<std::vector<CharSet>> LiteralSets(
    const char* kind, std::string_view literal, const PatternOptions& options) {
  COPPICE_ASSIGN_OR_RETURN(auto text,
                           PatternText::Open(kind, literal, options));
  std::vector<CharSet> sets;
  while (!text.empty()) {
    std::ranges::move(text.Spell(text.TakeCharacter(), options.ignore_case),
                      std::back_inserter(sets));
  }
  return sets;
}

absl::StatusOr<Core> CoreOfSubstrings(std::span<const std::string_view> needles,
                                      const PatternOptions& options) {
  // The automaton is used when case is ignored, and when Rabin-Karp gives up.
  // Its first alternative matches nothing, so neither does an empty list of
  // needles.
  ProgramBuilder builder;
  builder.AddSet(CharSet());
  for (const std::string_view needle : needles) {
    COPPICE_ASSIGN_OR_RETURN(const auto sets,
                             LiteralSets("substring", needle, options));
    builder.Alternate();
    builder.AddSets(sets);
  }
  const Encoding encoding = EncodingOf(options);
  Core core = {std::make_unique<Nfa>(
      std::move(builder).Finish(options.anchor, encoding), encoding)};
  // Valid UTF-8 can only be found where a character starts, so searching the
  // bytes gives the same answer in either encoding.
  if (!options.ignore_case && !needles.empty() && !needles.front().empty()) {
    core.prefilter.sufficient = options.anchor == Anchor::kAnywhere;
    if (needles.size() == 1) {
      core.prefilter.needle.emplace(std::string(needles.front()));
    } else {
      core.prefilter.needles.emplace(needles);
    }
  }
  return core;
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

Matcher& Matcher::at_first_word() {
  const WordParts& words = pattern_->words();
  if (words.at_first_word == words.from_word) return from_word();
  if (at_first_word_ == nullptr)
    at_first_word_ = std::make_unique<Matcher>(words.at_first_word);
  return *at_first_word_;
}

Matcher& Matcher::from_word() {
  if (from_word_ == nullptr)
    from_word_ = std::make_unique<Matcher>(pattern_->words().from_word);
  return *from_word_;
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
  return CompileFuzzyAfter({}, text, max_edits, options);
}

absl::Status CheckEdits(int max_edits) {
  if (max_edits >= 0 && max_edits <= Levenshtein::kMaxEdits)
    return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "fuzzy: ", max_edits, " edits is outside the limits of 0 to ",
      Levenshtein::kMaxEdits));
}

StatusOrPattern CompileFuzzyAfter(std::string_view prefix,
                                  std::string_view text, int max_edits,
                                  const PatternOptions& options) {
  COPPICE_RETURN_IF_ERROR(CheckEdits(max_edits));
  COPPICE_ASSIGN_OR_RETURN(const auto sets,
                           LiteralSets("fuzzy", text, options));
  const auto make_core = [&](const PatternOptions& each) {
    return Core{std::make_unique<Levenshtein>(sets, max_edits, each)};
  };
  return Compile(options, make_core, prefix);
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
  return Compile(
      {.anchor = options.anchor,
       .ignore_case = options.ignore_case,
       .bytes = options.bytes,
       .ignore_accents = options.ignore_accents},
      [&](const auto& each) { return CoreOfSubstrings(needles, each); });
}

}  // namespace coppice::engine
