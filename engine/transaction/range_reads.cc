#include "engine/transaction/range_reads.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/read/expiring_keys.h"
#include "engine/read/reads.h"
#include "engine/search/compiled_pattern.h"
#include "engine/transaction/key_state.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns how many written keys are worth looking up, rather than repeat a read
// of this many blocks.
uint64_t LookupsWorth(uint64_t blocks_read) { return 64 + 8 * blocks_read; }

// Tells what a query shows of single keys.
class QueryProbe {
 public:
  // Values are left empty unless they are asked for, or the query needs them.
  QueryProbe(const ScanOptions& options, bool with_values)
      : with_values_(with_values || options.value_pattern != nullptr) {
    if (options.key_pattern != nullptr)
      key_matcher_.emplace(options.key_pattern);
    if (options.value_pattern != nullptr)
      value_matcher_.emplace(options.value_pattern);
  }

  // A key that does not match counts as absent.
  absl::StatusOr<KeyState> Of(const PinnedView& pinned, std::string_view key) {
    if (key_matcher_ && !key_matcher_->Matches(key)) return KeyState();
    COPPICE_ASSIGN_OR_RETURN(KeyState state,
                             KeyState::Of(pinned, key, with_values_));
    if (state.present && value_matcher_ &&
        !value_matcher_->Matches(state.value))
      return KeyState();
    return state;
  }

 private:
  const bool with_values_;
  std::optional<Matcher> key_matcher_;
  std::optional<Matcher> value_matcher_;
};

class ScanRead final : public RangeRead {
 public:
  ScanRead(const PinnedView& asked, ScanOptions options,
           std::shared_ptr<ScanCoverage> coverage)
      : RangeRead(asked),
        options_(std::move(options)),
        coverage_(std::move(coverage)) {}

  absl::Status status() const override { return coverage_->status(); }
  format::UnixMillis earliest_deadline() const override {
    return coverage_->earliest_deadline;
  }

 private:
  absl::StatusOr<bool> HoldsBetween(const PinnedView& before,
                                    const PinnedView& after,
                                    ViewDifferences& differences) override {
    const bool may_have_expired =
        format::HasExpired(coverage_->earliest_deadline, after.now());
    if (may_have_expired) coverage_->earliest_deadline = format::kNever;
    QueryProbe probe(options_, /*with_values=*/true);
    bool same = true;
    const auto compare_key = [&](std::string_view key) -> absl::Status {
      if (!same) return absl::OkStatus();
      COPPICE_ASSIGN_OR_RETURN(const KeyState old_state, probe.Of(before, key));
      COPPICE_ASSIGN_OR_RETURN(const KeyState new_state, probe.Of(after, key));
      same = old_state.LooksLike(new_state, coverage_->asked_for_deadlines);
      NoteDeadline(new_state.deadline);
      return absl::OkStatus();
    };

    const std::vector<format::KeyRange> ranges = CoveredRanges();
    for (const format::KeyRange& range : ranges) {
      bool done = false;
      if (!may_have_expired) {
        COPPICE_ASSIGN_OR_RETURN(
            done, differences.ForEachKey(after.keyspace(), range,
                                         LookupsWorth(coverage_->blocks_read),
                                         compare_key));
      }
      if (!done) {
        COPPICE_ASSIGN_OR_RETURN(same, ScansAgree(before, after, range));
      }
      if (!same) return false;
    }
    return true;
  }

  std::vector<format::KeyRange> CoveredRanges() const {
    std::vector<format::KeyRange> ranges;
    for (const ScanCoverage::Stretch& stretch : coverage_->stretches) {
      const format::KeyRange range =
          stretch.range().Intersect(options_.bounds());
      if (!range.empty()) ranges.push_back(range);
    }
    format::Coalesce(ranges);
    return ranges;
  }

  absl::StatusOr<bool> ScansAgree(const PinnedView& before,
                                  const PinnedView& after,
                                  const format::KeyRange& range) {
    const ScanOptions options = {std::string(range.from),
                                 std::optional<std::string>(range.to),
                                 options_.key_pattern, options_.value_pattern};
    DbIterator old_entries(before, options);
    DbIterator new_entries(after, options);
    old_entries.SeekToFirst();
    new_entries.SeekToFirst();
    bool same = true;
    for (; same && old_entries.valid() && new_entries.valid();
         old_entries.Next(), new_entries.Next()) {
      same = old_entries.key() == new_entries.key() &&
             old_entries.value() == new_entries.value();
      if (!old_entries.valid() || !new_entries.valid())
        break;  // A value is damaged.
      const format::UnixMillis deadline = new_entries.deadline();
      same = same && (!coverage_->asked_for_deadlines ||
                      old_entries.deadline() == deadline);
      NoteDeadline(deadline);
    }
    COPPICE_RETURN_IF_ERROR(old_entries.status());
    COPPICE_RETURN_IF_ERROR(new_entries.status());
    return same && !old_entries.valid() && !new_entries.valid();
  }

