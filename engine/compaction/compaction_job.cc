#include "engine/compaction/compaction_job.h"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <memory>
#include <tuple>
#include <utility>

#include "engine/builder/sorted_input.h"
#include "engine/read/run_iterator.h"
#include "engine/version/view.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns what the runs have from `position` on.
std::vector<RunPtr> Remainders(RunSpan runs, const std::string& position) {
  std::vector<RunPtr> remainders;
  for (const RunPtr& run : runs) {
    const std::span<const SegmentPtr> rest =
        run->SegmentsIn({.from = position});
    if (rest.empty()) continue;
    std::string floor = std::max(position, run->floor());
    // A floor that cuts nothing off would keep the segment from being moved.
    if (floor <= rest.front()->span().from) floor.clear();
    remainders.push_back(std::make_shared<const Run>(
        std::vector(rest.begin(), rest.end()), std::move(floor)));
  }
  return remainders;
}

// Returns the runs that are older than `run`, whatever floor that has by now.
// If it has gone, they are all returned.
RunSpan RunsOlderThan(const Run& run, RunSpan runs) {
  const auto own = std::find_if(runs.rbegin(), runs.rend(), [&](auto& other) {
    return other->segments().back() == run.segments().back();
  });
  return {own.base(), runs.end()};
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

// Returns whether a run other than `own` has an entry or a deleted range there.
absl::StatusOr<bool> OthersTouch(RunSpan runs, const Run& own,
                                 const format::KeyRange& range) {
  for (const RunPtr& run : runs) {
    if (run.get() == &own) continue;
    COPPICE_ASSIGN_OR_RETURN(const bool touches, HasAnythingIn(*run, range));
    if (touches) return true;
  }
  return false;
}

}  // namespace

CompactionJob::CompactionJob(const Plan& plan, const SegmentWriter& writer,
                             const Settings& settings)
    : writer_(writer),
      settings_(settings),
      claim_(plan.job),
      keyspace_(plan.runs.front()->keyspace().id),
      lineage_{format::Origin::kCompaction, claim_.last_sequence,
               claim_.last_sequence},
      committed_{{plan.runs.begin(), plan.runs.end()}, claim_.has_output},
      parts_(1),
      event_{.reason = claim_.reason,
             .input_runs = committed_.inputs().size()} {
  for (const RunPtr& run : plan.runs) {
    lineage_.first_sequence =
        std::min(lineage_.first_sequence, run->first_sequence());
  }
  if (claim_.has_output)
    parts_.front().from = plan.runs.front()->span().to.value_or("");
  for (const RunPtr& run : committed_.inputs())
    event_.input_bytes += run->stats().file_bytes;
}

CompactionJob::~CompactionJob() {
  for (const Part& part : parts_) {
    if (!part.was_moved) writer_.Discard(part.segments);
  }
}

Claim CompactionJob::claim() const {
  const MutexLock lock(mutex_);
  Claim claim = claim_;
  claim.has_output = committed_.has_output;
  return claim;
}

CompactionEvent CompactionJob::event() const {
  const MutexLock lock(mutex_);
  return event_;
}

bool CompactionJob::is_complete() const {
  const MutexLock lock(mutex_);
  return committed_.inputs().empty();
}

bool CompactionJob::HasPart(size_t lanes) const {
  const MutexLock lock(mutex_);
  const auto part = std::ranges::find(parts_, Part::kWaiting, &Part::state);
  return part != parts_.end() && !abandoned_ && !committed_.inputs().empty() &&
         std::cmp_less(std::distance(parts_.begin(), part), 2 * lanes - 1);
}

CompactionJob::Part& CompactionJob::TakePart() {
  const MutexLock lock(mutex_);
  Part& part = *std::ranges::find(parts_, Part::kWaiting, &Part::state);
  part.inputs = Remainders(committed_.inputs(), part.from);
  part.state = Part::kTaken;
  return part;
}

