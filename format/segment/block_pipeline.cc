#include "format/segment/block_pipeline.h"

#include <cstddef>
#include <string_view>
#include <utility>

#include "format/base/check.h"

namespace coppice::format {

void BlockPipeline::Push(PendingUnit& block) {
  COPPICE_DCHECK(block.raw_bytes() <= kMaxBlockBytes);
  Batch& batch = filling();
  batch.raw_bytes += block.raw_bytes();
  std::swap(block, batch.blocks[batch.count++]);
  if (batch.count < kBatchBlocks && batch.raw_bytes < kBatchBytes) return;
  QueueBatch();
  if (queued_ - collected_ == kBatches) CollectOldestBatch();
}

void BlockPipeline::Drain() {
  if (filling().count > 0) QueueBatch();
  while (collected_ < queued_) CollectOldestBatch();
}

void BlockPipeline::QueueBatch() {
  jobs_.Push([this, &batch = filling()] {
    batch.encoded.clear();
    for (size_t i = 0; i < batch.count; ++i) {
      batch.blocks[i].Encode(encoder_, batch.workspace, batch.encoded);
      batch.begins[i + 1] = batch.encoded.size();
    }
  });
  ++queued_;
}

void BlockPipeline::CollectOldestBatch() {
  // The blocks' buffers are kept for reuse, unless large entries have grown
  // them.
  constexpr size_t kMaxKeptBytes = 4 * kBatchBytes;
  jobs_.FinishOldest();
  Batch& batch = batches_[collected_++ % kBatches];
  for (size_t i = 0; i < batch.count; ++i) {
    PendingUnit& block = batch.blocks[i];
    sink_(block,
          std::string_view(batch.encoded)
              .substr(batch.begins[i], batch.begins[i + 1] - batch.begins[i]));
    block.Clear();
  }
  size_t kept_bytes = 0;
  for (PendingUnit& block : batch.blocks) {
    if (kept_bytes + block.memory_bytes() > kMaxKeptBytes)
      std::exchange(block, {});
    kept_bytes += block.memory_bytes();
  }
  batch.count = batch.raw_bytes = 0;
}

}  // namespace coppice::format
