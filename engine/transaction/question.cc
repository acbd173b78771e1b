#include "engine/transaction/question.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "engine/read/reads.h"
#include "engine/search/compiled_pattern.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using Kind = Question::Kind;

// Puts one read's question to two views. Its results are Difference()'s.
class Comparison {
 public:
  Comparison(const Question& question, ReadRange& read,
             const PinnedView& before, const PinnedView& after)
      : question_(question), read_(read), views_{&before, &after} {}

  absl::StatusOr<int64_t> OfKey(std::string_view key) {
    if (question_.kind == Kind::kLongestPrefix ? !text().starts_with(key)
                                               : !key_filter_.Passes(key))
      return 0;
    const bool with_value = read_.asked.value || value_filter_.has_value();
    bool matches[2];
    std::string values[2];
    format::UnixMillis deadlines[2] = {};
    for (const int i : {0, 1}) {
      COPPICE_ASSIGN_OR_RETURN(
          matches[i],
          PointLookup(
              *views_[i], key, with_value ? &values[i] : nullptr,
              i == 1 || read_.asked.deadline ? &deadlines[i] : nullptr));
      matches[i] = matches[i] && value_filter_.Passes(values[i]) &&
                   RanksHighEnough(key, values[i]);
    }
    if (matches[1]) NoteDeadline(deadlines[1]);
    if (!matches[0] || !matches[1]) return matches[1] - matches[0];
    return (read_.asked.value && values[0] != values[1]) ||
           (read_.asked.deadline && deadlines[0] != deadlines[1]);
  }

  absl::StatusOr<int64_t> OfRange(const format::KeyRange& range) {
    if (question_.kind == Kind::kLongestPrefix) {
      COPPICE_ASSIGN_OR_RETURN(auto old, FindLongestPrefix(*views_[0], text()));
      COPPICE_ASSIGN_OR_RETURN(auto now, FindLongestPrefix(*views_[1], text()));
      if (!old || !now) return old || now;
      COPPICE_RETURN_IF_ERROR(NoteDeadlineOf(now->key));
      return old->key != now->key || old->value != now->value;
    }
    const ScanOptions options = {
        std::string(range.from), std::optional<std::string>(range.to),
        question_.options.key_pattern, question_.options.value_pattern};
    if (question_.kind == Kind::kCount) {
      COPPICE_ASSIGN_OR_RETURN(int64_t old, CountMatches(*views_[0], options));
      COPPICE_ASSIGN_OR_RETURN(
          int64_t now,
          CountMatches(*views_[1], options, nullptr, &read_.deadline));
      return now - old;
    }
    if (question_.kind == Kind::kTop) return OfTop(options);
    DbIterator old(*views_[0], options);
    DbIterator now(*views_[1], options);
    // Damage in a value or a deadline makes a cursor invalid.
    const auto are_valid = [&] { return old.valid() && now.valid(); };
    for (old.SeekToFirst(), now.SeekToFirst(); are_valid();
         old.Next(), now.Next()) {
      read_.deadline = std::min(read_.deadline, now.DeadlineOrEarlier());
      if (old.key() != now.key() ||
          (read_.asked.value && old.value() != now.value()) || !are_valid() ||
          (read_.asked.deadline && old.deadline() != now.deadline()))
        break;
    }
    COPPICE_RETURN_IF_ERROR(old.status());
    COPPICE_RETURN_IF_ERROR(now.status());
    return old.valid() || now.valid();
  }

 private:
  // Without a pattern it passes everything.
  struct Filter : std::optional<Matcher> {
    explicit Filter(const std::shared_ptr<const CompiledPattern>& pattern) {
      if (pattern != nullptr) emplace(pattern);
    }
    bool Passes(std::string_view subject) {
      return !has_value() || value().Matches(subject);
    }
  };

  // These take what the answer depends on in the later view.
  void NoteDeadline(format::UnixMillis deadline) {
    // Only a transaction's own change outlives its deadline.
    if (!format::HasExpired(deadline, views_[1]->now()))
      read_.deadline = std::min(read_.deadline, deadline);
  }
  absl::Status NoteDeadlineOf(std::string_view key) {
    format::UnixMillis deadline = format::kNever;
    COPPICE_RETURN_IF_ERROR(
        PointLookup(*views_[1], key, nullptr, &deadline).status());
    NoteDeadline(deadline);
    return absl::OkStatus();
  }

  bool RanksHighEnough(std::string_view key, std::string_view value) const {
    return !question_.last ||
           !question_.last->IsAbove({std::string(key), format::Weight(value)});
  }

  absl::StatusOr<int64_t> OfTop(const ScanOptions& options) {
    std::vector<Entry> top[2];
    for (const int i : {0, 1}) {
      COPPICE_ASSIGN_OR_RETURN(top[i],
                               FindTop(*views_[i], question_.places, options));
      std::erase_if(top[i], [this](const Entry& entry) {
        return !RanksHighEnough(entry.key, entry.value);
      });
    }
    for (const Entry& entry : top[1])
      COPPICE_RETURN_IF_ERROR(NoteDeadlineOf(entry.key));
    return !std::ranges::equal(top[0], top[1], [](auto& a, auto& b) {
      return a.key == b.key && a.value == b.value;
    });
  }

  std::string_view text() const {
    return read_.to->substr(0, read_.to->size() - 1);
  }

  const Question& question_;
  ReadRange& read_;
  const PinnedView* const views_[2];
  Filter key_filter_{question_.options.key_pattern};
  Filter value_filter_{question_.options.value_pattern};
};

}  // namespace

absl::StatusOr<int64_t> Question::Difference(
    ReadRange& read, const PinnedView& before, const PinnedView& after,
    std::span<const format::KeyRange> parts) const {
  const format::KeyRange range = read;
  if (parts.size() > MostKeysFor(read)) parts = {&range, 1};
  Comparison comparison(*this, read, before, after);
  int64_t total = 0;
  for (format::KeyRange part : parts) {
    part = part.Intersect(range);
    COPPICE_ASSIGN_OR_RETURN(const int64_t difference,
                             IsSingleKey(part) ? comparison.OfKey(part.from)
                                               : comparison.OfRange(part));
    total += difference;
    if (total != 0 && kind != Kind::kCount) break;
  }
  return total;
}

}  // namespace coppice::engine
