#ifndef COPPICE_ENGINE_TRANSACTION_READ_SET_H_
#define COPPICE_ENGINE_TRANSACTION_READ_SET_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/scan_coverage.h"
#include "engine/read/view_differences.h"
#include "engine/transaction/question.h"
#include "engine/transaction/write_trail.h"

namespace coppice::engine {

// All that a transaction has read, as ranges of keys. It is for one thread at a
// time, and takes no more reads after Finish() or Holds().
class ReadSet {
 public:
  // Records a key that the transaction has not changed. The result lasts until
  // the next read is added, and is for the caller to set its deadline.
  ReadRange& AddKey(format::KeyspaceId keyspace, std::string_view key,
                    Asked asked);
  // Returns the number by which ranges refer to the question.
  uint32_t AddQuestion(Question question);
  // Adds up counts, given the numbers of their questions or of earlier sums,
  // and returns the sum's number. Only what is a term of no sum has to hold.
  uint32_t AddSum(std::vector<uint32_t> terms);
  // Copies the bounds, and sets `is_filtered` from the question.
  void AddRange(const ReadRange& read);
  // Returns where a cursor of this view is to record what it covers.
  std::shared_ptr<ScanCoverage> AddCursor(const PinnedView& asked,
                                          ScanOptions options);

  // Returns the error of a cursor that has failed.
  absl::Status status() const;
  // Returns whether there are just a few keys, and so little to check.
  bool is_small() const {
    return questions_.empty() && chains_.empty() && reads_.size() <= kFewReads;
  }

  // Ends the reading, and sorts the reads. Holds() does so if it has to.
  void Finish();

  // Returns whether the later view of `differences` gives all the same answers
  // as the earlier. The next call must start from that later view. If it takes
  // long, it follows what `pin_latest` shows to be written meanwhile, and the
  // next call must then reach at least as far.
  using Pin = std::function<absl::StatusOr<PinnedView>()>;
  absl::StatusOr<bool> Holds(ViewDifferences& differences,
                             const Pin& pin_latest = {});
  // Returns how many writes that has spared the next call.
  uint64_t writes_passed() const;
  // Returns a time before which expiry cannot change what that has found.
  format::UnixMillis earliest_deadline() const { return earliest_deadline_; }
  // Returns how many times a read has been put to two views.
  uint64_t reads_compared() const { return reads_compared_; }

 private:
  static constexpr size_t kFewReads = 64;
  // Sums are numbered from here, above all questions.
  static constexpr uint32_t kFirstSum = uint32_t{1} << 31;

  struct OpenedCursor {
    format::KeyspaceId keyspace;
    uint32_t question;
    std::shared_ptr<ScanCoverage> coverage;
  };
  // By how much each count has changed, by its question.
  using CountChanges = absl::flat_hash_map<uint32_t, int64_t>;
  // What the chains share in one call of Holds().
  struct Round {
    ViewDifferences& differences;
    ViewDifferences::Hook keep_up;
    bool may_have_expired;
    CountChanges changes_of_counts = {};
  };

  const Question& QuestionOf(uint32_t number) const;
  ReadRange Kept(ReadRange read);  // Returns it as AddRange() would keep it.
  void AddWhatCursorsCovered();
  void AddFirstOfEachKey(std::span<ReadRange> overlapping);
  void MoveReadsToChains();
  void ExtendTrails(const Pin& pin_latest);
  // `trail` may be null. A count may span chains, so its changes are only added
  // up, by question.
  absl::StatusOr<bool> ChainHolds(ReadChain& chain, const WriteTrail* trail,
                                  Round& round);
  bool CountsHold(CountChanges changes) const;

  KeyMemory bounds_;
  std::vector<Question> questions_;  // From number 1. Zero is for single keys.
  std::vector<OpenedCursor> cursors_;
  std::vector<ReadRange> reads_;
  absl::flat_hash_map<std::pair<format::KeyspaceId, std::string_view>, size_t>
      index_of_key_;
  std::vector<ReadChain> chains_;
  std::map<const ReadChain*, WriteTrail> trails_;  // Of the long chains.
  std::vector<std::vector<uint32_t>> sums_;        // The terms of each.
  format::UnixMillis earliest_deadline_ = format::kNever;
  uint64_t reads_compared_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_READ_SET_H_
