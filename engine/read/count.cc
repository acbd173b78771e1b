// Counts the keys in a range from the index.
//
// A segment's trie has a running total of its puts, so one run's puts in a
// range cost two block reads. The run with the most is taken as the base. Each
// entry of the other runs and the memtables then corrects that count, by a
// look-up:
//
//   newer   b=tombstone   c=new   x=new       -1   +0   +1
//   base    a   b   c   d                      4
//   older   a   e                             +0   +1          total 5
//
// If those entries are too many for that to pay, the range is scanned.
// The totals know nothing of time, so a segment in which only some puts have
// expired is scanned too.

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "engine/memtable/memtable.h"
#include "engine/read/known_dead_ranges.h"
#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "engine/read/run_iterator.h"
#include "engine/version/block_reader.h"
#include "format/base/deadline.h"
#include "format/base/status.h"
#include "format/segment/segment_properties.h"

namespace coppice::engine {
namespace {

using format::KeyRange;

// A look-up costs about as much as stepping over this many keys in a scan.
constexpr uint64_t kStepsPerLookup = 16;

// What a count finds out besides the number.
struct CountNotes {
  // Both note a put that may be counted. The second takes an iterator at one.
  void NoteDeadline(format::UnixMillis time) {
    if (deadline != nullptr && !format::HasExpired(time, now))
      *deadline = std::min(*deadline, time);
  }
  template <typename Iterator>
  void NotePut(Iterator& put) {
    if (deadline != nullptr) NoteDeadline(put.DeadlineOrEarlier());
  }

  format::UnixMillis now = 0;
  format::UnixMillis* deadline = nullptr;
  uint64_t blocks_read = 0;
};

// Returns how many puts a segment has below `limit`. With no `blocks_read` to
// add to, it rounds down to a whole block and reads none.
absl::StatusOr<uint64_t> CountPutsBelow(const Segment& segment,
                                        format::Limit limit,
                                        uint64_t* blocks_read) {
  if (limit && *limit <= segment.span().from) return 0;
  if (!limit || !segment.span().Contains(*limit)) return segment.footer().puts;
  COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment.GetReader());
  if (reader->trie().block_count() == 0) return 0;
  const absl::StatusOr<uint32_t> number = reader->FindBlock(*limit);
  if (!number.ok()) return segment.ReportDamage(number.status());
  uint64_t puts = reader->trie().PutsBefore(*number);
  if (blocks_read == nullptr) return puts;
  BlockReader blocks;
  blocks.Enter(segment, *reader);
  ++*blocks_read;
  COPPICE_RETURN_IF_ERROR(blocks.Read(*number));
  for (size_t index = blocks.block().Find(*limit).index; index-- > 0;) {
    if (!blocks.block().is_tombstone(index)) ++puts;
  }
  return puts;
}

absl::StatusOr<uint64_t> ScanForLivePuts(const Run& run, const KeyRange& range,
                                         CountNotes& notes) {
  RunIterator entries(
      run,
      {.bounds = range, .blocks_read = &notes.blocks_read, .now = notes.now});
  uint64_t count = 0;
  for (entries.Seek(range.from); entries.valid(); entries.Advance()) {
    if (entries.is_tombstone()) continue;
    ++count;
    notes.NotePut(entries);
  }
  COPPICE_RETURN_IF_ERROR(entries.status());
  return count;
}

// Returns how many puts in the range are live at `now`. With no `notes` it only
// estimates.
absl::StatusOr<uint64_t> CountPutsIn(const Run& run, KeyRange range,
                                     format::UnixMillis now,
                                     CountNotes* notes) {
  uint64_t* const blocks_read =
      notes != nullptr ? &notes->blocks_read : nullptr;
  range = range.Intersect({.from = run.floor()});
  const format::KeyRange whole = run.summary().span();
  if (range.Intersect(whole) == whole && !run.deadlines().AnyExpiredBy(now)) {
    if (notes != nullptr) notes->NoteDeadline(run.deadlines().earliest);
    return run.stats().puts;
  }
  uint64_t count = 0;
  COPPICE_ASSIGN_OR_RETURN(const auto segments, run.GetSegmentsIn(range));
  for (const SegmentPtr& segment : segments) {
    const format::DeadlineSummary& deadlines = segment->deadlines();
    if (deadlines.count == segment->footer().puts &&
        format::HasExpired(deadlines.latest, now))
      continue;
    if (deadlines.AnyExpiredBy(now) && notes != nullptr) {
      COPPICE_ASSIGN_OR_RETURN(
          const uint64_t live,
          ScanForLivePuts(run, range.Intersect(segment->span()), *notes));
      count += live;
      continue;
    }
    if (notes != nullptr) notes->NoteDeadline(deadlines.earliest);
    COPPICE_ASSIGN_OR_RETURN(const uint64_t before,
                             CountPutsBelow(*segment, range.from, blocks_read));
    COPPICE_ASSIGN_OR_RETURN(const uint64_t through,
                             CountPutsBelow(*segment, range.to, blocks_read));
    count += through - before;
  }
  return count;
}

// Counts the keys in a range where no run begins or ends.
class RangeCounter {
 public:
  RangeCounter(const PinnedView& pinned, const KeyRange& range,
               CountNotes& notes)
      : pinned_(pinned), runs_(pinned.runs), range_(range), notes_(notes) {}

