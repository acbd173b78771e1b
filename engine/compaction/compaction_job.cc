#include "engine/compaction/compaction_job.h"

#include <algorithm>
#include <chrono>
#include <tuple>
#include <utility>

#include "engine/read/reads.h"
#include "engine/read/run_iterator.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using Part = CompactionJob::Part;
using MaybeKey = std::optional<std::string>;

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
    return other->numbers().back() == run.numbers().back();
  });
  return {own.base(), runs.end()};
}

// Returns whether the run has an entry or a deleted range there, or may have.
// An error shows again when that is rewritten.
bool MayTouch(const Run& run, format::KeyRange range) {
  range = range.Intersect({.from = run.floor()});
  if (run.SegmentsIn(range).empty()) return false;
  std::vector<format::KeyRange> deleted;
  if (!AppendDeletedRanges(run, range, deleted).ok() || !deleted.empty())
    return true;
  RunIterator entries(run, {.bounds = range});
  entries.Seek(range.from);
  return entries.valid() || !entries.status().ok();
}

// Returns whether a segment needs no other compression or substring index, and
// has no tombstones or expired puts to be dropped.
bool IsFitToMove(const Segment& segment, const Claim& job,
                 const StepOptions& options, Compression compression) {
  const format::SegmentFooter& footer = segment.footer();
  const Effort effort = options.write.effort;
  if ((job.has_oldest_run && footer.tombstones + footer.deleted_ranges > 0) ||
      segment.deadlines().AnyExpiredBy(options.now) ||
      segment.indexed_fields() != options.write.indexed_fields)
    return false;
  if (job.reason == Claim::Reason::kManual) {
    return footer.thorough && footer.trained_on_itself &&
           !footer.has_copied_tables && segment.has_ranking() &&
           footer.codecs == CodecsFor(compression, effort);
  }
  return effort == Effort::kDeferred ||
         !AwaitsCompression(segment, compression);
}

