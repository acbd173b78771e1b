// Patterns, the queries that hold them, and the searches for the nearest keys.

#include <bit>
#include <new>
#include <string>
#include <vector>

#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

constexpr unsigned kAnchorFlags =
    COPPICE_MATCH_PREFIX | COPPICE_MATCH_ANYWHERE | COPPICE_MATCH_WORD_START;
constexpr unsigned kCharacterFlags =
    COPPICE_IGNORE_CASE | COPPICE_IGNORE_ACCENTS | COPPICE_BYTES;

absl::StatusOr<PatternOptions> PatternOptionsOf(unsigned flags) {
  COPPICE_RETURN_IF_ERROR(CheckFlags(
      flags, kAnchorFlags | kCharacterFlags | COPPICE_TRANSPOSITIONS));
  if (std::popcount(flags & kAnchorFlags) > 1) {
    return absl::InvalidArgumentError(
        "the COPPICE_MATCH flags exclude each other");
  }
  PatternOptions options = {
      .ignore_case = (flags & COPPICE_IGNORE_CASE) != 0,
      .bytes = (flags & COPPICE_BYTES) != 0,
      .transpositions = (flags & COPPICE_TRANSPOSITIONS) != 0,
      .ignore_accents = (flags & COPPICE_IGNORE_ACCENTS) != 0};
  if ((flags & COPPICE_MATCH_PREFIX) != 0) options.anchor = Anchor::kPrefix;
  if ((flags & COPPICE_MATCH_ANYWHERE) != 0) options.anchor = Anchor::kAnywhere;
  if ((flags & COPPICE_MATCH_WORD_START) != 0)
    options.anchor = Anchor::kWordStart;
  return options;
}

absl::Status VisitEach(const absl::StatusOr<std::vector<Neighbor>>& found,
                       coppice_neighbor_visitor visit, void* context) {
  COPPICE_RETURN_IF_ERROR(found.status());
  for (const auto& [key, value, edits] : *found)
    visit(context, key.c_str(), key.size(), value.c_str(), value.size(), edits);
  return absl::OkStatus();
}

coppice_error* NewPattern(
    Required source, unsigned flags, coppice_pattern** pattern,
    absl::FunctionRef<absl::StatusOr<Pattern>(PatternOptions)> compile) {
  Reset(pattern);
  return Call({source, {"pattern", pattern}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, PatternOptionsOf(flags));
    COPPICE_ASSIGN_OR_RETURN(const Pattern compiled, compile(options));
    *pattern = new coppice_pattern{compiled};
    return absl::OkStatus();
  });
}

