#include "engine/store/contention_gate.h"

#include <chrono>

namespace coppice::engine {

ContentionGate::Turn::Turn(ContentionGate& gate) : gate_(gate) {
  const MutexLock lock(gate_.mutex_);
  ticket_ = gate_.next_ticket_++;
  gate_.tickets_.insert(ticket_);
  gate_.contended_ = true;
  gate_.WaitForTicketsBelow(ticket_);
}

ContentionGate::Turn::~Turn() {
  const MutexLock lock(gate_.mutex_);
  gate_.tickets_.erase(ticket_);
  gate_.contended_ = !gate_.tickets_.empty();
  gate_.turn_ended_.NotifyAll();
}

void ContentionGate::WaitForTicketsBelow(uint64_t ticket) {
  constexpr std::chrono::milliseconds kLongestTurn(100);
  while (!tickets_.empty() && *tickets_.begin() < ticket) {
    const uint64_t first = *tickets_.begin();
    const auto deadline = CondVar::Clock::now() + kLongestTurn;
    while (tickets_.contains(first)) {
      // A turn that takes too long is over, so it delays the others only once.
      if (CondVar::Clock::now() >= deadline) {
        tickets_.erase(first);
      } else {
        turn_ended_.WaitUntil(mutex_, deadline);
      }
    }
  }
}

}  // namespace coppice::engine
