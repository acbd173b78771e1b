#include "engine/transaction/running_counts.h"

#include <utility>
#include <vector>

#include "engine/read/reads.h"
#include "engine/read/view_differences.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<uint64_t> RunningCounts::Count(const PinnedView& asked,
                                              const ScanOptions& options,
                                              ReadSet& reads) {
  const format::KeyspaceId keyspace = asked.keyspace();
  decltype(known_)::key_type query = {keyspace, options.from, options.to,
                                      options.key_pattern.get(),
                                      options.value_pattern.get()};
  Question question = {Question::Kind::kCount, options, asked.overlay};
  ReadRange read = {options.bounds(), keyspace, {}, question.is_filtered()};
  if (const auto found = known_.find(query); found != known_.end()) {
    Known& known = found->second;
    if (known.overlay.read_point.sequence == asked.overlay.read_point.sequence)
      return known.count;
    PinnedView earlier = asked;
    earlier.SetOverlay(known.overlay);
    if (ViewDifferences own(earlier, asked); own.AreRecent(known.most_keys)) {
      COPPICE_ASSIGN_OR_RETURN(std::vector<format::KeyRange> changed,
                               own.Within({&read, 1}, known.most_keys));
      format::Coalesce(changed);
      // Given that the last count holds, this one depends only on how many
      // matches the new changes have hidden.
      question.overlay = known.overlay;
      const uint32_t number = reads.AddQuestion(question);
      uint64_t count = known.count;
      for (const format::KeyRange& range : changed) {
        ReadRange hidden = {range, keyspace};
        hidden.question = number;
        COPPICE_ASSIGN_OR_RETURN(
            const int64_t lost,
            question.Difference(hidden, asked, earlier, {&range, 1}));
        count -= lost;
        reads.AddRange(hidden);
      }
      known.overlay = asked.overlay;
      return known.count = count;
    }
  }
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t count,
      CountMatches(asked, options, &read.blocks_read, &read.deadline));
  read.question = reads.AddQuestion(std::move(question));
  reads.AddRange(read);
  known_[std::move(query)] = {count, asked.overlay, MostKeysFor(read)};
  return count;
}

}  // namespace coppice::engine
