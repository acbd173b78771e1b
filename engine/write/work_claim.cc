#include "engine/write/work_claim.h"

#include <utility>

namespace coppice::engine {

bool WorkClaim::IsToBeHad(bool was_asked_for) {
  if (board_ == nullptr || !board_->IsHeldByAnother(lock_) ||
      (was_asked_for && !board_->facts().is_compaction_asked_for))
    return true;
  const Board::Clock::time_point now = Board::Clock::now();
  const uint64_t progress = board_->facts().progress[lock_];
  if (std::exchange(progress_, progress) != progress) since_ = now;
  return now - since_ >= patience_;
}

bool WorkClaim::Take(bool was_asked_for) {
  if (board_ == nullptr) return true;
  if (board_->TryToTake(lock_) == Board::Taken::kNo) {
    if (!IsToBeHad(was_asked_for)) return false;
    board_->Seize(lock_);
  }
  if (lock_ == Board::kCompaction)
    board_->facts().is_compaction_asked_for = was_asked_for;
  NoteProgress();
  return true;
}

void WorkClaim::Release() {
  if (board_ != nullptr) board_->Release(lock_);
}

void WorkClaim::Await() const {
  board_->AwaitRelease(lock_, std::chrono::milliseconds(5));
}

}  // namespace coppice::engine
