#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_PIPELINE_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_PIPELINE_H_

#include <array>
#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "format/base/job_queue.h"
#include "format/base/limits.h"
#include "format/segment/block_builder.h"
#include "format/segment/long_value_builder.h"

namespace coppice::format {

// What is encoded in one go: a block, or else a piece of a long value.
struct PendingUnit {
  struct Workspace {
    BlockEncoder::Workspace block;
    PieceEncoder::Workspace piece;
  };

  size_t raw_bytes() const { return block.raw_bytes() + piece.bytes.size(); }
  size_t memory_bytes() const {
    return block.memory_bytes() + piece.bytes.capacity();
  }
  void Clear() {
    block.Clear();
    piece.bytes.clear();
  }
  // Appends it, up to its checksum.
  void Encode(const BlockEncoder& encoder, Workspace& workspace,
              std::string& out) const {
    block.empty() ? piece.Encode(workspace.piece, out)
                  : encoder.Encode(block, workspace.block, out);
  }

  PendingBlock block;
  PendingPiece piece;
};

// Encodes blocks and pieces in jobs, so that two threads can share the work,
// and gives them back in order.
//
// Blocks are gathered into batches, since handing over each would cost as much
// as encoding it. A few batches take turns: while one is filled, the others are
// queued or being encoded. Each has a workspace of its own, so the result does
// not depend on which thread ran which job. A workspace remembers earlier
// texts, though, so the bytes may differ from those that no pipeline gives. Not
// thread-safe.
class BlockPipeline {
 public:
  // Larger blocks must not be pushed. That keeps the pipeline to about 1 MiB of
  // memory, and at worst 6.
  static constexpr size_t kMaxBlockBytes = 96 * kKiB;

  // Takes a block and its encoding, which last only for the call.
  using Sink = std::function<void(const PendingUnit&, std::string_view)>;

  // `encoder` and `jobs` must outlive it.
  BlockPipeline(const BlockEncoder& encoder, JobQueue& jobs, Sink sink)
      : encoder_(encoder), jobs_(jobs), sink_(std::move(sink)) {}
  BlockPipeline(const BlockPipeline&) = delete;
  BlockPipeline& operator=(const BlockPipeline&) = delete;
  ~BlockPipeline() { jobs_.Cancel(); }

  // Takes what `block` has, and leaves it empty. It may pass earlier
  // blocks to the sink.
  void Push(PendingUnit& block);

  // Passes all the blocks that are left to the sink.
  void Drain();

 private:
  static constexpr size_t kBatches = 4;
  static constexpr size_t kBatchBlocks = 64;
  static constexpr size_t kBatchBytes = 64 * kKiB;

  // It is aligned so that two threads do not write to one cache line.
  struct alignas(64) Batch {
    std::array<PendingUnit, kBatchBlocks> blocks;
    size_t count = 0;
    size_t raw_bytes = 0;
    std::string encoded;
    // Where each block starts in `encoded`.
    std::array<size_t, kBatchBlocks + 1> begins = {};
    PendingUnit::Workspace workspace;
  };

  Batch& filling() { return batches_[queued_ % kBatches]; }
  void QueueBatch();
  void CollectOldestBatch();

  const BlockEncoder& encoder_;
  JobQueue& jobs_;
  const Sink sink_;
  // These count batches since the start.
  size_t queued_ = 0;
  size_t collected_ = 0;
  std::array<Batch, kBatches> batches_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_PIPELINE_H_
