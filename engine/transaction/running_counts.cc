#include "engine/transaction/running_counts.h"

#include <utility>
#include <vector>

#include "engine/read/reads.h"
#include "engine/read/view_differences.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns by how much the own changes between two views have lowered a count.
absl::StatusOr<int64_t> CountLost(ViewDifferences& own,
                                  const ScanOptions& options, ReadSet& reads) {
  std::vector<format::KeyRange> changed = own.OwnChangesIn(options.bounds());
  format::Coalesce(changed);
  // Given that the last count holds, this one depends only on how many matches
  // the new changes have hidden.
  const Question question = {Question::Kind::kCount, options,
                             own.before().overlay};
  const uint32_t number = reads.AddQuestion(question);
  int64_t total = 0;
  for (const format::KeyRange& range : changed) {
    ReadRange hidden = {range, own.after().keyspace()};
    hidden.question = number;
    COPPICE_ASSIGN_OR_RETURN(
        const int64_t lost,
        question.Difference(hidden, own.after(), own.before(), {&range, 1}));
    total += lost;
    reads.AddRange(hidden);
  }
  return total;
}

PinnedView WithOverlay(PinnedView pinned, const Overlay& overlay) {
  pinned.SetOverlay(overlay);
  return pinned;
}

}  // namespace

absl::StatusOr<uint64_t> RunningCounts::Count(const PinnedView& asked,
                                              const ScanOptions& options,
                                              ReadSet& reads) {
  if (options.bounds().empty()) return 0;
  Series& series = series_[{asked.keyspace(), options.key_pattern.get(),
                            options.value_pattern.get()}];
  std::pair bounds(options.from, options.to);
  if (const auto found = series.known.find(bounds);
      found != series.known.end()) {
    Known& known = found->second;
    if (known.overlay.read_point.sequence == asked.overlay.read_point.sequence)
      return known.count;
    const PinnedView earlier = WithOverlay(asked, known.overlay);
    if (ViewDifferences own(earlier, asked); own.AreRecent(known.most_keys)) {
      COPPICE_ASSIGN_OR_RETURN(const int64_t lost,
                               CountLost(own, options, reads));
      known.overlay = asked.overlay;
      return known.count -= lost;
    }
  }
  const uint64_t blocks_before = series.blocks_read;
  COPPICE_ASSIGN_OR_RETURN(const uint64_t count,
                           CountAfresh(series, asked, options, reads));
  ReadRange cost;
  cost.is_filtered = Question{.options = options}.is_filtered();
  cost.blocks_read = series.blocks_read - blocks_before;
  series.known[std::move(bounds)] = {count, asked.overlay, MostKeysFor(cost)};
  return count;
}

absl::StatusOr<uint64_t> RunningCounts::CountAfresh(Series& series,
                                                    const PinnedView& asked,
                                                    const ScanOptions& options,
                                                    ReadSet& reads) {
  const auto in_full =
      [&](const format::KeyRange& range) -> absl::StatusOr<Counted> {
    const ScanOptions part = {std::string(range.from),
                              std::optional<std::string>(range.to),
                              options.key_pattern, options.value_pattern};
    ReadRange read = {range, asked.keyspace()};
    COPPICE_ASSIGN_OR_RETURN(
        const uint64_t count,
        CountMatches(asked, part, &read.blocks_read, &read.deadline));
    read.question =
        reads.AddQuestion({Question::Kind::kCount, part, asked.overlay});
    reads.AddRange(read);
    series.blocks_read += read.blocks_read;
    return Counted{count, read.question};
  };
  if (asked.overlay_count() > 0) {
    const PinnedView earlier = WithOverlay(asked, series.noted);
    ViewDifferences own(earlier, asked);
    // Pieces cost something for each change, which a few counts do not win
    // back.
    constexpr uint64_t kChangesPerBlock = 8;
    if (!series.pieces && own.AreRecent(kChangesPerBlock * series.blocks_read))
      series.pieces.emplace();
    if (series.pieces) {
      series.pieces->NoteChanges(own.OwnChangesIn({}));
      series.noted = asked.overlay;
    }
  }
  COPPICE_ASSIGN_OR_RETURN(
      const Counted counted,
      series.pieces ? series.pieces->Count(options.bounds(), in_full, reads)
                    : in_full(options.bounds()));
  return counted.count;
}

}  // namespace coppice::engine
