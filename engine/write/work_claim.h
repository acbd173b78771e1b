#ifndef COPPICE_ENGINE_WRITE_WORK_CLAIM_H_
#define COPPICE_ENGINE_WRITE_WORK_CLAIM_H_

#include <chrono>
#include <cstdint>

#include "engine/io/board.h"

namespace coppice::engine {

// Keeps shared handles from all doing the same flush or compaction. Nothing
// rests on it but speed: if two do a job, the second's commit changes nothing.
// So a claim is taken from a holder that is dead, or has stood still for long.
//
// Without a board it is always to be had. Not thread-safe, but for the last two
// calls.
class WorkClaim {
 public:
  WorkClaim(Board* board, Board::Lock lock, std::chrono::milliseconds patience)
      : board_(board), lock_(lock), patience_(patience) {}

  // A compaction that a caller has asked for need not wait for one that nobody
  // has.
  bool IsToBeHad(bool was_asked_for = false);
  bool Take(bool was_asked_for = false);
  void Release();

  void NoteProgress() const {
    if (board_ != nullptr) ++board_->facts().progress[lock_];
  }
  // Waits a moment, or until the holder lets go.
  void Await() const;

 private:
  Board* const board_;
  const Board::Lock lock_;
  const std::chrono::milliseconds patience_;
  // The holder's progress, and since when it has been that.
  uint64_t progress_ = ~uint64_t{0};
  Board::Clock::time_point since_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WORK_CLAIM_H_
