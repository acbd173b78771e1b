// Encodes the long values of a write before it is logged. That runs in the
// writer's thread, outside the commit lock, so writers encode side by side. The
// log and the memtable then hold a fraction of the bytes, and the flush copies
// them.

#ifndef COPPICE_ENGINE_BUILDER_VALUE_CODER_H_
#define COPPICE_ENGINE_BUILDER_VALUE_CODER_H_

#include <atomic>
#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "engine/base/erasures.h"
#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/base/thread_pool.h"
#include "engine/builder/piece_stream.h"
#include "engine/builder/table_trainer.h"
#include "format/logged_value.h"
#include "format/operation.h"

namespace coppice::engine {

// Thread-safe. The pool must be stopped before this is destroyed.
class ValueCoder {
 public:
  // It holds the bytes of one batch at a time, and what they need.
  class Storage {
   public:
    // Returns the era of the batch's tables, if it has any.
    std::optional<uint64_t> era() const {
      if (coded_ == nullptr || coded_->resources.tables.empty()) return {};
      return coded_->era;
    }

   private:
    friend class ValueCoder;

    struct Coded {
      std::shared_ptr<char[]> bytes;  // NOLINT(modernize-avoid-c-arrays)
      format::BatchResources resources;
      uint64_t era = 0;
    };

    format::SingleBatch plain_;
    std::unique_ptr<Coded> coded_;
  };

  // Whenever an erasure has begun, it drops all its tables and samples.
  ValueCoder(const Settings& settings, ThreadPool& threads,
             const Erasures& erasures)
      : settings_(settings),
        threads_(threads),
        erasures_(erasures),
        trainer_(settings, threads) {}

  // These return a batch with the same effect, in which the long values are
  // coded where that pays. It may point into `storage`, and has resources if it
  // has a long value. `logged_bytes` is how much the present log holds,
  // since a short one is not worth a table.
  format::Batch Encode(const format::Batch& batch, size_t logged_bytes,
                       Storage& storage);
  format::Batch Encode(const format::KeyspaceName& keyspace,
                       const format::Operation& change, size_t logged_bytes,
                       Storage& storage) {
    return IsLong(change.value.size())
               ? EncodeLong(keyspace, change, logged_bytes, storage)
               : storage.plain_.Encode(keyspace, change);
  }
  bool IsLong(size_t value_bytes) const {
    return value_bytes >= settings_.long_value_bytes;
  }

 private:
  struct LongPut {
    std::string_view before;  // The encoded operations since the last.
    format::Operation put;
    const format::PieceTable* table;  // It is null if the put stays as it is.
  };

  using Coded = Storage::Coded;

  std::unique_ptr<Coded> NewCoded();

  format::Batch EncodeLong(const format::KeyspaceName& keyspace,
                           const format::Operation& put, size_t logged_bytes,
                           Storage& storage);
  // Returns the table for a value, which `storage` then holds, or null.
  const format::PieceTable* ChooseTable(format::KeyspaceId keyspace,
                                        const format::Operation& put,
                                        size_t logged_bytes, Coded& storage);
  // Writes the bytes of `batch`, which has all its other fields.
  void Assemble(std::span<const LongPut> puts, std::string_view after,
                format::Batch& batch, Coded& storage);

  std::unique_ptr<PieceStream::Workspace> BorrowWorkspace();
  void Return(std::unique_ptr<PieceStream::Workspace> workspace);

  const Settings& settings_;
  ThreadPool& threads_;
  const Erasures& erasures_;
  TableTrainer trainer_;
  std::atomic<uint64_t> era_of_trainer_ = 0;
  Mutex mutex_{LockRank::kLeaf};
  std::vector<std::unique_ptr<PieceStream::Workspace>> idle_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_VALUE_CODER_H_
