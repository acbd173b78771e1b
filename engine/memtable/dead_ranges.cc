#include "engine/memtable/dead_ranges.h"

#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::engine {

void DeadRanges::Add(const RangeDeletion& dead, bool lasting) {
  COPPICE_DCHECK(!dead.empty());
  const size_t to_bytes = dead.to.value_or("").size();
  if (std::max(dead.from.size(), to_bytes) > format::kMaxKeyBytes) return;
  const MutexLock lock(mutex_);
  RangeDeletion copy = {{.from = arena_.Copy(dead.from)}, dead.sequence};
  if (dead.to) copy.to = arena_.Copy(*dead.to);
  RangeDeletions::Ptr& set = latest_ != nullptr && latest_->HasNewerThan(dead)
                                 ? outdated_[dead.sequence]
                                 : latest_;
  set = RangeDeletions::Add(set, copy);
  if (lasting) lasting_.push_back(copy);

  used_bytes_ += dead.from.size() + to_bytes + 3 * sizeof(RangeDeletion);
  const size_t doubling_bytes =
      std::max(memtable_bytes_ / 32, 4 * format::kKiB);
  worthwhile_steps_.store(
      FewestSteps() << std::min<size_t>(used_bytes_ / doubling_bytes, 32),
      std::memory_order_relaxed);
}

void DeadRanges::AppendSets(uint64_t sequence,
                            std::vector<RangeDeletions::Ptr>& out) const {
  const MutexLock lock(mutex_);
  const auto own = outdated_.find(sequence);
  if (own != outdated_.end() && own->second != nullptr)
    out.push_back(own->second);
  if (latest_ != nullptr) out.push_back(latest_);
}

void DeadRanges::AppendLasting(uint64_t sequence,
                               std::vector<format::KeyRange>& out) const {
  const MutexLock lock(mutex_);
  for (const RangeDeletion& dead : lasting_) {
    if (dead.sequence <= sequence) out.push_back(dead);
  }
}

}  // namespace coppice::engine
