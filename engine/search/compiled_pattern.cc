#include "engine/search/compiled_pattern.h"

#include <algorithm>
#include <iterator>
#include <utility>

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

// Makes a pattern's automaton for an anchor, without regard to accents.
using MakeCore = std::function<std::unique_ptr<const Automaton>(Anchor)>;

// What a kind of pattern may know besides its automaton.
struct Extras {
  Prefilter prefilter = {};
  // An index does not know what comes before a word, so it cannot serve this.
  bool looks_behind = false;
  std::string_view prefix = {};
  std::optional<SketchFilter> sketch_filter = {};
};

// Every kind of pattern comes here.
std::shared_ptr<const CompiledPattern> Compile(MakeCore make_core,
                                               const PatternOptions& options,
                                               Extras extras) {
  auto& [prefilter, looks_behind, prefix, sketch_filter] = extras;
  const bool ignores_accents = IgnoresAccents(options);
  const auto core = std::make_shared<const MakeCore>(std::move(make_core));
  const auto maker = [&](Anchor anchor, std::string_view after,
                         bool is_for_terms = false) {
    return [=, after = std::string(after)] {
      std::unique_ptr<const Automaton> made = (*core)(anchor);
      if (ignores_accents)
        made = std::make_unique<AccentBlind>(std::move(made), !is_for_terms);
      if (!after.empty())
        made = std::make_unique<AfterPrefix>(after, std::move(made));
      return made;
    };
  };
  const auto anchored = [&](std::string_view after) {
    return std::make_shared<const CompiledPattern>(
        maker(Anchor::kPrefix, after, /*is_for_terms=*/after.empty()),
        Prefilter());
  };
  WordParts words;
  if (options.anchor == Anchor::kWordStart && !looks_behind && !options.bytes) {
    words.prefix_bytes = prefix.size();
    words.ignores_accents = ignores_accents;
    words.sketch_filter = sketch_filter;
    words.from_word = anchored({});
    words.at_first_word = prefix.empty() ? words.from_word : anchored(prefix);
  }
  return std::make_shared<const CompiledPattern>(
      maker(options.anchor, prefix),
      ignores_accents ? Prefilter() : std::move(prefilter), std::move(words));
}

std::shared_ptr<const CompiledPattern> CompileProgram(
    Program program, const PatternOptions& options, Prefilter prefilter) {
  const bool looks_behind = program.has_assertions();
  return Compile(
      [program = std::move(program),
       encoding = EncodingOf(options)](Anchor anchor) {
        return std::make_unique<Nfa>(program.AnchoredAt(anchor, encoding),
                                     encoding);
      },
      options, {std::move(prefilter), looks_behind});
}

template <typename Parser>
StatusOrPattern ParseAndCompile(const char* kind, std::string_view source,
                                const PatternOptions& options, Parser parse) {
  COPPICE_ASSIGN_OR_RETURN(const auto text,
                           PatternText::Open(kind, source, options));
  COPPICE_ASSIGN_OR_RETURN(Program program, parse(text, options));
  Prefilter prefilter;
  if (std::string literal = program.RequiredLiteral(text.encoding());
      !literal.empty()) {
    prefilter.needle.emplace(std::move(literal));
  }
  return CompileProgram(std::move(program), options, std::move(prefilter));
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
  return std::make_unique<ByteDfa>(automaton());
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
  return ParseAndCompile("glob", glob, options, ParseGlob);
}

StatusOrPattern CompileRegex(std::string_view regex,
                             const PatternOptions& options) {
  return ParseAndCompile("regex", regex, options, ParseRegex);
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
  COPPICE_ASSIGN_OR_RETURN(auto sets, LiteralSets("fuzzy", text, options));
  // Sketches are of words, with their accents folded.
  std::optional<SketchFilter> sketch_filter;
  if (options.anchor == Anchor::kWordStart && IgnoresAccents(options))
    sketch_filter.emplace(sets, max_edits);
  const auto make_core = [sets = std::move(sets), max_edits,
                          options](Anchor anchor) {
    PatternOptions anchored = options;
    anchored.anchor = anchor;
    return std::make_unique<Levenshtein>(sets, max_edits, anchored);
  };
  return Compile(make_core, options,
                 {.prefix = prefix, .sketch_filter = sketch_filter});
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
  const PatternOptions matching = {.anchor = options.anchor,
                                   .ignore_case = options.ignore_case,
                                   .bytes = options.bytes,
                                   .ignore_accents = options.ignore_accents};
  ProgramBuilder builder;
  builder.AddSet(CharSet());
  for (const std::string_view needle : needles) {
    COPPICE_ASSIGN_OR_RETURN(const auto sets,
                             LiteralSets("substring", needle, matching));
    builder.Alternate();
    builder.AddSets(sets);
  }
  // Valid UTF-8 can only be found where a character starts, so searching the
  // bytes gives the same answer in either encoding.
  Prefilter prefilter;
  if (!options.ignore_case && !needles.empty() && !needles.front().empty()) {
    prefilter.sufficient = options.anchor == Anchor::kAnywhere;
    if (needles.size() == 1) {
      prefilter.needle.emplace(std::string(needles.front()));
    } else {
      prefilter.needles.emplace(needles);
    }
  }
  return CompileProgram(std::move(builder).Finish(), matching,
                        std::move(prefilter));
}

}  // namespace coppice::engine
