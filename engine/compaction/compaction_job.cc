#include "engine/compaction/compaction_job.h"

#include <algorithm>
#include <chrono>
#include <limits>
#include <memory>
#include <tuple>
#include <utility>

#include "engine/builder/sorted_input.h"
#include "engine/read/run_iterator.h"
#include "engine/version/view.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns the part of a run from `position` on, or null if nothing is left.
RunPtr Remainder(const RunPtr& run, const std::string& position) {
  const std::span<const SegmentPtr> rest = run->SegmentsIn({.from = position});
  if (rest.empty()) return nullptr;
  std::string floor = std::max(position, run->floor());
  // A floor that cuts nothing off would only keep the segment from being moved.
  if (floor <= rest.front()->span().from) floor.clear();
  return std::make_shared<const Run>(std::vector(rest.begin(), rest.end()),
                                     std::move(floor));
}

std::vector<RunPtr> RunsOlderThan(const RunPtr& run, const View& view) {
  const RunSpan runs = view.RunsOf(run->keyspace().id);
  return {std::find(runs.rbegin(), runs.rend(), run).base(), runs.end()};
}

absl::StatusOr<bool> HasAnythingIn(const Run& run, format::KeyRange range) {
  range = range.Intersect({.from = run.floor()});
  for (const SegmentPtr& segment : run.SegmentsIn(range)) {
    if (segment->footer().deleted_ranges == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
    if (!format::RangesIn(reader->deleted_ranges(), range).empty()) return true;
  }
  if (run.SegmentsIn(range).empty()) return false;
  RunIterator entries(run, {.bounds = range});
  entries.Seek(range.from);
  COPPICE_RETURN_IF_ERROR(entries.status());
  return entries.valid();
}

}  // namespace

CompactionJob::CompactionJob(RunSpan runs, bool oldest, Reason reason,
                             const Settings& settings)
    : settings_(settings),
      keyspace_(runs.front()->keyspace().id),
      oldest_(oldest),
      long_(IsLongJob(runs, settings)),
      all_raw_(PickUncompressed(runs, settings.options.compression).size() ==
               runs.size()),
      lineage_{.origin = format::Origin::kCompaction,
               .first_sequence = std::numeric_limits<uint64_t>::max()} {
  for (const RunPtr& run : runs) {
    lineage_.first_sequence =
        std::min(lineage_.first_sequence, run->first_sequence());
    lineage_.last_sequence =
        std::max(lineage_.last_sequence, run->last_sequence());
  }
  if (reason == Reason::kResumed) {
    output_ = runs.front();
    position_ = output_->span().to.value_or("");
    runs = runs.subspan(1);
  }
  COPPICE_DCHECK(!runs.empty());
  inputs_.assign(runs.begin(), runs.end());
  total_work_ = WorkIn(runs);
  event_ = {.reason = reason, .input_runs = runs.size()};
  for (const RunPtr& run : runs) event_.input_bytes += run->stats().file_bytes;
}

absl::Status CompactionJob::Step(const SegmentWriter& writer, Catalog& catalog,
                                 SegmentWriteOptions options) {
  COPPICE_DCHECK(!done());
  const auto start = std::chrono::steady_clock::now();
  now_ = catalog.Now();
  indexed_fields_ = options.indexed_fields =
      catalog.view()->IndexedFieldsOf(keyspace_);
  COPPICE_ASSIGN_OR_RETURN(Progress progress, FindTrivialMoves(options.effort));
  uint64_t written_bytes = 0;
  if (progress.segments.empty()) {
    const std::vector<RunPtr> older =
        RunsOlderThan(inputs_.back(), *catalog.view());
    options.lineage = lineage_;
    options.keep_deletions = !oldest_;
    options.older_runs = older;
    options.keep_cached = InputIsCached();
    RunsInput input(inputs_, progress.position,
                    settings_.segment_writer_bytes / 16, now_);
    COPPICE_RETURN_IF_ERROR(input.StartAt(position_));
    COPPICE_ASSIGN_OR_RETURN(SegmentWriter::Step step,
                             writer.WriteOne(input, options));
    if (step.segment != nullptr) {
      progress.segments.push_back(step.segment);
      written_bytes = step.segment->file_bytes();
    }
    progress.position = std::move(step.resume_at);
  }
  bool dropped = false;
  const absl::Status committed = Commit(progress, catalog, dropped);
  if (dropped) {
    writer.Discard(progress.segments);
    inputs_.clear();
    return absl::OkStatus();
  }
  COPPICE_RETURN_IF_ERROR(committed);
  event_.written_bytes += written_bytes;
  event_.duration += std::chrono::steady_clock::now() - start;
  return absl::OkStatus();
}

bool CompactionJob::IsFitToMove(const Segment& segment, Effort effort,
                                bool alone) const {
  const format::SegmentFooter& footer = segment.footer();
  const Compression compression = settings_.options.compression;
  if (oldest_ && (footer.tombstones > 0 || footer.deleted_ranges > 0)) {
    return false;
  }
  if (segment.deadlines().AnyExpiredBy(now_)) return false;
  if (segment.indexed_fields() != indexed_fields_) return false;
  if (!alone && footer.raw_bytes < settings_.movable_raw_bytes) return false;
  if (event_.reason == Reason::kManual) {
    return footer.thorough && footer.trained_on_itself &&
           footer.codecs == CodecsFor(compression, effort);
  }
  return effort == Effort::kDeferred ||
         !AwaitsCompression(segment, compression);
}