absl::Status CompactionJob::Write(Part& part, const View& view,
                                  StepOptions options,
                                  absl::FunctionRef<void()> on_cut) {
  if (part.inputs.empty()) return absl::OkStatus();
  const auto start = std::chrono::steady_clock::now();
  SegmentWriteOptions& write = options.write;
  write.indexed_fields = view.IndexedFieldsOf(keyspace_);
  write.keep_cached = InputIsCached(part);
  std::optional<std::string> limit = part.to;
  if (!limit) {
    COPPICE_ASSIGN_OR_RETURN(limit, FindTrivialMoves(part, options));
    if (part.was_moved) {
      EndAt(part, limit);
      return absl::OkStatus();
    }
    COPPICE_ASSIGN_OR_RETURN(auto cut, FindCut(part, options));
    if (cut) {
      if (format::Below(*cut, limit)) limit = std::move(cut);
      EndAt(part, limit);
      on_cut();
    }
  }
  write.lineage = lineage_;
  write.keep_deletions = !claim_.has_oldest_run;
  write.older_runs = RunsOlderThan(*part.inputs.back(), view.RunsOf(keyspace_));
  RunsInput input(part.inputs, limit, settings_.segment_writer_bytes / 16,
                  options.now);
  COPPICE_RETURN_IF_ERROR(input.StartAt(part.from));
  COPPICE_ASSIGN_OR_RETURN(const SegmentWriter::Step step,
                           writer_.WriteOne(input, write));
  if (step.segment != nullptr) part.segments = {step.segment};
  EndAt(part, step.resume_at);
  const MutexLock lock(mutex_);
  if (step.segment != nullptr)
    event_.written_bytes += step.segment->file_bytes();
  event_.duration += std::chrono::steady_clock::now() - start;
  return absl::OkStatus();
}

void CompactionJob::EndAt(Part& part, const std::optional<std::string>& key) {
  if (!key || key == part.to) return;
  const MutexLock lock(mutex_);
  const auto own = std::ranges::find_if(
      parts_, [&part](const Part& other) { return &other == &part; });
  parts_.insert(std::next(own),
                {.from = *key, .to = part.to, .number = part.number + 1});
  part.to = key;
}

void CompactionJob::MarkDurable(Part& part) {
  part.inputs.clear();
  const MutexLock lock(mutex_);
  part.state = Part::kDurable;
}

bool CompactionJob::BeginCommit() {
  const MutexLock lock(mutex_);
  const auto end = std::ranges::find_if(
      parts_, [](const Part& part) { return part.state != Part::kDurable; });
  if (end == parts_.begin() || abandoned_ || committed_.inputs().empty())
    return false;
  committing_.splice(committing_.end(), parts_, parts_.begin(), end);
  std::vector<SegmentPtr> output;
  if (committed_.has_output) output = committed_.all.front()->segments();
  for (const Part& part : committing_)
    output.insert(output.end(), part.segments.begin(), part.segments.end());
  next_ = {.all = {}, .has_output = !output.empty()};
  if (const auto& position = committing_.back().to)
    next_.all = Remainders(committed_.inputs(), *position);
  // The output shares no key with the inputs. It goes above them because it
  // holds writes as new as any of theirs.
  if (next_.has_output) {
    next_.all.insert(next_.all.begin(),
                     std::make_shared<const Run>(std::move(output)));
  }
  return true;
}

void CompactionJob::ApplyCommit(View& view) {
  const MutexLock lock(mutex_);
  KeyspaceRuns* const keyspace = view.Find(keyspace_);
  if (keyspace != nullptr) {
    std::vector<RunPtr>& runs = keyspace->runs;
    if (const auto own = std::ranges::search(runs, committed_.all)) {
      // Tombstones may be dropped only while no run is older than these.
      COPPICE_DCHECK(!claim_.has_oldest_run || own.end() == runs.end());
      runs.insert(runs.erase(own.begin(), own.end()), next_.all.begin(),
                  next_.all.end());
      if (next_.has_output) view.features |= next_.all.front()->features();
      return;
    }
  }
  // No manifest will name the parts, so they are the job's to remove.
  abandoned_ = true;
  parts_.splice(parts_.begin(), committing_);
}

void CompactionJob::EndCommit(bool succeeded) {
  const MutexLock lock(mutex_);
  if (succeeded && !committing_.empty()) committed_ = std::move(next_);
  if (!succeeded) abandoned_ = true;
  committing_.clear();
}

