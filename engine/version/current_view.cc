#include "engine/version/current_view.h"

#include <unordered_set>

#include "engine/base/mutex.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/file_header.h"

namespace coppice::engine {
namespace {

uint64_t DecodedBytesOf(const View& view) {
  uint64_t bytes = 0;
  for (const KeyspaceRuns& keyspace : view.keyspaces) {
    for (const RunPtr& run : keyspace.runs) {
      const RunStats& stats = run->stats();
      bytes += DecodedBytes(stats.puts + stats.tombstones, stats.raw_bytes);
    }
  }
  return bytes;
}

}  // namespace

// The analysis cannot follow locks that are taken in a loop.
void CurrentView::Publish(const std::shared_ptr<const View>& view)
    ABSL_NO_THREAD_SAFETY_ANALYSIS {
  std::vector<std::shared_ptr<const View>> views(slots_.size());
  std::vector<Memtable::ReadPoint> read_points(slots_.size());
  if (view != nullptr) {
    COPPICE_DCHECK(!view->memtables.empty());
    for (auto& own : views) own = WithOwnCount(view, cache_);
    cache_->memory.SetStoreBytes(DecodedBytesOf(*view));
    const MutexLock lock(published_mutex_);
    if (published_.size() == published_.capacity()) {
      std::erase_if(published_, [](const auto& old) { return old.expired(); });
      published_.reserve(2 * published_.size() + 4);
    }
    published_.push_back(view);
  }
  // All slots change at once, so that no thread sees the old view after another
  // has seen the new. The old one is released after the locks.
  for (size_t i = 0; i < slots_.size(); ++i) slots_[i].mutex.Lock();
  for (size_t i = 0; i < slots_.size(); ++i) {
    slots_[i].view.swap(views[i]);
    std::swap(slots_[i].read_point, read_points[i]);
    slots_[i].mutex.Unlock();
  }
  if (view == nullptr) cache_->memory.Close();
}

absl::StatusOr<PinnedView> CurrentView::Pin(bool asks_clock) const {
  // The time must not be before that of a merge whose output is in the view, so
  // it comes last. But if it has moved on meanwhile, the view may lack the
  // renewal of a key that would now seem expired. Only the first try asks the
  // clock, which may move at every call.
  // Every get pays for this, so the result is built in place.
  absl::StatusOr<PinnedView> pinned = PinnedView();
  for (;; asks_clock = false) {
    const format::UnixMillis earlier = clock_.Latest();
    if (!PinContents(*pinned)) [[unlikely]] {
      pinned = ClosedError();
      break;
    }
    if ((pinned->view->features & format::kExpiryFeature) == 0) break;
    pinned->read_point.now = asks_clock ? clock_.Now() : clock_.Latest();
    if (pinned->now() == earlier) break;
  }
  return pinned;
}

bool CurrentView::PinContents(PinnedView& pinned) const {
  if (pinned.view != nullptr) pinned = {};  // It is from an earlier try.

  Slot& slot = slots_.Local();
  const MutexLock lock(slot.mutex);
  if (slot.view == nullptr) return false;
  pinned.view = slot.view;
  pinned.runs = slot.view->keyspaces.front().runs;
  // After the lock, it could include writes to a keyspace that the view lacks.
  slot.view->memtables.front()->BringUpToDate(slot.read_point);
  pinned.read_point = slot.read_point;
  pinned.cache = cache_.get();
  return true;
}

PinnedBytes CurrentView::PinnedBeyond(const View& latest) const {
  std::vector<std::shared_ptr<const View>> held;
  {
    const MutexLock lock(published_mutex_);
    for (const std::weak_ptr<const View>& published : published_) {
      held.push_back(published.lock());
    }
  }
  std::erase_if(held, [&latest](const auto& view) {
    return view == nullptr || view.get() == &latest;
  });
  if (held.empty()) return {};
  std::unordered_set<const void*> seen;
  std::unordered_set<uint64_t> seen_numbers;
  const auto add_unseen = [&](const View& view, PinnedBytes& bytes) {
    for (const auto& memtable : view.memtables) {
      if (seen.insert(memtable.get()).second) {
        bytes.memtables += memtable->memory_bytes();
      }
    }
    for (const RunPtr& run : view.AllRuns()) {
      if (!seen.insert(run.get()).second) continue;
      for (size_t index = 0; index < run->size(); ++index) {
        if (seen_numbers.insert(run->numbers()[index]).second)
          bytes.segments += run->EstimateFileBytes(index);
      }
    }
  };
  PinnedBytes in_use;
  add_unseen(latest, in_use);
  PinnedBytes pinned;
  for (const auto& view : held) add_unseen(*view, pinned);
  return pinned;
}

}  // namespace coppice::engine
