#ifndef COPPICE_ENGINE_WAL_JOINED_BATCHES_H_
#define COPPICE_ENGINE_WAL_JOINED_BATCHES_H_

#include <cstddef>
#include <string>

#include "engine/wal/wal_reader.h"
#include "format/operation.h"

namespace coppice::engine {

// Small batches that follow each other in a log, as one. A memtable overlaps
// its waits for memory within a batch, and so takes that in much less time.
class JoinedBatches {
 public:
  static bool IsSmall(const format::Batch& batch) {
    return batch.bytes.size() <= kMostBytes / 8 &&
           (batch.features & format::kLongValuesFeature) == 0;
  }

  // Returns whether a small batch that ends there may be added.
  bool Takes(const WalReader::Position& reached) const {
    return records_ == 0 || (bytes_.size() < kMostBytes &&
                             reached.log_number == end_.log_number &&
                             reached.timeline == end_.timeline);
  }

  void Add(const format::Batch& batch, const WalReader::Position& reached) {
    bytes_ += batch.bytes;
    if (batch.highest_keyspace != format::kDefaultKeyspace)
      format::AppendOperation(bytes_,
                              {.kind = format::OperationKind::kSwitchKeyspace});
    count_ += batch.count;
    ++records_;
    end_.Follow(reached);
  }

  void Clear() {
    bytes_.clear();
    count_ = records_ = 0;
  }

  format::Batch batch() const { return {.bytes = bytes_, .count = count_}; }
  size_t records() const { return records_; }
  const WalReader::Position& end() const { return end_; }

 private:
  static constexpr size_t kMostBytes = 16 << 10;

  std::string bytes_;
  size_t count_ = 0;
  size_t records_ = 0;
  WalReader::Position end_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_JOINED_BATCHES_H_
