#include "engine/compaction/purge_job.h"

#include <algorithm>
#include <chrono>
#include <deque>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/builder/filtered_input.h"
#include "engine/compaction/stale_tables.h"
#include "engine/read/reads.h"
#include "engine/read/run_iterator.h"
#include "format/base/status.h"

namespace coppice::engine {

// A floor, or the bound of a deleted range, may be a key that was cut short. It
// then sorts before that key.
PurgeJob::PurgeJob(format::KeyspaceId keyspace, const format::KeyRange& range,
                   Catalog& catalog, const SegmentWriter& writer,
                   const Settings& settings)
    : keyspace_(keyspace),
      from_(range.from.substr(0, SortedInput::kMaxSampleKeyBytes)),
      to_(range.to),
      catalog_(catalog),
      writer_(writer),
      settings_(settings) {}

Claim PurgeJob::claim() const {
  return {.reason = Claim::Reason::kManual,
          .last_sequence = last_sequence_,
          .work_bytes = work_bytes_,
          .has_oldest_run = true,
          .is_long = true};
}

absl::Status PurgeJob::Execute(Progress progress) {
  progress_ = std::move(progress);
  const auto start = std::chrono::steady_clock::now();
  const absl::Cleanup let_go = [this] { runs_.clear(); };
  absl::Status purged = Attempt();
  while (!purged.ok() && !absl::IsCancelled(purged) && IsOutdated())
    purged = Attempt();
  event_.duration = std::chrono::steady_clock::now() - start;
  if (purged.ok() && event_.input_bytes > 0)
    settings_.listener().OnCompaction(event_);
  return purged;
}

bool PurgeJob::IsOutdated() const {
  const std::shared_ptr<const View> view = catalog_.view();
  return !runs_.empty() &&
         std::ranges::search(view->RunsOf(keyspace_), runs_).empty();
}

absl::Status PurgeJob::Attempt() {
  COPPICE_RETURN_IF_ERROR(TakeRuns());
  COPPICE_RETURN_IF_ERROR(CoverDeletedRanges());
  for (size_t index = runs_.size(); index-- > 0;) {
    COPPICE_RETURN_IF_ERROR(
        RewriteRun(index, std::bind_front(&PurgeJob::HoldsDeadText, this)));
  }
  COPPICE_ASSIGN_OR_RETURN(
      const std::set<uint64_t> stale,
      FindSegmentsWithStaleTables(runs_, [this] { return progress_(0); }));
  const auto is_stale = [&stale](const RunPtr& piece, RunSpan /*newer*/) {
    return stale.contains(piece->numbers().front());
  };
  for (size_t index = runs_.size(); index-- > 0;)
    COPPICE_RETURN_IF_ERROR(RewriteRun(index, is_stale));
  // Tables that were fit to stay in these runs may not be in others.
  return IsOutdated() ? absl::AbortedError("its runs have changed")
                      : absl::OkStatus();
}

absl::Status PurgeJob::TakeRuns() {
  last_sequence_ = ~uint64_t{0};
  const std::shared_ptr<const View> view = catalog_.view();
  now_ = catalog_.Now();
  indexed_fields_ = view->IndexedFieldsOf(keyspace_);
  const RunSpan runs = view->RunsOf(keyspace_);
  runs_.assign(runs.begin(), runs.end());
  last_sequence_ = runs.empty() ? 0 : LastSequenceOf(runs);
  work_bytes_ = WorkIn(runs) + 1;
  event_.input_runs = runs.size();
  for (const RunPtr& run : runs) {
    for (size_t index = 0; index < run->size(); ++index) {
      COPPICE_RETURN_IF_ERROR(progress_(0));
      COPPICE_RETURN_IF_ERROR(run->GetSegment(index).status());
    }
  }
  return absl::OkStatus();
}

absl::Status PurgeJob::CoverDeletedRanges() {
  format::KeyRange wider = range();
  for (const RunPtr& run : runs_) {
    for (const SegmentPtr& segment : run->segments()) {
      if (segment->footer().deleted_ranges == 0 ||
          !range().Meets(segment->span()))
        continue;
      COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
      for (const format::KeyRange& stored : reader->deleted_ranges()) {
        const format::KeyRange deleted =
            stored.Intersect({.from = run->floor()});
        if (!deleted.empty() && (range().Meets(deleted.from) ||
                                 (deleted.to && range().Meets(*deleted.to)))) {
          wider = {std::min(wider.from, deleted.from),
                   format::MaxLimit(wider.to, deleted.to)};
        }
      }
    }
  }
  from_ = std::string(wider.from);
  to_ = std::optional<std::string>(wider.to);
  return absl::OkStatus();
}

bool PurgeJob::Covers(const format::KeyRange& deleted) const {
  return deleted.Intersect(range()) == deleted;
}

absl::StatusOr<bool> PurgeJob::IsDead(const InternalIterator& entry,
                                      RunSpan newer) {
  if (!range().Contains(entry.key())) return false;
  if (++entries_seen_ % 64 == 0) COPPICE_RETURN_IF_ERROR(progress_(0));
  if (entry.is_tombstone()) return true;
  for (const RunPtr& run : newer) {
    COPPICE_ASSIGN_OR_RETURN(const LookupResult result,
                             LookUpIn(*run, entry.key()));
    if (result != LookupResult::kNotFound) return true;
  }
  return false;
}

absl::StatusOr<bool> PurgeJob::HoldsDeadText(const RunPtr& piece,
                                             RunSpan newer) {
  const Segment& segment = *piece->segments().front();
  if (segment.MayHaveLearnedFrom(range())) return true;
  if (!range().Meets(segment.span())) return false;
  const format::KeyRange below_floor = {segment.span().from, piece->floor()};
  if (!below_floor.empty() && range().Meets(below_floor)) return true;
  std::vector<format::KeyRange> deleted;
  COPPICE_RETURN_IF_ERROR(AppendDeletedRanges(*piece, {}, deleted));
  if (std::ranges::any_of(deleted, std::bind_front(&PurgeJob::Covers, this)))
    return true;
  RunIterator entries(*piece, {.bounds = range(), .now = now_});
  for (entries.Seek(from_); entries.valid(); entries.Advance()) {
    COPPICE_ASSIGN_OR_RETURN(const bool is_dead, IsDead(entries, newer));
    if (is_dead) return true;
  }
  COPPICE_RETURN_IF_ERROR(entries.status());
  return false;
}

absl::Status PurgeJob::RewriteRun(size_t index, SegmentTest must_rewrite) {
  const std::string floor = runs_[index]->floor();
  std::deque<SegmentPtr> rest(runs_[index]->segments().begin(),
                              runs_[index]->segments().end());
  std::vector<SegmentPtr> done;
  std::vector<RunPtr> written;
  const absl::Cleanup on_failure = [&] {
    for (const RunPtr& run : written) writer_.Discard(run->segments());
  };
  // A floor that cuts nothing off is only text, and any commit drops it.
  bool has_changed = !floor.empty() && floor <= rest.front()->span().from &&
                     range().Meets(floor);
  while (!rest.empty()) {
    COPPICE_RETURN_IF_ERROR(progress_(0));
    RunPtr piece =
        std::make_shared<const Run>(std::vector{rest.front()}, floor);
    rest.pop_front();
    const RunSpan newer = RunSpan(runs_).first(index);
    COPPICE_ASSIGN_OR_RETURN(const bool must, must_rewrite(piece, newer));
    if (must) {
      written.reserve(written.size() + 1);
      COPPICE_ASSIGN_OR_RETURN(piece, Rewrite(piece, newer));
      if (piece != nullptr) written.push_back(piece);
      has_changed = true;
    }
    if (piece != nullptr)
      std::ranges::copy(piece->segments(), std::back_inserter(done));
    // Commits free the disk as it goes, but small segments share one.
    if (has_changed &&
        (rest.empty() || WorkIn(written) >= settings_.segment_raw_bytes / 4)) {
      std::vector<SegmentPtr> segments = done;
      std::ranges::copy(rest, std::back_inserter(segments));
      COPPICE_RETURN_IF_ERROR(
          Commit(index, std::move(segments), std::exchange(written, {})));
      has_changed = false;
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<RunPtr> PurgeJob::Rewrite(const RunPtr& piece, RunSpan newer) {
  const format::SegmentFooter& footer = piece->segments().front()->footer();
  event_.input_bytes += piece->stats().file_bytes;
  RunsInput whole({&piece, 1}, {}, settings_.segment_writer_bytes / 16, now_);
  FilteredInput live(
      whole,
      [&](const InternalIterator& entry) { return IsDead(entry, newer); },
      std::bind_front(&PurgeJob::Covers, this));
  return writer_.WriteRun(
      live,
      {.effort = footer.thorough ? Effort::kBest : Effort::kFast,
       .lineage = {format::Origin::kCompaction, footer.lineage.first_sequence,
                   footer.lineage.last_sequence},
       .indexed_fields = indexed_fields_,
       .copy_long_values = false,
       .progress = progress_});
}

absl::Status PurgeJob::Commit(size_t index, std::vector<SegmentPtr> segments,
                              RunSpan written) {
  std::vector<RunPtr> next = runs_;
  if (segments.empty()) {
    next.erase(next.begin() + static_cast<ptrdiff_t>(index));
  } else {
    std::string floor = runs_[index]->floor();
    if (floor <= segments.front()->span().from) floor.clear();
    next[index] =
        std::make_shared<const Run>(std::move(segments), std::move(floor));
  }
  bool fits = false;
  COPPICE_RETURN_IF_ERROR(catalog_.Commit(
      [&](StoreState& state) { fits = state.view.ReplaceRuns(runs_, next); },
      written));
  if (!fits) return absl::AbortedError("its runs have changed");
  runs_ = std::move(next);
  event_.written_bytes += FileBytesOf(written);
  return absl::OkStatus();
}

}  // namespace coppice::engine
