#include "engine/store/contention_gate.h"

#include <algorithm>

namespace coppice::engine {

ContentionGate::Turn::Turn(ContentionGate& gate, Clock::duration limit)
    : gate_(gate), limit_(limit) {
  {
    const MutexLock lock(gate_.mutex_);
    ticket_ = gate_.next_ticket_++;
    gate_.turns_.emplace(ticket_, this);
    gate_.contended_ = true;
    gate_.WaitForTicketsBelow(ticket_);
  }
  Board* const board = gate_.board_;
  if (board == nullptr) return;
  while (board->TryToTake(Board::kContention) == Board::Taken::kNo &&
         !board->IsMine(Board::kContention))
    gate_.WaitForOtherHandles();
  board->facts().contention_nanoseconds =
      std::chrono::nanoseconds(limit).count();
}

ContentionGate::Turn::~Turn() {
  if (gate_.board_ != nullptr) gate_.board_->Release(Board::kContention);
  const MutexLock lock(gate_.mutex_);
  gate_.turns_.erase(ticket_);
  gate_.contended_ = !gate_.turns_.empty();
  gate_.turn_ended_.NotifyAll();
}

void ContentionGate::WaitForOtherHandles() {
  if (!board_->IsHeldByAnother(Board::kContention)) return;
  const std::chrono::nanoseconds limit(board_->facts().contention_nanoseconds);
  if (board_->Take(Board::kContention, Clock::now() + limit) ==
      Board::Taken::kNo)
    board_->Seize(Board::kContention);
  board_->Release(Board::kContention);
}

void ContentionGate::WaitForTicketsBelow(uint64_t ticket) {
  while (!turns_.empty() && turns_.begin()->first < ticket) {
    Turn& first = *turns_.begin()->second;
    if (first.thread_ == std::this_thread::get_id()) return;
    first.end_ = std::min(first.end_, Now() + first.limit_);
    // A turn that takes too long is over, so it delays the others only once.
    if (Now() >= first.end_)
      turns_.erase(turns_.begin());
    else
      turn_ended_.WaitUntil(mutex_, first.end_);
  }
}

}  // namespace coppice::engine
