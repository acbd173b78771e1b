#include "engine/compaction/compaction_job.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <utility>

#include "engine/builder/sorted_input.h"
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

}  // namespace

CompactionJob::CompactionJob(std::span<const RunPtr> inputs,
                             const Settings& settings,
                             const SegmentWriteOptions& options,
                             bool recompress)
    : settings_(settings),
      options_(options),
      recompress_(recompress),
      inputs_(inputs.begin(), inputs.end()) {
  COPPICE_DCHECK(!inputs_.empty());
  format::Lineage& lineage = options_.lineage;
  lineage = {.origin = format::Origin::kCompaction,
             .first_sequence = std::numeric_limits<uint64_t>::max()};
  for (const RunPtr& run : inputs_) {
    lineage.first_sequence =
        std::min(lineage.first_sequence, run->first_sequence());
    lineage.last_sequence =
        std::max(lineage.last_sequence, run->last_sequence());
  }
}

absl::Status CompactionJob::Step(const SegmentWriter& writer,
                                 Catalog& catalog) {
  COPPICE_DCHECK(!done());
  Progress progress = FindTrivialMoves();
  if (progress.segments.empty()) {
    RunsInput input(inputs_, progress.position,
                    settings_.segment_writer_bytes / 16);
    COPPICE_RETURN_IF_ERROR(input.StartAt(position_));
    COPPICE_ASSIGN_OR_RETURN(SegmentWriter::Step step,
                             writer.WriteOne(input, options_));
    if (step.segment != nullptr) progress.segments.push_back(step.segment);
    progress.position = std::move(step.resume_at);
  }
  return Commit(progress, catalog);
}

bool CompactionJob::CanMove(const Segment& segment, bool alone) const {
  const format::SegmentFooter& footer = segment.footer();
  const bool deletes = footer.tombstones > 0 || footer.deleted_ranges > 0;
  const bool well_compressed =
      footer.thorough &&
      footer.codecs ==
          CodecsFor(settings_.options.compression, options_.effort);
  return (options_.keep_deletions || !deletes) &&
         (!recompress_ || well_compressed) &&
         !AwaitsCompression(segment, settings_.options.compression) &&
         (alone || footer.raw_bytes >= settings_.movable_raw_bytes);
}

CompactionJob::Progress CompactionJob::FindTrivialMoves() const {
  // The part of a segment that is above its run's floor.
  struct Piece {
    const SegmentPtr* segment;
    format::KeyRange range;
  };
  std::vector<Piece> pieces;
  for (const RunPtr& run : inputs_) {
    for (const SegmentPtr& segment : run->segments()) {
      pieces.push_back(
          {&segment, segment->span().Intersect({.from = run->floor()})});
    }
  }
  std::sort(pieces.begin(), pieces.end(), [](const Piece& a, const Piece& b) {
    return a.range.from < b.range.from;
  });

  Progress progress;
  format::Limit reached = "";  // The earlier pieces all end by here.
  for (size_t i = 0; i < pieces.size(); ++i) {
    const Segment& segment = **pieces[i].segment;
    const format::KeyRange& range = pieces[i].range;
    const bool cut_by_floor = range != segment.span();
    const bool overlaps = format::Below(range.from, reached) ||
                          (i + 1 < pieces.size() &&
                           format::Below(pieces[i + 1].range.from, range.to));
    const bool movable =
        !cut_by_floor && !overlaps && CanMove(segment, pieces.size() == 1);
    // A step either moves or rewrites, so it ends at the first piece that needs
    // the other treatment.
    if (movable && i == progress.segments.size()) {
      progress.segments.push_back(*pieces[i].segment);
    } else if (movable || !progress.segments.empty()) {
      progress.position = range.from;
      break;
    }
    reached = format::MaxLimit(reached, range.to);
  }
  return progress;
}

absl::Status CompactionJob::Commit(const Progress& progress, Catalog& catalog) {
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
    std::vector<RunPtr>& runs = state.view.runs;
    auto at = std::find(runs.begin(), runs.end(), newest_run());
    const ptrdiff_t own_runs =
        std::ssize(inputs_) + (output_ != nullptr ? 1 : 0);
    COPPICE_DCHECK(runs.end() - at >= own_runs &&
                   at[own_runs - 1] == inputs_.back());
    // Tombstones may be dropped only while no run is older than these.
    COPPICE_DCHECK(options_.keep_deletions || at + own_runs == runs.end());
    at = runs.erase(at, at + own_runs);
    at = runs.insert(at, inputs.begin(), inputs.end());
    // The output shares no key with the inputs. It goes above them because it
    // holds writes as new as any of theirs.
    if (output != nullptr) runs.insert(at, output);
  }));
  output_ = std::move(output);
  inputs_ = std::move(inputs);
  position_ = progress.position.value_or("");
  return absl::OkStatus();
}

}  // namespace coppice::engine