// Gives the part the leading segments that can be moved, and returns where they
// end. If there are none, returns where rewriting must stop.
MaybeKey FindTrivialMoves(Part& part, const StepOptions& options,
                          const Settings& settings) {
  // The part of a segment that is above its run's floor.
  struct Piece {
    const Run* run;
    const SegmentPtr* segment;
    format::KeyRange range;
  };
  const RunSpan inputs = part.work.runs;
  std::vector<Piece> pieces;
  for (const RunPtr& run : inputs) {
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
  const uint64_t reach = (inputs.size() + 1) * 2 * settings.segment_raw_bytes;
  uint64_t to_rewrite = 0;
  format::Limit first_end;
  for (const Piece& piece : pieces) {
    const Segment& segment = **piece.segment;
    const format::Limit moved_to =
        part.was_moved ? part.segments.back()->span().to : "";
    const auto touches = [&piece](const RunPtr& run) {
      return run.get() != piece.run && MayTouch(*run, piece.range);
    };
    // Small segments are joined.
    const bool movable =
        piece.range == segment.span() &&
        !format::Below(piece.range.from, moved_to) &&
        (pieces.size() == 1 ||
         segment.footer().raw_bytes >= settings.movable_raw_bytes) &&
        IsFitToMove(segment, part.work, options,
                    settings.options.compression) &&
        std::ranges::none_of(inputs, touches);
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

// Returns a key that cuts off about a segment's worth, so that the lanes get
// even shares. Returns nothing if the rest is too small to share.
MaybeKey FindCut(const Part& part, size_t lanes, const Settings& settings) {
  // Each segment has code tables of its own, so small ones would waste space.
  const uint64_t least_bytes = settings.segment_raw_bytes / 4;
  RunsInput rest(part.work.runs, {}, settings.segment_writer_bytes / 16);
  if (lanes < 2 || WorkIn(part.work.runs) < 2 * least_bytes ||
      !rest.StartAt(part.from).ok())
    return std::nullopt;
  const auto bytes = static_cast<uint64_t>(
      static_cast<double>(rest.size().raw_bytes) * part.work.live_share);
  // The size is an estimate, and a part that overflows leaves a small segment.
  uint64_t count =
      bytes / (SegmentCapacity(rest.size(), settings) * 7 / 8 + 1) + 1;
  // The last round is to have a part for each lane. A job that fits in one
  // segment stays whole, since each part would train its own code tables.
  if (part.number + count < 2) return std::nullopt;
  while ((part.number + count) % lanes != 0 &&
         bytes / (count + 1) >= least_bytes)
    ++count;
  if (count < 2) return std::nullopt;
  const auto keys = rest.SampleKeys(1.0 / static_cast<double>(count), 64);
  return keys.ok() && keys->back() > part.from ? keys->back() : MaybeKey();
}

}  // namespace

CompactionJob::CompactionJob(Claim claim, const SegmentWriter& writer,
                             const Settings& settings)
    : writer_(writer),
      settings_(settings),
      keyspace_(claim.runs.front()->keyspace().id),
      lineage_{format::Origin::kCompaction, FirstSequenceOf(claim.runs),
               claim.last_sequence},
      claim_(std::move(claim)),
      parts_(1),
      event_{.reason = claim_.reason, .input_runs = claim_.inputs().size()} {
  if (claim_.has_output)
    parts_.front().from = claim_.runs.front()->span().to.value_or("");
  event_.input_bytes = FileBytesOf(claim_.inputs());
}

CompactionJob::~CompactionJob() {
  for (const Part& part : parts_) {
    if (!part.was_moved) writer_.Discard(part.segments);
  }
}

Claim CompactionJob::claim() const {
  const MutexLock lock(mutex_);
  return claim_;
}

bool CompactionJob::IsOutdatedIn(const View& view) const {
  if (view.Find(keyspace_) == nullptr) return true;
  const MutexLock lock(mutex_);
  return !is_committing_ && !claim_.inputs().empty() &&
         std::ranges::search(view.RunsOf(keyspace_), claim_.runs).empty();
}

bool CompactionJob::HasPart(size_t lanes, uint64_t budget) const {
  // Each step writes a segment, and tiny steps would leave a large keyspace in
  // thousands of them.
  constexpr uint64_t kMostSteps = 128;
  const MutexLock lock(mutex_);
  const auto part = std::ranges::find(parts_, Part::kWaiting, &Part::state);
  return part != parts_.end() && !abandoned_ && !claim_.inputs().empty() &&
         std::cmp_less(std::distance(parts_.begin(), part), 2 * lanes - 1) &&
         budget > std::min<uint64_t>(claim_.work_bytes / kMostSteps,
                                     settings_.memtable_bytes - 1);
}

Part& CompactionJob::TakePart() {
  const MutexLock lock(mutex_);
  Part& part = *std::ranges::find(parts_, Part::kWaiting, &Part::state);
  part.work = claim_;
  part.state = Part::kTaken;
  return part;
}

absl::Status CompactionJob::Write(Part& part, const View& view,
                                  StepOptions options) {
  if (IsOutdatedIn(view)) Abandon();  // Its files may be gone.
  if (abandoned_) return absl::OkStatus();
  for (const RunPtr& run : part.work.runs) {
    for (size_t index = 0; index < run->size(); ++index) {
      if (run->IfOpen(index) != nullptr) continue;
      COPPICE_RETURN_IF_ERROR(options.write.progress(0));
      COPPICE_RETURN_IF_ERROR(run->GetSegment(index).status());
    }
  }
  part.work.runs = Remainders(part.work.inputs(), part.from);
  const RunSpan inputs = part.work.runs;
  if (inputs.empty()) return absl::OkStatus();
  const auto start = std::chrono::steady_clock::now();
  SegmentWriteOptions& write = options.write;
  write.effort = EffortFor(part.work, options.load, write.max_work_bytes);
  write.lineage = lineage_;
  write.indexed_fields = view.IndexedFieldsOf(keyspace_);
  write.keep_deletions = !part.work.has_oldest_run;
  write.older_runs = RunsOlderThan(*inputs.back(), view.RunsOf(keyspace_));
  write.keep_cached = WasCached(inputs);
  write.copy_long_values = part.work.reason != Claim::Reason::kManual;
  MaybeKey limit =
      part.to ? part.to : FindTrivialMoves(part, options, settings_);
  if (part.was_moved) {
    EndAt(part, limit);
    return absl::OkStatus();
  }
  if (auto cut =
          part.to ? MaybeKey() : FindCut(part, options.lanes, settings_)) {
    if (format::Below(*cut, limit)) limit = std::move(cut);
    EndAt(part, limit);
    options.share_rest();
  }
  RunsInput input(inputs, limit, settings_.segment_writer_bytes / 16,
                  options.now);
  COPPICE_RETURN_IF_ERROR(input.StartAt(part.from));
  COPPICE_ASSIGN_OR_RETURN(const auto step, writer_.WriteOne(input, write));
  if (step.segment != nullptr) part.segments = {step.segment};
  EndAt(part, step.resume_at);
  const MutexLock lock(mutex_);
  if (step.segment != nullptr)
    event_.written_bytes += step.segment->file_bytes();
  event_.duration += std::chrono::steady_clock::now() - start;
  return absl::OkStatus();
}

void CompactionJob::EndAt(Part& part, const MaybeKey& key) {
  if (!key || key == part.to) return;
  const MutexLock lock(mutex_);
  const auto own = std::ranges::find(parts_, &part, [](Part& p) { return &p; });
  parts_.insert(std::next(own),
                {.from = *key, .to = part.to, .number = part.number + 1});
  part.to = key;
}

std::optional<Claim> CompactionJob::Finish(Part& part) {
  part.work = {};
  const MutexLock lock(mutex_);
  part.state = Part::kDurable;
  if (&part != &parts_.front() || abandoned_ || claim_.inputs().empty() ||
      std::exchange(is_committing_, true))
    return std::nullopt;
  std::vector<SegmentPtr> output;
  if (claim_.has_output)
    std::ranges::copy(claim_.runs.front()->segments(),
                      std::back_inserter(output));
  MaybeKey end;
  for (; !parts_.empty() && parts_.front().state == Part::kDurable;
       parts_.pop_front()) {
    std::ranges::copy(parts_.front().segments, std::back_inserter(output));
    end = parts_.front().to;
  }
  Claim next = claim_;
  next.runs = end ? Remainders(claim_.inputs(), *end) : std::vector<RunPtr>();
  // The output shares no key with the inputs. It goes above them because it
  // holds writes as new as any of theirs.
  next.has_output = !output.empty();
  if (next.has_output)
    next.runs.insert(next.runs.begin(),
                     std::make_shared<Run>(std::move(output)));
  return next;
}

void CompactionJob::Advance(Claim committed) {
  const MutexLock lock(mutex_);
  std::swap(claim_, committed);
  is_committing_ = false;
  if (!claim_.inputs().empty()) return;
  const CompactionEvent event = event_;
  const MutexUnlock unlock(mutex_);
  settings_.listener().OnCompaction(event);
}

bool CompactionJob::WasCached(RunSpan inputs) {
  const MutexLock lock(mutex_);
  double cached_less_others = 0;
  for (const RunPtr& run : inputs) {
    // This step may read into the second segment, so that is asked now too.
    const std::span<const SegmentPtr> all = run->segments();
    for (const SegmentPtr& one : all.first(std::min<size_t>(2, all.size()))) {
      if (!cached_shares_.contains(one->number()))
        cached_shares_[one->number()] = one->file().CachedShare();
    }
    cached_less_others += static_cast<double>(run->stats().file_bytes) *
                          (2 * cached_shares_[all.front()->number()] - 1);
  }
  return cached_less_others >= 0;
}

}  // namespace coppice::engine
