#include "engine/recovery/wal_replay.h"

#include <algorithm>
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
    if (batch)
      COPPICE_RETURN_IF_ERROR(Apply(*batch, wal.position().timeline, on_full));
    position_.Follow(wal.position());
    COPPICE_DCHECK(position_.sequence == memtables_.front()->last_sequence());
    if (!batch) break;
  }
  torn_tail_ = wal.torn_tail();
  return absl::OkStatus();
}

bool WalReplay::IsPastASealOf(const format::Manifest& manifest) const {
  return std::ranges::any_of(manifest.logs, [this](const auto& log) {
    return log.number == position_.log_number && log.sealed() &&
           log.sealed_bytes < position_.offset;
  });
}

void WalReplay::StartMemtable(size_t expected_keys) {
  memtables_.insert(memtables_.begin(),
                    std::make_shared<Memtable>(
                        pool_, memtable_bytes_,
                        memtables_.front()->last_sequence(), expected_keys));
  if (memtables_[1]->empty()) memtables_.erase(memtables_.begin() + 1);
}

absl::Status WalReplay::Apply(const format::Batch& batch,
                              const format::Timeline& timeline,
                              OnFull on_full) {
  const Memtable& current = *memtables_.front();
  absl::StatusOr<WhenFull> action = WhenFull::kOverfill;
  if (!current.HasRoomFor(batch.bytes.size(), batch.count)) {
    action = current.empty() ? WhenFull::kKeep : on_full(current);
  }
  COPPICE_RETURN_IF_ERROR(action.status());
  if (*action != WhenFull::kOverfill) StartMemtable(batch.count);
  if (*action == WhenFull::kDrop) memtables_.erase(memtables_.begin() + 1);
  memtables_.front()->SetTimeline(timeline);
  memtables_.front()->Apply(batch);
  return absl::OkStatus();
}

}  // namespace coppice::engine
