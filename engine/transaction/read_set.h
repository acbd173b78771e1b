#ifndef COPPICE_ENGINE_TRANSACTION_READ_SET_H_
#define COPPICE_ENGINE_TRANSACTION_READ_SET_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/scan_coverage.h"
#include "engine/read/view_differences.h"
#include "engine/transaction/question.h"

namespace coppice::engine {

// All that a transaction has read, as ranges of keys. It is for one thread at a
// time, and takes no more reads after the first Holds().
class ReadSet {
 public:
  // Records a key that the transaction has not changed. The result lasts until
  // the next read is added, and is for the caller to set its deadline.
  ReadRange& AddKey(format::KeyspaceId keyspace, std::string_view key,
                    Asked asked);
  // Returns the number by which ranges refer to the question.
  uint32_t AddQuestion(Question question);
  // Copies the bounds, and sets `is_filtered` from the question.
  void AddRange(ReadRange read);
  // Returns where a cursor of this view is to record what it covers.
  std::shared_ptr<ScanCoverage> AddCursor(const PinnedView& asked,
                                          ScanOptions options);

  // Returns the error of a cursor that has failed.
  absl::Status status() const;
  // Returns whether there are just a few keys, and so little to check.
  bool is_small() const {
    return questions_.empty() && chains_.empty() && reads_.size() <= kFewReads;
  }

  // Returns whether the later view of `differences` gives all the same answers
  // as the earlier. The next call must start from that later view.
  absl::StatusOr<bool> Holds(ViewDifferences& differences);
  // Returns a time before which expiry cannot change what that has found.
  format::UnixMillis earliest_deadline() const { return earliest_deadline_; }
  // Returns how many times a read has been put to two views.
  uint64_t reads_compared() const { return reads_compared_; }

 private:
  static constexpr size_t kFewReads = 64;

  struct OpenedCursor {
    format::KeyspaceId keyspace;
    uint32_t question;
    std::shared_ptr<ScanCoverage> coverage;
  };
  // Reads of one keyspace, of which none lies within another. So both their
  // starts and their ends are in order, and they can be searched.
  struct Chain {
    std::vector<ReadRange> reads;
    uint64_t most_writes = 64;  // For ViewDifferences::Within().
  };

  const Question& QuestionOf(uint32_t number) const;
  void AddWhatCursorsCovered();
  void MoveReadsToChains();
  // A count may span chains, so its changes are only added up, by question.
  absl::StatusOr<bool> ChainHolds(
      Chain& chain, ViewDifferences& differences, bool may_have_expired,
      absl::flat_hash_map<uint32_t, int64_t>& changes_of_counts);

  KeyMemory bounds_;
  std::vector<Question> questions_;  // From number 1. Zero is for single keys.
  std::vector<OpenedCursor> cursors_;
  std::vector<ReadRange> reads_;
  absl::flat_hash_map<std::pair<format::KeyspaceId, std::string_view>, size_t>
      index_of_key_;
  std::vector<Chain> chains_;
  format::UnixMillis earliest_deadline_ = format::kNever;
  uint64_t reads_compared_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_READ_SET_H_
