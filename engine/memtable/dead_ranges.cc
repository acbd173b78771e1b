#include "engine/memtable/dead_ranges.h"

#include "format/base/check.h"
#include "format/base/keyspace_name.h"
#include "format/base/limits.h"

namespace coppice::engine {

void DeadRanges::Add(format::KeyspaceId keyspace, const RangeDeletion& dead,
                     bool lasting) {
  COPPICE_DCHECK(!dead.empty());
  const size_t to_bytes = dead.to.value_or("").size();
  if (std::max(dead.from.size(), to_bytes) > format::kMaxKeyBytes) return;
  const MutexLock lock(mutex_);
  RangeDeletion copy = {
      {.from = arena_.Copy(dead.from)}, dead.sequence, dead.time};
  if (dead.to) copy.to = arena_.Copy(*dead.to);
  is_empty_ = false;
  Known& known = known_[keyspace];
  const bool outdated =
      known.latest != nullptr &&
      known.latest->HasNewerThan({dead.sequence, dead.time}, dead);
  RangeDeletions::Ptr& set =
      outdated ? known.outdated[{dead.sequence, dead.time}] : known.latest;
  set = RangeDeletions::Add(set, copy);
  if (lasting) known.lasting.push_back(copy);

  used_bytes_ += dead.from.size() + to_bytes + 3 * sizeof(RangeDeletion);
  const size_t doubling_bytes =
      std::max(memtable_bytes_ / 32, 4 * format::kKiB);
  worthwhile_steps_.store(
      FewestSteps() << std::min<size_t>(used_bytes_ / doubling_bytes, 32),
      std::memory_order_relaxed);
}

void DeadRanges::AppendSets(format::KeyspaceId keyspace, Moment moment,
                            std::vector<RangeDeletions::Ptr>& out) const {
  if (is_empty_) return;
  const MutexLock lock(mutex_);
  const auto found = known_.find(keyspace);
  if (found == known_.end()) return;
  const Known& known = found->second;
  const auto own = known.outdated.find({moment.sequence, moment.time});
  if (own != known.outdated.end() && own->second != nullptr)
    out.push_back(own->second);
  if (known.latest != nullptr) out.push_back(known.latest);
}

void DeadRanges::AppendLasting(format::KeyspaceId keyspace, uint64_t after,
                               Moment moment,
                               std::vector<format::KeyRange>& out) const {
  const MutexLock lock(mutex_);
  const auto found = known_.find(keyspace);
  if (found == known_.end()) return;
  for (const RangeDeletion& dead : found->second.lasting) {
    if (dead.sequence > after && moment.Includes(dead)) out.push_back(dead);
  }
}

}  // namespace coppice::engine