absl::StatusOr<std::vector<std::string>> CopyNeedles(const char* const* needles,
                                                     const size_t* sizes,
                                                     size_t count) {
  std::vector<std::string> copies;
  for (size_t i = 0; i < count; ++i) {
    if (sizes == nullptr || (needles[i] == nullptr && sizes[i] > 0)) {
      return absl::InvalidArgumentError("needle_sizes or a needle is NULL");
    }
    copies.emplace_back(View(needles[i], sizes[i]));
  }
  return copies;
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_pattern_glob(const void* glob, size_t glob_size,
                                    unsigned flags, coppice_pattern** pattern) {
  return NewPattern({"glob", glob, glob_size}, flags, pattern,
                    [&](PatternOptions options) {
                      return Pattern::Glob(View(glob, glob_size), options);
                    });
}

coppice_error* coppice_pattern_regex(const void* regex, size_t regex_size,
                                     unsigned flags,
                                     coppice_pattern** pattern) {
  return NewPattern({"regex", regex, regex_size}, flags, pattern,
                    [&](PatternOptions options) {
                      return Pattern::Regex(View(regex, regex_size), options);
                    });
}

coppice_error* coppice_pattern_fuzzy(const void* text, size_t text_size,
                                     int max_edits, unsigned flags,
                                     coppice_pattern** pattern) {
  return NewPattern(
      {"text", text, text_size}, flags, pattern, [&](PatternOptions options) {
        return Pattern::Fuzzy(View(text, text_size), max_edits, options);
      });
}

coppice_error* coppice_pattern_substrings(const char* const* needles,
                                          const size_t* needle_sizes,
                                          size_t count, unsigned flags,
                                          coppice_pattern** pattern) {
  const auto compile = [&](PatternOptions options) -> absl::StatusOr<Pattern> {
    COPPICE_RETURN_IF_ERROR(CheckFlags(flags, kCharacterFlags | kAnchorFlags));
    COPPICE_ASSIGN_OR_RETURN(const auto copies,
                             CopyNeedles(needles, needle_sizes, count));
    return Pattern::AnySubstring(
        copies,
        {options.ignore_case, options.bytes, options.ignore_accents,
         (flags & kAnchorFlags) != 0 ? options.anchor : Anchor::kAnywhere});
  };
  return NewPattern({"needles", needles, count}, flags, pattern, compile);
}

coppice_error* coppice_pattern_match(const coppice_pattern* pattern,
                                     const void* text, size_t text_size,
                                     int* edits) {
  Reset(edits);
  return Call(
      {{"pattern", pattern}, {"text", text, text_size}, {"edits", edits}}, [&] {
        *edits = pattern->pattern.Edits(View(text, text_size)).value_or(-1);
        return absl::OkStatus();
      });
}

void coppice_pattern_free(coppice_pattern* pattern) { delete pattern; }

coppice_error* coppice_nearest(const coppice_reader* reader, const void* text,
                               size_t text_size, size_t k, int max_edits,
                               unsigned flags, coppice_neighbor_visitor visit,
                               void* context) {
  return Call(
      {{"reader", reader}, {"text", text, text_size}, {"visit", visit}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(const auto options, PatternOptionsOf(flags));
        return VisitEach(reader->reader.Nearest(View(text, text_size), k,
                                                max_edits, options),
                         visit, context);
      });
}

coppice_error* coppice_suggest(const coppice_reader* reader, const void* text,
                               size_t text_size, size_t k, const void* prefix,
                               size_t prefix_size, int max_edits,
                               unsigned flags, coppice_neighbor_visitor visit,
                               void* context) {
  const auto suggest = [&] {
    COPPICE_RETURN_IF_ERROR(CheckFlags(
        flags, COPPICE_SUGGEST_MATCH_CASE | COPPICE_SUGGEST_MATCH_ACCENTS |
                   COPPICE_SUGGEST_NO_TRANSPOSITIONS));
    SuggestOptions options = {
        .prefix = std::string(View(prefix, prefix_size)),
        .ignore_case = (flags & COPPICE_SUGGEST_MATCH_CASE) == 0,
        .ignore_accents = (flags & COPPICE_SUGGEST_MATCH_ACCENTS) == 0,
        .transpositions = (flags & COPPICE_SUGGEST_NO_TRANSPOSITIONS) == 0};
    if (max_edits != COPPICE_DEFAULT_EDITS) options.max_edits = max_edits;
    return VisitEach(reader->reader.Suggest(View(text, text_size), k, options),
                     visit, context);
  };
  return Call({{"reader", reader},
               {"text", text, text_size},
               {"prefix", prefix, prefix_size},
               {"visit", visit}},
              suggest);
}

coppice_query* coppice_query_new() {
  return new (std::nothrow) coppice_query();
}

void coppice_query_free(coppice_query* query) { delete query; }

void coppice_query_set_prefix(coppice_query* query, const void* prefix,
                              size_t prefix_size) {
  if (query == nullptr) return;
  query->error.Try({{"prefix", prefix, prefix_size}},
                   [&] { query->query.prefix = View(prefix, prefix_size); });
}

void coppice_query_set_from(coppice_query* query, const void* from,
                            size_t from_size) {
  if (query == nullptr) return;
  query->error.Try({{"from", from, from_size}},
                   [&] { query->query.from = View(from, from_size); });
}

void coppice_query_set_to(coppice_query* query, const void* to,
                          size_t to_size) {
  if (query == nullptr) return;
  query->error.Try({{"to", to, to_size}},
                   [&] { query->query.to = View(to, to_size); });
}

void coppice_query_set_key_pattern(coppice_query* query,
                                   const coppice_pattern* pattern) {
  if (query == nullptr) return;
  query->error.Try({{"pattern", pattern}},
                   [&] { query->query.key = pattern->pattern; });
}

void coppice_query_set_value_pattern(coppice_query* query,
                                     const coppice_pattern* pattern) {
  if (query == nullptr) return;
  query->error.Try({{"pattern", pattern}},
                   [&] { query->query.value = pattern->pattern; });
}

void coppice_query_set_reverse(coppice_query* query, int on) {
  if (query != nullptr) query->query.reverse = on != 0;
}

}  // extern "C"
#pragma GCC visibility pop
}  // namespace coppice::c_api
