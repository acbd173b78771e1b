#include "tests/support/question.h"
#include <algorithm>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tests/support/ranking_oracles.h"

namespace coppice::test {
namespace {

constexpr char kAbsent[] = "absent;";
constexpr int kNearestEdits = 2;

std::string Field(std::string_view text) {
  return absl::StrCat(text.size(), ":", std::string(text), ";");
}
std::string Field(Time time) {
  return absl::StrCat(time.time_since_epoch().count(), ";");
}

template <typename T>
std::string Field(const std::optional<T>& found) {
  return found ? Field(*found) : kAbsent;
}

// The oracle folds only some scripts, and these keys may have any bytes.
SuggestOptions Unfolded(const std::string& prefix) {
  return {.prefix = prefix, .ignore_case = false, .ignore_accents = false};
}

// Compiling is slow, so there is a fixed choice.
const Pattern& DrawPattern(Random& random) {
  static const auto& patterns = *new std::vector<Pattern>{
      Must(Pattern::Glob("*a")), Must(Pattern::Regex("a?b+.*")),
      Must(Pattern::Fuzzy("ab", 1)), Must(Pattern::Substring("e")),
      Must(Pattern::AnySubstring({"hazel", "aba"}))};
  return patterns[random.Below(patterns.size())];
}

}  // namespace

Question Question::Draw(Random& random,
                        const std::function<std::string()>& draw_key) {
  Question question;
  question.kind_ = static_cast<Kind>(random.Below(kKinds));
  question.keys_.resize(question.kind_ == kMultiGet ? 1 + random.Below(6) : 1);
  for (std::string& key : question.keys_) key = draw_key();
  question.limit_ = random.Pick({1, 2, 5, 1 << 30});
  if (question.kind_ == kSuggest) {
    std::erase_if(question.keys_[0], [](char c) { return (c & 0x80) != 0; });
    question.query_.prefix = draw_key().substr(0, random.Below(2));
  }
  if (question.kind_ != kCount && question.kind_ != kScan &&
      question.kind_ != kTop)
    return question;

  Query& query = question.query_;
  if (!random.OneIn(3))
    query.prefix = draw_key().substr(0, 1 + random.Below(2));
  if (random.OneIn(4)) query.from = draw_key();
  if (random.OneIn(4)) query.to = draw_key();
  if (random.OneIn(3)) query.key = DrawPattern(random);
  if (random.OneIn(4)) query.value = DrawPattern(random);
  query.reverse = random.OneIn(2);
  question.with_deadlines_ = random.OneIn(2);
  return question;
}

std::vector<Question> Question::ValueAndDeadlineOf(const std::string& key) {
  std::vector<Question> questions(2);
  questions[0].keys_ = questions[1].keys_ = {key};
  questions[1].kind_ = kExpiryOf;
  return questions;
}

std::string Question::Ask(const Reader& reader) const {
  switch (kind_) {
    case kGet:
      return Field(Must(reader.Get(keys_[0])));
    case kContains:
      return Must(reader.Contains(keys_[0])) ? "present" : kAbsent;
    case kExpiryOf:
      return Field(Must(reader.ExpiryOf(keys_[0])));
    case kPartOfValue:
      return absl::StrCat(
          Must(reader.ValueSize(keys_[0])).value_or(0),
          Field(Must(reader.GetRange(keys_[0], limit_ % 7, limit_))));
    case kMultiGet: {
      const std::vector<std::string_view> keys(keys_.begin(), keys_.end());
      std::string answer;
      for (const auto& value : Must(reader.MultiGet(keys)))
        answer += Field(value);
      return answer;
    }
    case kLongestPrefixOf: {
      const std::optional<Entry> found = Must(reader.LongestPrefixOf(keys_[0]));
      return found ? Field(found->key) + Field(found->value) : kAbsent;
    }
    case kCount:
      return absl::StrCat(Must(reader.Count(query_)));
    case kNearest: {
      std::string answer;
      for (const auto& [key, value, edits] : Must(reader.Nearest(
               keys_[0], limit_, kNearestEdits, {.bytes = true})))
        absl::StrAppend(&answer, Field(key), Field(value), edits, ";");
      return answer;
    }
    case kTop:
      return Listed(Must(reader.Top(limit_, query_)));
    case kSuggest:
      return Listed(
          Must(reader.Suggest(keys_[0], limit_, Unfolded(query_.prefix))));
    default:
      return ScanOf(reader);
  }
}

std::string Question::ScanOf(const Reader& reader) const {
  std::string answer;
  Cursor cursor = reader.Scan(query_);
  for (size_t seen = 1; cursor.Valid(); cursor.Next(), ++seen) {
    const uint64_t size = cursor.value_size();
    Require(size == cursor.value().size(), "a cursor gives a wrong size");
    answer += Field(cursor.key()) + Field(cursor.value());
    if (with_deadlines_) answer += Field(cursor.expiry().value_or(Time::max()));
    if (seen == limit_) break;
  }
  Must(cursor.status());
  return answer;
}

std::string Question::Ask(const Table& table) const {
  std::string answer;
  switch (kind_) {
    case kGet:
    case kMultiGet:
      for (const std::string& key : keys_)
        answer += table.contains(key) ? Field(table.at(key).value) : kAbsent;
      return answer;
    case kPartOfValue:
      if (!table.contains(keys_[0])) return absl::StrCat(0, kAbsent);
      answer = table.at(keys_[0]).value;
      return absl::StrCat(answer.size(),
                          Field(std::string_view(answer).substr(
                              std::min(limit_ % 7, answer.size()), limit_)));
    case kContains:
      return table.contains(keys_[0]) ? "present" : kAbsent;
    case kExpiryOf:
      return table.contains(keys_[0]) ? Field(table.at(keys_[0]).deadline)
                                      : kAbsent;
    case kLongestPrefixOf:
      answer = kAbsent;
      for (const auto& [key, stored] : table) {
        if (keys_[0].starts_with(key))
          answer = Field(key) + Field(stored.value);
      }
      return answer;
    case kCount:
      return absl::StrCat(MatchesIn(table).size());
    case kNearest:
      return NearestIn(table);
    case kTop:
      return Listed(TopOf(ValuesOf(table), limit_, query_));
    case kSuggest:
      return Listed(SuggestionsOf(ValuesOf(table), keys_[0], limit_,
                                  Unfolded(query_.prefix)));
    default: {
      std::vector<std::string> matches = MatchesIn(table);
      matches.resize(std::min(matches.size(), limit_));
      return absl::StrJoin(matches, "");
    }
  }
}

std::vector<std::string> Question::MatchesIn(const Table& table) const {
  std::vector<std::string> matches;
  for (const auto& [key, stored] : table) {
    if (key.starts_with(query_.prefix) && key >= query_.from.value_or("") &&
        (!query_.to || key < *query_.to) &&
        (!query_.key || query_.key->Matches(key)) &&
        (!query_.value || query_.value->Matches(stored.value))) {
      matches.push_back(Field(key) + Field(stored.value) +
                        (with_deadlines_ ? Field(stored.deadline) : ""));
    }
  }
  if (query_.reverse) std::reverse(matches.begin(), matches.end());
  return matches;
}

std::string Question::NearestIn(const Table& table) const {
  const Pattern near =
      Must(Pattern::Fuzzy(keys_[0], kNearestEdits, {.bytes = true}));
  std::multimap<int, std::string> by_edits;
  for (const auto& [key, stored] : table) {
    if (const auto edits = near.Edits(key))
      by_edits.emplace(
          *edits, absl::StrCat(Field(key), Field(stored.value), *edits, ";"));
  }
  std::string answer;
  size_t taken = 0;
  for (const auto& [edits, found] : by_edits) {
    if (taken++ < limit_) answer += found;
  }
  return answer;
}

}  // namespace coppice::test
