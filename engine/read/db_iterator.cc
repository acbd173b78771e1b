#include "engine/read/db_iterator.h"

#include <algorithm>
#include <utility>

#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "engine/read/scan_coverage.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"

namespace coppice::engine {

DbIterator::DbIterator(PinnedView pinned, ScanOptions options,
                       std::shared_ptr<ScanCoverage> coverage)
    : pinned_(std::move(pinned)),
      options_(std::move(options)),
      key_matcher_(MatcherFor(options_.key_pattern)),
      value_matcher_(MatcherFor(options_.value_pattern)),
      merged_(MergeIterators(
          NewIterators(pinned_, {.bounds = options_.bounds(),
                                 .key_matcher = key_matcher_.get(),
                                 .blocks_read = &blocks_read_,
                                 .value_matcher = value_matcher_.get(),
                                 .report = &report_}),
          /*show_covered=*/true)),
      coverage_(std::move(coverage)) {
  report_.used_trie =
      report_.used_trie || !options_.from.empty() || options_.to;
  if (coverage_ != nullptr && merged_ != nullptr)
    coverage_->live_status = &merged_->status();
}

DbIterator::~DbIterator() {
  if (coverage_ == nullptr) return;
  coverage_->final_status = status();
  coverage_->live_status = nullptr;
}

void DbIterator::Seek(std::string_view key) {
  // Both branches copy the key, which may be this cursor's own.
  Start(!options_.reverse,
        options_.reverse ? format::KeyAfter(key) : std::string(key));
}

void DbIterator::SeekToEnd(bool forward) {
  Start(forward, forward ? format::Limit("") : std::nullopt);
}

void DbIterator::MoveSlowly(bool forward) {
  Observe();
  if (!valid()) return;
  observed_ = false;
  if (forward != forward_) {
    Start(forward, forward ? format::KeyAfter(key()) : std::string(key()));
    return;
  }
  merged_->Advance();
  FindMatch();
}

bool DbIterator::ObserveValidSlowly() {
  Observe();
  return valid();
}

void DbIterator::Start(bool forward, format::Limit start) {
  observed_ = false;
  if (coverage_ != nullptr) coverage_->Start(forward, start);
  Position(forward, start);
  if (valid()) FindMatch();
}

void DbIterator::ExtendCoverage() {
  observed_ = true;
  coverage_->Reach(valid() ? std::optional(key()) : std::nullopt,
                   valid() ? DeadlineOrEarlier() : format::kNever,
                   blocks_read_);
}

format::UnixMillis DbIterator::DeadlineOrEarlier() {
  if ((pinned_.view->features & format::kExpiryFeature) == 0)
    return format::kNever;
  const format::UnixMillis deadline = merged_->DeadlineOrEarlier();
  // Only a transaction's own change outlives its deadline.
  return format::HasExpired(deadline, pinned_.now()) ? format::kNever
                                                     : deadline;
}

void DbIterator::Position(bool forward, format::Limit start) {
  if (merged_ == nullptr) return;
  forward_ = forward;
  if (forward) {
    merged_->Seek(start.value_or(""));
  } else {
    merged_->SeekBelow(start);
  }
}

void DbIterator::FindMatch() {
  while (merged_->valid()) {
    if (merged_->is_tombstone()) {
      PassDeadEntries();
    } else if (value_matcher_ == nullptr ||
               (value_matcher_->Matches(merged_->Value()) && IsNewest())) {
      return;
    } else if (merged_->valid()) {  // Damage may have ended it.
      merged_->Advance();
    }
  }
}

bool DbIterator::IsNewest() {
  if (!may_have_skipped_values() || !merged_->valid()) return true;
  const Run* const own = merged_->run();
  for (const RunPtr& run : pinned_.runs) {
    if (own == nullptr || run.get() == own) break;
    if (std::ranges::count(report_.runs_with_skipped_values, run.get()) == 0)
      continue;
    const absl::StatusOr<LookupResult> newer = LookUpIn(*run, merged_->key());
    if (!newer.ok()) merged_->Fail(newer.status());
    if (!newer.ok() || *newer != LookupResult::kNotFound) return false;
  }
  return true;
}

void DbIterator::PassDeadEntries() {
  const Stretch stretch = StepOverTombstones();
  const uint64_t worthwhile = NewestDeadRanges().worthwhile_steps();
  if (stretch.steps < worthwhile || !status().ok()) return;
  // A deleted range in a segment costs every later scan a little, so only a
  // long stretch, or one that keeps growing, is worth one.
  const bool lasting = stretch.jumped || stretch.steps >= 16 * worthwhile;
  if (key_matcher_ == nullptr && !may_have_skipped_values()) {
    RememberDeadRange(lasting);
  } else {  // The pattern may have hidden live keys.
    SurveyPassedRange(pinned_, stretch.steps, lasting);
  }
  // What is dead only through a transaction's own changes is no news for
  // others.
  if (pinned_.overlay_count() > 0) {
    PinnedView shared = pinned_;
    shared.SetOverlay({});
    SurveyPassedRange(std::move(shared), stretch.steps, lasting);
  }
}

void DbIterator::SurveyPassedRange(PinnedView pinned, uint64_t steps,
                                   bool lasting) {
  std::string storage;
  const format::KeyRange passed = PassedRange(storage);
  DbIterator plain(std::move(pinned),
                   {.from = std::string(passed.from),
                    .to = std::optional<std::string>(passed.to)});
  plain.Survey(forward_, /*max_puts=*/steps, lasting);
  dead_steps_ += plain.dead_steps_;
  known_dead_.Refresh();
}

void DbIterator::Survey(bool forward, uint64_t max_puts, bool lasting) {
  Position(forward, forward ? format::Limit("") : std::nullopt);
  while (valid() && max_puts > 0) {
    if (!merged_->is_tombstone()) {
      merged_->Advance();
      --max_puts;
    } else if (StepOverTombstones().steps >=
                   NewestDeadRanges().worthwhile_steps() &&
               status().ok()) {
      RememberDeadRange(lasting);
    }
  }
}

DbIterator::Stretch DbIterator::StepOverTombstones() {
  first_dead_ = merged_->key();
  Stretch stretch;
  for (; merged_->valid() && merged_->is_tombstone(); ++stretch.steps) {
    merged_->Advance();
    if (!merged_->valid() || !merged_->is_tombstone()) continue;
    if (const RangeDeletion* dead = known_dead_.Find(merged_->key())) {
      merged_->SkipDead(*dead);
      stretch.jumped = true;
    }
  }
  dead_steps_ += stretch.steps;
  return stretch;
}

format::KeyRange DbIterator::PassedRange(std::string& storage) const {
  if (forward_) {
    return {first_dead_, valid() ? format::Limit(key()) : options_.bounds().to};
  }
  const std::string from = valid() ? format::KeyAfter(key()) : options_.from;
  storage = from + format::KeyAfter(first_dead_);
  const std::string_view both = storage;
  return {both.substr(0, from.size()), both.substr(from.size())};
}

void DbIterator::RememberDeadRange(bool lasting) {
  if (!pinned_.UsesDeadRangesOf(0)) return;
  std::string storage;
  const format::KeyRange passed = PassedRange(storage);
  if (passed.empty()) return;  // Forged keys may be out of order.
  NewestDeadRanges().Add(
      pinned_.keyspace(),
      {passed, pinned_.ReadPointOf(0).sequence, pinned_.now()}, lasting);
  known_dead_.Refresh();
}

}  // namespace coppice::engine
