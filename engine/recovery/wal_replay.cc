#include "engine/recovery/wal_replay.h"

#include <utility>

#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

WalReplay::WalReplay(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes,
                     uint64_t flushed_sequence)
    : pool_(std::move(pool)),
      memtable_bytes_(memtable_bytes),
      memtables_{
          std::make_shared<Memtable>(pool_, memtable_bytes, flushed_sequence)},
      position_{.sequence = flushed_sequence} {}

absl::Status WalReplay::CatchUp(const Folder& folder,
                                const format::Manifest& manifest,
                                OnFull on_full) {
  COPPICE_ASSIGN_OR_RETURN(WalReader wal,
                           WalReader::Open(folder, manifest, position_));
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, wal.Next());
    if (batch) COPPICE_RETURN_IF_ERROR(Apply(*batch, on_full));
    position_.Follow(wal.position());
    COPPICE_DCHECK(position_.sequence == memtables_.front()->last_sequence());
    if (!batch) break;
  }
  torn_tail_ = wal.torn_tail();
  return absl::OkStatus();
}

void WalReplay::StartMemtable(size_t expected_keys) {
  memtables_.insert(memtables_.begin(),
                    std::make_shared<Memtable>(
                        pool_, memtable_bytes_,
                        memtables_.front()->last_sequence(), expected_keys));
  if (memtables_[1]->empty()) memtables_.erase(memtables_.begin() + 1);
}

absl::Status WalReplay::Apply(const format::Batch& batch, OnFull on_full) {
  const Memtable& current = *memtables_.front();
  absl::StatusOr<WhenFull> action = WhenFull::kOverfill;
  if (!current.HasRoomFor(batch.bytes.size(), batch.count)) {
    action = current.empty() ? WhenFull::kKeep : on_full(current);
  }
  COPPICE_RETURN_IF_ERROR(action.status());
  if (*action != WhenFull::kOverfill) StartMemtable(batch.count);
  if (*action == WhenFull::kDrop) memtables_.erase(memtables_.begin() + 1);
  memtables_.front()->Apply(batch);
  return absl::OkStatus();
}

}  // namespace coppice::engine