bool CompactionJob::IsFitToMove(const Segment& segment,
                                const StepOptions& options, bool alone) const {
  const format::SegmentFooter& footer = segment.footer();
  const Compression compression = settings_.options.compression;
  const Effort effort = options.write.effort;
  if (claim_.has_oldest_run && footer.tombstones + footer.deleted_ranges > 0)
    return false;
  if (segment.deadlines().AnyExpiredBy(options.now)) return false;
  if (segment.indexed_fields() != options.write.indexed_fields) return false;
  if (!alone && footer.raw_bytes < settings_.movable_raw_bytes) return false;
  if (claim_.reason == Claim::Reason::kManual) {
    return footer.thorough && footer.trained_on_itself &&
           footer.codecs == CodecsFor(compression, effort);
  }
  return effort == Effort::kDeferred ||
         !AwaitsCompression(segment, compression);
}

absl::StatusOr<std::optional<std::string>> CompactionJob::FindTrivialMoves(
    Part& part, const StepOptions& options) const {
  // The part of a segment that is above its run's floor.
  struct Piece {
    const Run* run;
    const SegmentPtr* segment;
    format::KeyRange range;
  };
  std::vector<Piece> pieces;
  for (const RunPtr& run : part.inputs) {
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
  const uint64_t reach =
      (part.inputs.size() + 1) * 2 * settings_.segment_raw_bytes;
  uint64_t to_rewrite = 0;
  format::Limit first_end;
  for (const Piece& piece : pieces) {
    const Segment& segment = **piece.segment;
    const format::Limit moved_to =
        part.was_moved ? part.segments.back()->span().to : "";
    bool movable = piece.range == segment.span() &&
                   !format::Below(piece.range.from, moved_to) &&
                   IsFitToMove(segment, options, pieces.size() == 1);
    if (movable) {
      COPPICE_ASSIGN_OR_RETURN(
          const bool touched,
          OthersTouch(part.inputs, *piece.run, piece.range));
      movable = !touched;
    }
    // A step either moves or rewrites, so it ends at the first piece that needs
    // the other treatment.
    if (movable && to_rewrite == 0) {
      part.was_moved = true;
      part.segments.push_back(*piece.segment);
    } else if (part.was_moved) {
      if (!moved_to) break;
      return std::string(std::max(piece.range.from, *moved_to));
    } else if (piece.range.from > pieces.front().range.from &&
               (movable || to_rewrite > reach ||
                (options.is_short_of_space &&
                 !format::Below(piece.range.from, first_end)))) {
      return std::string(piece.range.from);
    } else {
      to_rewrite += segment.footer().raw_bytes + 1;
      first_end = piece.range.Intersect({.from = "", .to = first_end}).to;
    }
  }
  return std::nullopt;
}

absl::StatusOr<std::optional<std::string>> CompactionJob::FindCut(
    const Part& part, const StepOptions& options) const {
  // Each segment has code tables of its own, so small ones would waste space.
  const uint64_t least_bytes = settings_.segment_raw_bytes / 4;
  if (options.lanes < 2 || WorkIn(part.inputs) < 2 * least_bytes)
    return std::nullopt;
  RunsInput rest(part.inputs, std::nullopt,
                 settings_.segment_writer_bytes / 16);
  COPPICE_RETURN_IF_ERROR(rest.StartAt(part.from));
  const SortedInput::Size size = rest.size();
  const auto bytes = static_cast<uint64_t>(static_cast<double>(size.raw_bytes) *
                                           claim_.live_share);
  // The size is an estimate, and a part that overflows leaves a small segment.
  const uint64_t most_bytes = SegmentCapacity(size, settings_) * 7 / 8 + 1;
  uint64_t count = bytes / most_bytes + 1;
  // The last round is to have a part for each lane.
  while ((part.number + count) % options.lanes != 0 &&
         bytes / (count + 1) >= least_bytes)
    ++count;
  if (count < 2) return std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(
      const std::vector<std::string> keys,
      rest.SampleKeys(1.0 / static_cast<double>(count), 64));
  if (keys.back() <= part.from) return std::nullopt;
  return keys.back();
}

bool CompactionJob::InputIsCached(const Part& part) {
  const MutexLock lock(mutex_);
  double cached = 0;
  double total = 0;
  for (const RunPtr& run : part.inputs) {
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

}  // namespace coppice::engine