  // Returns nothing if a scan would be quicker.
  absl::StatusOr<std::optional<uint64_t>> Count() {
    COPPICE_RETURN_IF_ERROR(ChooseBase());
    if (lookups_left_ < 0) return std::nullopt;
    COPPICE_ASSIGN_OR_RETURN(
        count_, CountPutsIn(base(), range_, pinned_.now(), &notes_));
    COPPICE_RETURN_IF_ERROR(SubtractDeletedRanges());
    COPPICE_RETURN_IF_ERROR(ApplyNewerEntries());
    COPPICE_RETURN_IF_ERROR(AddOlderEntries());
    if (lookups_left_ < 0) return std::nullopt;
    return count_;
  }

 private:
  const Run& base() const { return *runs_[base_]; }

  // Takes the run with the most puts in the range.
  absl::Status ChooseBase() {
    uint64_t most = 0;
    uint64_t total = 0;
    for (size_t i = 0; i < runs_.size(); ++i) {
      COPPICE_ASSIGN_OR_RETURN(const uint64_t puts,
                               CountPutsIn(*runs_[i], range_, pinned_.now(),
                                           /*notes=*/nullptr));
      if (puts > most) base_ = i;
      most = std::max(most, puts);
      total += puts;
    }
    const auto allowed = static_cast<int64_t>(most / kStepsPerLookup);
    lookups_left_ =
        most > 0 && total - most <= most / kStepsPerLookup ? allowed : -1;
    return absl::OkStatus();
  }

  absl::Status SubtractDeletedRanges() {
    known_dead_.AppendTo(deleted_, range_);
    for (size_t i = 0; i < pinned_.memtable_count(); ++i) {
      const Memtable::ReadPoint point = pinned_.ReadPointOf(i);
      if (point.deletions != nullptr)
        point.deletions->AppendTo(deleted_, range_);
    }
    for (const RunPtr& run : runs_.first(base_))
      COPPICE_RETURN_IF_ERROR(AppendDeletedRanges(*run, range_, deleted_));
    format::Coalesce(deleted_);
    for (const KeyRange& range : deleted_) {
      lookups_left_ -= 2;
      if (lookups_left_ < 0) break;
      COPPICE_ASSIGN_OR_RETURN(
          const uint64_t puts,
          CountPutsIn(base(), range, pinned_.now(), &notes_));
      count_ -= puts;
    }
    return absl::OkStatus();
  }

  absl::Status ApplyNewerEntries() {
    return ForEachEntry(
        NewIterators(pinned_, options(), base_),
        [this](const InternalIterator& entry) -> absl::Status {
          if (!entry.is_tombstone()) ++count_;
          if (format::FindRange<KeyRange>(deleted_, entry.key()) != nullptr) {
            return absl::OkStatus();
          }
          COPPICE_ASSIGN_OR_RETURN(
              const LookupResult in_base,
              LookUpIn(base(), entry.key(), pinned_.now()));
          if (in_base == LookupResult::kFound) --count_;
          return absl::OkStatus();
        });
  }

  absl::Status AddOlderEntries() {
    return ForEachEntry(NewIterators(runs_.subspan(base_ + 1), options()),
                        [this](const InternalIterator& entry) -> absl::Status {
                          if (entry.is_tombstone()) return absl::OkStatus();
                          COPPICE_ASSIGN_OR_RETURN(
                              const LookupResult newer,
                              LookUpInNewest(pinned_, base_ + 1, entry.key()));
                          if (newer == LookupResult::kNotFound) ++count_;
                          return absl::OkStatus();
                        });
  }

