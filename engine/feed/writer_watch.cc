#include "engine/feed/writer_watch.h"

#include <algorithm>
#include <thread>

#include "engine/io/membership.h"

namespace coppice::engine {

using std::chrono::milliseconds;

WriterWatch::Limits WriterWatch::Look() {
  if (!board_ ||
      folder_.handle().InodeOf(kLiveName).value_or(Inode()) != inode_) {
    board_.reset();
    const auto file = folder_.handle().OpenLiveFile(/*is_writer=*/false);
    const auto page = file.ok() ? (*file)->Map() : file.status();
    if (page.ok()) {
      inode_ = (*file)->inode();
      board_.emplace(*page, folder_.weak_handle());
    }
  }
  looked_at_ = Board::Clock::now();
  if (!board_) return {};
  const uint32_t wake_count = board_->wake_count();
  const uint64_t stamp = board_->stamp();
  if (wake_count != wake_count_ || stamp != stamp_)
    active_until_ = looked_at_ + Board::kWakeInterval;
  wake_count_ = wake_count;
  stamp_ = stamp;
  if (!HasWriter()) return {};
  LogHead head;
  board_->ReadHead(head);
  return {head.visible, board_->generation()};
}

bool WriterWatch::HasWriter() const {
  return board_ && Membership::HasAny(folder_);
}

bool WriterWatch::Sleep(std::chrono::nanoseconds timeout) {
  constexpr milliseconds kWhileActive(1);
  constexpr milliseconds kLongest(250);
  // A writer that dies tells nobody of its last write.
  constexpr milliseconds kBetweenLooks(1000);
  timeout = std::min<std::chrono::nanoseconds>(
      timeout, Board::Clock::now() < active_until_ ? kWhileActive : kLongest);
  if (!board_) {
    std::this_thread::sleep_for(timeout);
    return true;
  }
  if (board_->stamp() == stamp_) board_->AwaitWake(wake_count_, timeout);
  return board_->stamp() != stamp_ || board_->wake_count() != wake_count_ ||
         Board::Clock::now() > looked_at_ + kBetweenLooks;
}

}  // namespace coppice::engine
