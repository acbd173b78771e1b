#include "engine/store/contention_gate.h"

#include <algorithm>

namespace coppice::engine {

ContentionGate::Turn::Turn(ContentionGate& gate, Clock::duration limit)
    : gate_(gate), limit_(limit) {
  const MutexLock lock(gate_.mutex_);
  ticket_ = gate_.next_ticket_++;
  gate_.turns_.emplace(ticket_, this);
  gate_.contended_ = true;
  gate_.WaitForTicketsBelow(ticket_);
}

ContentionGate::Turn::~Turn() {
  const MutexLock lock(gate_.mutex_);
  gate_.turns_.erase(ticket_);
  gate_.contended_ = !gate_.turns_.empty();
  gate_.turn_ended_.NotifyAll();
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
