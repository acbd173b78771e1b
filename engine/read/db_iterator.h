#ifndef COPPICE_ENGINE_READ_DB_ITERATOR_H_
#define COPPICE_ENGINE_READ_DB_ITERATOR_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "engine/base/fork_guard.h"
#include "engine/read/internal_iterator.h"
#include "engine/read/known_dead_ranges.h"
#include "engine/read/scan_coverage.h"
#include "engine/search/compiled_pattern.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// A public Query as the engine sees it, with the prefix folded into the bounds.
// The default selects everything.
struct ScanOptions {
  format::KeyRange bounds() const { return {from, to}; }

  std::string from = {};
  std::optional<std::string> to = {};
  std::shared_ptr<const CompiledPattern> key_pattern = {};
  std::shared_ptr<const CompiledPattern> value_pattern = {};
  bool reverse = false;
};

// What is behind a public Cursor, as DBIter is in LevelDB. It merges the view's
// memtables and runs, and hides the tombstones. Its contract is Cursor's,
// except that it reads nothing until the first seek.
//
// The key pattern is applied to each memtable and run before the merge, where
// it can skip blocks. The value pattern must come after the merge, or a value
// that has been overwritten would match. A substring index of values does skip
// blocks before the merge, and those may hold newer entries of a key. So each
// match is then looked up in the newer runs.
//
// It remembers long stretches of tombstones in the memtable's DeadRanges, and
// jumps over those that it or another cursor has met before.
class DbIterator {
 public:
  // If `coverage` is given, it records there what the caller gets to see.
  DbIterator(PinnedView pinned, ScanOptions options,
             std::shared_ptr<ScanCoverage> coverage = {});
  DbIterator(const DbIterator&) = delete;
  DbIterator& operator=(const DbIterator&) = delete;
  ~DbIterator();

  // Says that the caller is looking at the current entry, or at the end. Moving
  // on counts too.
  void Observe() {
    if (coverage_ != nullptr && !observed_) [[unlikely]] {
      ExtendCoverage();
    }
  }

  bool valid() const { return merged_ != nullptr && merged_->valid(); }
  // Does Observe() and then valid().
  bool ObserveValid() {
    return is_plain_ ? merged_->valid() : ObserveValidSlowly();
  }
  absl::Status status() const {
    return merged_ == nullptr ? absl::OkStatus() : merged_->status();
  }

  void Next() { Move(!options_.reverse); }
  void Prev() { Move(options_.reverse); }
  void Seek(std::string_view key);
  void SeekToFirst() { SeekToEnd(!options_.reverse); }
  void SeekToLast() { SeekToEnd(options_.reverse); }

  // The iterator must be valid. If the value is damaged, value() returns an
  // empty one and makes the iterator invalid.
  std::string_view key() const {
    COPPICE_DCHECK(valid());
    return merged_->key();
  }
  std::string_view value() {
    NoteValueAsked();
    return merged_->Value();
  }
  uint64_t value_size() {
    NoteValueAsked();
    return merged_->ValueSize();
  }

  // Returns format::kNever if there is none, or if it makes the iterator
  // invalid as value() can.
  format::UnixMillis deadline() {
    COPPICE_DCHECK(valid());
    Observe();
    if (coverage_ != nullptr) coverage_->asked().deadline = true;
    return merged_->Deadline();
  }
  // Returns a time before which the entry does not expire. It reads no file.
  format::UnixMillis DeadlineOrEarlier();

  // Returns how many blocks of segments and buckets of memtables it has read.
  uint64_t blocks_read() const { return blocks_read_; }
  const ScanReport& report() const { return report_; }
  std::span<const RunPtr> runs() const { return pinned_.runs; }
  // Returns how many deleted entries it has stepped over one by one.
  uint64_t dead_steps() const { return dead_steps_; }

  const ForkGuard& fork_guard() const { return fork_guard_; }

 private:
  // What it took to pass some tombstones in a row.
  struct Stretch {
    uint64_t steps = 0;
    bool jumped = false;  // Whether part of it was known to be dead.
  };

  void NoteValueAsked() {
    if (coverage_ != nullptr) [[unlikely]] {
      Observe();
      coverage_->asked().value = true;
    }
  }

  // In these, `forward` means towards higher keys, whatever the query's order.
  void Move(bool forward) {
    // This is what most steps of a scan come to.
    if (forward == forward_ && is_plain_ && merged_->valid()) [[likely]] {
      merged_->Advance();
      if (merged_->is_tombstone()) FindMatch();
    } else {
      MoveSlowly(forward);
    }
  }
  // These two serve every case, and are out of line so that the usual one is
  // short.
  void MoveSlowly(bool forward);
  bool ObserveValidSlowly();
  void SeekToEnd(bool forward);
  // Goes forward from `start`, or backward from just below it.
  void Start(bool forward, format::Limit start);
  // Does the same, but stops on a tombstone too.
  void Position(bool forward, format::Limit start);
  // Advances past tombstones, and past values that do not match.
  void FindMatch();
  bool may_have_skipped_values() const {
    return !report_.runs_with_skipped_values.empty();
  }
  // Returns whether no run that is newer than the current entry has its key. An
  // error makes the iterator invalid.
  bool IsNewest();

  // Both advance from a tombstone to the next put, or to the end. The first
  // also remembers the stretch, if it was long.
  void PassDeadEntries();
  Stretch StepOverTombstones();

  // Remembers the long stretches within the bounds, passing up to `max_puts`.
  void Survey(bool forward, uint64_t max_puts, bool lasting);

  // Returns the keys from first_dead_ up to the current entry.
  format::KeyRange PassedRange(std::string& storage) const;
  void RememberDeadRange(bool lasting);
  // Has a plain cursor look for dead ranges in the stretch that has just been
  // passed.
  void SurveyPassedRange(PinnedView pinned, uint64_t steps, bool lasting);
  void ExtendCoverage();
  DeadRanges& NewestDeadRanges() const {
    return pinned_.memtable(0).dead_ranges();
  }

  const ForkGuard fork_guard_;
  const PinnedView pinned_;
  const ScanOptions options_;
  const std::unique_ptr<Matcher> key_matcher_;
  const std::unique_ptr<Matcher> value_matcher_;
  uint64_t blocks_read_ = 0;
  ScanReport report_;
  uint64_t dead_steps_ = 0;
  std::string first_dead_;  // The first key of the latest dead stretch.
  KnownDeadRanges known_dead_{pinned_};
  // It is null if there is nothing to read.
  const std::unique_ptr<InternalIterator> merged_;
  bool forward_ = true;
  bool observed_ = false;
  const std::shared_ptr<ScanCoverage> coverage_;
  // Whether a step has no value to match and no coverage to record.
  const bool is_plain_ =
      merged_ != nullptr && value_matcher_ == nullptr && coverage_ == nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_DB_ITERATOR_H_