absl::StatusOr<bool> CompactionJob::OthersTouch(
    const Run& own, const format::KeyRange& range) const {
  for (const RunPtr& run : inputs_) {
    if (run.get() == &own) continue;
    COPPICE_ASSIGN_OR_RETURN(const bool touches, HasAnythingIn(*run, range));
    if (touches) return true;
  }
  return false;
}

absl::StatusOr<CompactionJob::Progress> CompactionJob::FindTrivialMoves(
    Effort effort) const {
  // The part of a segment that is above its run's floor.
  struct Piece {
    const Run* run;
    const SegmentPtr* segment;
    format::KeyRange range;
  };
  std::vector<Piece> pieces;
  for (const RunPtr& run : inputs_) {
    for (const SegmentPtr& segment : run->segments()) {
      pieces.push_back({run.get(), &segment,
                        segment->span().Intersect({.from = run->floor()})});
    }
  }
  // Of two that start together, the one that is cut by a floor comes second. It
  // may have nothing there, and must not keep the other from being moved.
  std::sort(pieces.begin(), pieces.end(), [](const Piece& a, const Piece& b) {
    return std::tie(a.range.from, (*b.segment)->span().from) <
           std::tie(b.range.from, (*a.segment)->span().from);
  });
  // Looking further ahead than a step can reach would read blocks for nothing.
  const uint64_t reach = (inputs_.size() + 1) * 2 * settings_.segment_raw_bytes;
  uint64_t to_rewrite = 0;
  Progress progress;
  for (const Piece& piece : pieces) {
    const Segment& segment = **piece.segment;
    const format::Limit moved_to =
        progress.segments.empty() ? "" : progress.segments.back()->span().to;
    bool movable = piece.range == segment.span() &&
                   !format::Below(piece.range.from, moved_to) &&
                   IsFitToMove(segment, effort, pieces.size() == 1);
    if (movable) {
      COPPICE_ASSIGN_OR_RETURN(const bool touched,
                               OthersTouch(*piece.run, piece.range));
      movable = !touched;
    }
    // A step either moves or rewrites, so it ends at the first piece that needs
    // the other treatment.
    if (movable && to_rewrite == 0) {
      progress.segments.push_back(*piece.segment);
    } else if (!progress.segments.empty()) {
      if (moved_to) progress.position = std::max(piece.range.from, *moved_to);
      break;
    } else if ((movable || to_rewrite > reach) &&
               piece.range.from > pieces.front().range.from) {
      progress.position = piece.range.from;
      break;
    } else {
      to_rewrite += segment.footer().raw_bytes + 1;
    }
  }
  return progress;
}

bool CompactionJob::InputIsCached() {
  double cached = 0;
  double total = 0;
  for (const RunPtr& run : inputs_) {
    // This step may read into the second segment, so that is asked now too.
    const auto next = std::span(run->segments())
                          .first(std::min<size_t>(2, run->segments().size()));
    for (const SegmentPtr& segment : next) {
      if (!cached_shares_.contains(segment->number())) {
        cached_shares_[segment->number()] = segment->file().CachedShare();
      }
    }
    const auto bytes = static_cast<double>(run->stats().file_bytes);
    cached += bytes * cached_shares_[next.front()->number()];
    total += bytes;
  }
  return cached >= total / 2;
}

absl::Status CompactionJob::Commit(const Progress& progress, Catalog& catalog,
                                   bool& dropped) {
  RunPtr output = output_;
  if (!progress.segments.empty()) {
    std::vector<SegmentPtr> segments;
    if (output_ != nullptr) segments = output_->segments();
    segments.insert(segments.end(), progress.segments.begin(),
                    progress.segments.end());
    output = std::make_shared<const Run>(std::move(segments));
  }
  std::vector<RunPtr> inputs;
  for (const RunPtr& run : inputs_) {
    RunPtr rest =
        progress.position ? Remainder(run, *progress.position) : nullptr;
    if (rest != nullptr) inputs.push_back(std::move(rest));
  }

  COPPICE_RETURN_IF_ERROR(catalog.Commit([&](StoreState& state) {
    KeyspaceRuns* const keyspace = state.view.Find(keyspace_);
    dropped = keyspace == nullptr;
    if (dropped) return;
    std::vector<RunPtr>& runs = keyspace->runs;
    auto at = std::find(runs.begin(), runs.end(), newest_run());
    const ptrdiff_t own_runs =
        std::ssize(inputs_) + (output_ != nullptr ? 1 : 0);
    COPPICE_DCHECK(runs.end() - at >= own_runs &&
                   at[own_runs - 1] == inputs_.back());
    // Tombstones may be dropped only while no run is older than these.
    COPPICE_DCHECK(!oldest_ || at + own_runs == runs.end());
    at = runs.erase(at, at + own_runs);
    at = runs.insert(at, inputs.begin(), inputs.end());
    // The output shares no key with the inputs. It goes above them because it
    // holds writes as new as any of theirs.
    if (output == nullptr) return;
    runs.insert(at, output);
    state.view.features |= output->features();
  }));
  output_ = std::move(output);
  inputs_ = std::move(inputs);
  position_ = progress.position.value_or("");
  return absl::OkStatus();
}

}  // namespace coppice::engine
