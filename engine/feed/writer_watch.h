#ifndef COPPICE_ENGINE_FEED_WRITER_WATCH_H_
#define COPPICE_ENGINE_FEED_WRITER_WATCH_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <utility>

#include "engine/io/board.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// Tells a follower how far a store's writers have come, and lets it sleep until
// they go on. It only reads the board, and so needs no right to write.
class WriterWatch {
 public:
  // A record may be in the log, or a manifest in place, and yet fail. These are
  // the last that will not. With no writer, the files hold only what stands.
  struct Limits {
    bool has_writer() const { return generation != ~uint64_t{0}; }

    uint64_t sequence = ~uint64_t{0};
    uint64_t generation = ~uint64_t{0};
  };

  // No writer may have the folder's handle.
  explicit WriterWatch(Folder folder) : folder_(std::move(folder)) {}

  // The files must be read after this.
  Limits Look();
  bool HasWriter() const;

  // Returns once there may be more than the last Look() has found, or after
  // `timeout`, or a quarter of a second. Returns whether it is worth another.
  bool Sleep(std::chrono::nanoseconds timeout);

 private:
  const Folder folder_;
  Inode inode_;
  std::optional<const Board> board_;
  uint64_t stamp_ = 0;
  uint32_t wake_count_ = 0;
  Board::Clock::time_point looked_at_;
  Board::Clock::time_point active_until_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_FEED_WRITER_WATCH_H_
