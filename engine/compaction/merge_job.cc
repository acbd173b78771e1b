#include "engine/compaction/merge_job.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <utility>

#include "engine/compaction/runs_input.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The part of a run from `position` on. Null if nothing is left.
RunPtr Remainder(const RunPtr& run, const std::string& position) {
  const std::span<const SegmentPtr> rest = run->SegmentsIn({.from = position});
  if (rest.empty()) return nullptr;
  std::string floor = std::max(position, run->floor());
  if (floor <= rest.front()->span().from) floor.clear();
  return std::make_shared<const Run>(std::vector(rest.begin(), rest.end()),
                                     std::move(floor));
}

}  // namespace

MergeJob::MergeJob(std::span<const RunPtr> inputs, const Settings& settings,
                   const SegmentRecipe& recipe, bool polish)
    : settings_(settings),
      recipe_(recipe),
      polish_(polish),
      inputs_(inputs.begin(), inputs.end()) {
  format::Lineage& lineage = recipe_.lineage;
  lineage = {.origin = format::Origin::kCompaction,
             .first_sequence = std::numeric_limits<uint64_t>::max()};
  for (const RunPtr& run : inputs_) {
    lineage.first_sequence =
        std::min(lineage.first_sequence, run->first_sequence());
    lineage.last_sequence =
        std::max(lineage.last_sequence, run->last_sequence());
  }
}

absl::Status MergeJob::Step(const SegmentWriter& writer, Catalog& catalog) {
  Progress progress = FindMoves();
  if (progress.segments.empty()) {
    RunsInput input(inputs_, progress.position,
                    settings_.segment_writer_bytes / 16);
    COPPICE_RETURN_IF_ERROR(input.StartAt(position_));
    COPPICE_ASSIGN_OR_RETURN(SegmentWriter::Step step,
                             writer.WriteOne(input, recipe_));
    if (step.segment != nullptr) progress.segments.push_back(step.segment);
    progress.position = std::move(step.resume_at);
  }
  return Commit(progress, catalog);
}

bool MergeJob::CanMove(const Segment& segment, bool alone) const {
  const format::SegmentFooter& footer = segment.footer();
  const bool deletes = footer.tombstones > 0 || footer.deleted_ranges > 0;
  const bool polished =
      footer.thorough &&
      footer.codecs == CodecsFor(settings_.options.compression, recipe_.effort);
  return (recipe_.keep_deletions || !deletes) && (!polish_ || polished) &&
         !AwaitsCompression(segment, settings_.options.compression) &&
         (alone || footer.raw_bytes >= settings_.movable_raw_bytes);
}

MergeJob::Progress MergeJob::FindMoves() const {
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
  format::Limit reached = "";  // By the pieces so far.
  for (size_t i = 0; i < pieces.size(); ++i) {
    const Segment& segment = **pieces[i].segment;
    const format::KeyRange& range = pieces[i].range;
    const bool movable = range == segment.span() &&
                         !format::Below(range.from, reached) &&
                         (i + 1 == pieces.size() ||
                          !format::Below(pieces[i + 1].range.from, range.to)) &&
                         CanMove(segment, pieces.size() == 1);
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

absl::Status MergeJob::Commit(const Progress& progress, Catalog& catalog) {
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

  COPPICE_RETURN_IF_ERROR(catalog.Commit([&](Contents& contents) {
    std::vector<RunPtr>& runs = contents.view.runs;
    auto at = std::find(runs.begin(), runs.end(), newest_run());
    at =
        runs.erase(at, at + std::ssize(inputs_) + (output_ != nullptr ? 1 : 0));
    at = runs.insert(at, inputs.begin(), inputs.end());
    // It shares no key with the inputs, but holds writes as new as any of them.
    if (output != nullptr) runs.insert(at, output);
  }));
  output_ = std::move(output);
  inputs_ = std::move(inputs);
  position_ = progress.position.value_or("");
  return absl::OkStatus();
}

}  // namespace coppice::engine