  void NoteDeadline(format::UnixMillis deadline) {
    coverage_->earliest_deadline =
        std::min(coverage_->earliest_deadline, deadline);
  }

  const ScanOptions options_;
  const std::shared_ptr<ScanCoverage> coverage_;
};

// Only the number is the answer, so one key may take another's place.
class CountRead final : public RangeRead {
 public:
  CountRead(const PinnedView& asked, ScanOptions options, uint64_t count,
            uint64_t blocks_read)
      : RangeRead(asked),
        options_(std::move(options)),
        count_(count),
        blocks_read_(blocks_read),
        earliest_deadline_(EarliestDeadlineIn(asked)) {}

  format::UnixMillis earliest_deadline() const override {
    return earliest_deadline_;
  }

 private:
  absl::StatusOr<bool> HoldsBetween(const PinnedView& before,
                                    const PinnedView& after,
                                    ViewDifferences& differences) override {
    if (format::HasExpired(earliest_deadline_, after.now()))
      return RecountWithDeadlines(after);
    QueryProbe probe(options_, /*with_values=*/false);
    uint64_t count = count_;
    const auto correct_count = [&](std::string_view key) -> absl::Status {
      COPPICE_ASSIGN_OR_RETURN(const KeyState old_state, probe.Of(before, key));
      COPPICE_ASSIGN_OR_RETURN(const KeyState new_state, probe.Of(after, key));
      if (old_state.present) --count;
      if (new_state.present) ++count;
      earliest_deadline_ = std::min(earliest_deadline_, new_state.deadline);
      return absl::OkStatus();
    };
    COPPICE_ASSIGN_OR_RETURN(
        const bool done,
        differences.ForEachKey(after.keyspace(), options_.bounds(),
                               LookupsWorth(blocks_read_), correct_count));
    if (!done) {
      COPPICE_ASSIGN_OR_RETURN(count, CountMatches(after, options_));
      earliest_deadline_ = EarliestDeadlineIn(after);
    }
    return count == count_;
  }

  // This finds the very deadline that comes next, so that the check under the
  // writer's lock need not count again.
  absl::StatusOr<bool> RecountWithDeadlines(const PinnedView& after) {
    earliest_deadline_ = format::kNever;
    uint64_t count = 0;
    DbIterator entries(after, options_);
    for (entries.SeekToFirst(); entries.valid(); entries.Next(), ++count) {
      earliest_deadline_ = std::min(earliest_deadline_, entries.deadline());
    }
    COPPICE_RETURN_IF_ERROR(entries.status());
    return count == count_;
  }

  const ScanOptions options_;
  const uint64_t count_;
  const uint64_t blocks_read_;
  format::UnixMillis earliest_deadline_;  // No match expires before this.
};

class LongestPrefixRead final : public RangeRead {
 public:
  LongestPrefixRead(const PinnedView& asked, std::string_view text)
      : RangeRead(asked), text_(text.substr(0, format::kMaxKeyBytes)) {}

 private:
  absl::StatusOr<bool> HoldsBetween(const PinnedView& before,
                                    const PinnedView& after,
                                    ViewDifferences& differences) override {
    if (differences.AreRecent(0) && before.now() == after.now()) return true;
    COPPICE_ASSIGN_OR_RETURN(const auto old_entry,
                             FindLongestPrefix(before, text_));
    COPPICE_ASSIGN_OR_RETURN(const auto new_entry,
                             FindLongestPrefix(after, text_));
    if (!old_entry || !new_entry) return !old_entry && !new_entry;
    return old_entry->key == new_entry->key &&
           old_entry->value == new_entry->value;
  }

  const std::string text_;
};

}  // namespace

absl::StatusOr<bool> RangeRead::Holds(ViewDifferences& differences) {
  PinnedView before = differences.before().In(keyspace_);
  PinnedView after = differences.after().In(keyspace_);
  Overlay changes = overlay_;
  changes.knows_dead_ranges = false;
  before.SetOverlay(changes);
  after.SetOverlay(changes);
  return HoldsBetween(before, after, differences);
}

std::unique_ptr<RangeRead> NewScanRead(const PinnedView& asked,
                                       ScanOptions options,
                                       std::shared_ptr<ScanCoverage> coverage) {
  return std::make_unique<ScanRead>(asked, std::move(options),
                                    std::move(coverage));
}

std::unique_ptr<RangeRead> NewCountRead(const PinnedView& asked,
                                        ScanOptions options, uint64_t count,
                                        uint64_t blocks_read) {
  return std::make_unique<CountRead>(asked, std::move(options), count,
                                     blocks_read);
}

std::unique_ptr<RangeRead> NewLongestPrefixRead(const PinnedView& asked,
                                                std::string_view text) {
  return std::make_unique<LongestPrefixRead>(asked, text);
}

}  // namespace coppice::engine