  // Visits the merged entries, for as long as there are look-ups left.
  template <typename Visitor>
  absl::Status ForEachEntry(Iterators iterators, Visitor visit) {
    const auto entries = MergeIterators(std::move(iterators));
    if (entries == nullptr || lookups_left_ < 0) return absl::OkStatus();
    entries->Seek(range_.from);
    while (entries->valid() && --lookups_left_ >= 0) {
      if (!entries->is_tombstone()) notes_.NotePut(*entries);
      COPPICE_RETURN_IF_ERROR(visit(*entries));
      entries->Advance();
      if (!entries->valid()) break;
      if (const auto* dead = known_dead_.Find(entries->key()))
        entries->SkipDead(*dead);
    }
    return entries->status();
  }

  IteratorOptions options() const {
    return {.bounds = range_,
            .blocks_read = &notes_.blocks_read,
            .now = pinned_.now()};
  }

  const PinnedView& pinned_;
  const std::span<const RunPtr> runs_;
  const KeyRange range_;
  CountNotes& notes_;
  KnownDeadRanges known_dead_{pinned_};
  size_t base_ = 0;
  int64_t lookups_left_ = 0;       // It is negative once a scan is better.
  std::vector<KeyRange> deleted_;  // No put of the base counts in these.
  uint64_t count_ = 0;
};

absl::StatusOr<uint64_t> CountByScanning(const PinnedView& pinned,
                                         ScanOptions options,
                                         CountNotes& notes) {
  options.reverse = false;
  DbIterator cursor(pinned, std::move(options));
  uint64_t count = 0;
  for (cursor.SeekToFirst(); cursor.valid(); cursor.Next(), ++count)
    notes.NotePut(cursor);
  notes.blocks_read += cursor.blocks_read();
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return count;
}

// Cuts a range where runs begin and end. Runs that lie side by side, as rising
// keys and unfinished compactions leave them, can then each be a base.
std::vector<KeyRange> CutAtRunEnds(std::span<const RunPtr> runs,
                                   KeyRange range) {
  std::vector<std::string_view> cuts;
  for (const RunPtr& run : runs) {
    for (const format::Limit end :
         {format::Limit(run->span().from), run->span().to}) {
      if (end && *end != range.from && range.Contains(*end)) {
        cuts.push_back(*end);
      }
    }
  }
  std::sort(cuts.begin(), cuts.end());
  std::vector<KeyRange> pieces;
  for (const std::string_view cut : cuts) {
    if (cut != range.from) pieces.push_back({range.from, cut});
    range.from = cut;
  }
  if (!range.empty()) pieces.push_back(range);
  return pieces;
}

}  // namespace

absl::StatusOr<uint64_t> CountPuts(const Run& run, const KeyRange& range) {
  CountNotes notes;
  return CountPutsIn(run, range, /*now=*/0, &notes);
}

absl::Status AppendDeletedRanges(const Run& run, const KeyRange& bounds,
                                 std::vector<KeyRange>& out) {
  if (run.stats().deleted_ranges == 0) return absl::OkStatus();
  const KeyRange within = bounds.Intersect({.from = run.floor()});
  COPPICE_ASSIGN_OR_RETURN(const auto segments, run.GetSegmentsIn(within));
  for (const SegmentPtr& segment : segments) {
    if (segment->footer().deleted_ranges == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
    for (const KeyRange& range :
         format::RangesIn(reader->deleted_ranges(), within)) {
      out.push_back(range.Intersect(within));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> CountMatches(const PinnedView& pinned,
                                      ScanOptions options,
                                      uint64_t* blocks_read,
                                      format::UnixMillis* deadline) {
  CountNotes notes = {pinned.now(), deadline};
  const absl::Cleanup report = [&] {
    if (blocks_read != nullptr) *blocks_read += notes.blocks_read;
  };
  if (options.key_pattern != nullptr || options.value_pattern != nullptr) {
    return CountByScanning(pinned, std::move(options), notes);
  }
  uint64_t total = 0;
  for (const KeyRange& piece : CutAtRunEnds(pinned.runs, options.bounds())) {
    COPPICE_ASSIGN_OR_RETURN(std::optional<uint64_t> count,
                             RangeCounter(pinned, piece, notes).Count());
    if (!count) {
      COPPICE_ASSIGN_OR_RETURN(
          count, CountByScanning(pinned,
                                 {.from = std::string(piece.from),
                                  .to = std::optional<std::string>(piece.to)},
                                 notes));
    }
    total += *count;
  }
  return total;
}

}  // namespace coppice::engine
