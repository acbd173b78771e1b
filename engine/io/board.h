// The board is a page of memory that a store's open handles have in common.
// Shared handles agree through it on what the files cannot tell quickly enough:
// where the log ends, which manifest is current, and who holds which lock.
// Whoever follows the feed reads from it how far commits are visible.
//
// A process may die or be stopped between any two instructions. So each change
// takes effect by one store, and a reader never waits for a writer.

#ifndef COPPICE_ENGINE_IO_BOARD_H_
#define COPPICE_ENGINE_IO_BOARD_H_

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <utility>

#include "absl/functional/function_ref.h"
#include "engine/base/erasures.h"
#include "engine/base/store_clock.h"
#include "engine/io/file_system.h"
#include "format/log_record.h"

namespace coppice::engine {

// What it takes to go on appending to a log where another handle has left off.
struct LogEnd {
  uint64_t size = 0;
  uint64_t cuts = 0;  // How often a failed append has been cut off.
  format::LogContext context = {};
};

// The state of the write-ahead log. It changes only under Board::kCommit.
struct LogHead {
  // NOLINTNEXTLINE(performance-enum-size): The head is copied by words.
  enum State : uint64_t {
    kSealed,   // It is complete and synced, or there is none.
    kOpen,     // It takes writes.
    kSpoiled,  // Bytes may lie past its end, so it is to be sealed.
    kFailed,  // There is a Failure::kLog, for as long as it is in the manifest.
  };

  // The sequence numbers of the last write that readers may see, and of the
  // last in the log. Those in between wait for a sync.
  uint64_t visible = 0;
  uint64_t sequence = 0;
  // It counts the appends to all logs, and so tells how far a sync must reach.
  uint64_t appends = 0;
  uint64_t awaited_append = 0;  // The last that a sync has been asked for.

  uint64_t log = 0;
  State state = kSealed;
  LogEnd end = {};

  uint64_t last_immutable_log = 0;  // It is as in StoreState.
  uint64_t failed_syncs = 0;
  // No write may follow until a manifest of this generation is durable.
  uint64_t awaited_generation = 0;
};

// Thread-safe. A board that is only followed must be used as const.
class Board {
 public:
  using Clock = std::chrono::steady_clock;

  // The first four are locks, and are taken in this order. The rest are claims
  // on work, which only spare doing it twice, and so may be seized.
  enum Lock : uint8_t {
    kKeyspaceIds,
    kCommit,
    kManifest,
    kSync,
    kFlush,
    kCompaction,
    kContention,
    kLocks
  };
  enum class Taken : uint8_t { kNo, kYes, kAfterDeath };

  // What else they have in common. It all starts at zero.
  struct Facts {
    std::atomic<uint64_t> writer_id;
    std::atomic<uint64_t> next_file_number;
    // Of the last manifest that may have been renamed into place.
    std::atomic<uint64_t> attempted_generation;
    // These two change only under kSync. The first is in LogHead::appends.
    std::atomic<uint64_t> synced_append;
    std::atomic<uint64_t> failed_log;
    Erasures erasures;
    std::atomic<uint64_t>
        contention_nanoseconds;  // How long kContention lasts.
    std::atomic<bool> is_compaction_asked_for;
    // For each claim, a number that rises while its holder is at work.
    alignas(64) std::array<std::atomic<uint64_t>, kLocks> progress;
  };

  // `id` is the handle's; see Membership. A follower has none.
  Board(std::shared_ptr<void> page, std::weak_ptr<FolderHandle> folder,
        uint32_t id = 0)
      : memory_(std::move(page)),
        page_(*static_cast<Page*>(memory_.get())),
        folder_(std::move(folder)),
        id_(id) {}

  // Forgets all that earlier handles have left. No other may be open.
  void Reset(const LogHead& head, uint64_t generation);
  // Returns whether Reset() was called, by a release with the same layout.
  bool IsSetUp() const { return page_.layout == kLayout; }
  // Gives up the locks of any dead handle that had the same id.
  void DisownLocks();

  Facts& facts() { return page_.facts; }
  StoreClock::State& clock() { return page_.clock; }

  // It rises with each change of the head or of the generation.
  uint64_t stamp() const { return head_version() + generation(); }
  uint64_t head_version() const { return page_.head_version; }
  // Returns that of the last manifest that is known to be durable.
  uint64_t generation() const { return page_.generation; }
  // Raises it to this, and wakes the followers.
  void AnnounceGeneration(uint64_t generation);

  // These two return the head's version.
  uint64_t ReadHead(LogHead& head) const;
  uint64_t WriteHead(const LogHead& head);
  // An exclusive handle keeps only this part of the head up to date.
  void SetVisible(uint64_t sequence) {
    const uint64_t version = page_.head_version.load(std::memory_order_relaxed);
    page_.heads[version % 2][0].store(sequence, std::memory_order_relaxed);
    page_.head_version.store(version + 2, std::memory_order_release);
  }

  // Waits for a lock, which also keeps out this handle's other threads. It
  // gives up at the deadline, or once it `is_needless`.
  Taken Take(
      Lock lock, Clock::time_point deadline = Clock::time_point::max(),
      absl::FunctionRef<bool()> is_needless = [] { return false; });
  // Takes it only if it is free, or its holder is dead.
  Taken TryToTake(Lock lock);
  void Seize(Lock claim);
  // Sleeps until it is let go of, or for `timeout` at most.
  void AwaitRelease(Lock lock, std::chrono::nanoseconds timeout);
  // These do nothing if another has it by now. After the second, it is as if
  // the holder had died.
  void Release(Lock lock) { HandOver(lock, 0); }
  void Abandon(Lock lock) { HandOver(lock, kNobody); }

  bool IsMine(Lock lock) const { return HolderOf(lock) == id_; }
  bool IsHeldByAnother(Lock lock) const;  // One that is alive.

  // Tells the followers of the feed that the stamp has changed. To spare a busy
  // writer the system call, it wakes them once in a tick of the kernel's clock
  // at most. So they must look for themselves for kWakeInterval after each.
  void WakeFollowers();
  static constexpr std::chrono::milliseconds kWakeInterval{25};
  uint32_t wake_count() const { return page_.wake_count; }
  void AwaitWake(uint32_t count, std::chrono::nanoseconds timeout) const;

 private:
  static constexpr uint64_t kLayout = 0x3164'7261'6F42'7043;
  static constexpr uint32_t kNobody = 0x7FFF'FFFF;  // It is no handle's id.
  static constexpr size_t kHeadWords = sizeof(LogHead) / sizeof(uint64_t);

  // A lock is its holder's id, shifted past a bit that says if anyone waits.
  struct alignas(64) Word : std::atomic<uint32_t> {};

  struct Page {
    std::atomic<uint64_t> layout;
    std::atomic<uint32_t> wake_count;
    // A read loads just these two, if nothing has changed.
    alignas(64) std::atomic<uint64_t> head_version;
    std::atomic<uint64_t> generation;
    // The next head is written beside the present one.
    alignas(
        64) std::array<std::array<std::atomic<uint64_t>, kHeadWords>, 2> heads;
    std::array<Word, kLocks> locks;
    alignas(64) StoreClock::State clock;
    Facts facts;
  };
  static_assert(sizeof(Page) <= LiveFile::kPageBytes);

  uint32_t HolderOf(Lock lock) const { return page_.locks[lock] >> 1; }
  bool IsAlive(uint32_t id) const;
  void HandOver(Lock lock, uint32_t to);

  const std::shared_ptr<void> memory_;
  Page& page_;
  const std::weak_ptr<FolderHandle> folder_;
  const uint32_t id_;
  std::atomic<int64_t> last_wake_tick_ = 0;
};

// Holds a lock of the board whose holder leaves nothing half done, if there is
// a board.
class BoardLock {
 public:
  BoardLock(Board* board, Board::Lock lock) : board_(board), lock_(lock) {
    if (board != nullptr) board->Take(lock);
  }
  BoardLock(const BoardLock&) = delete;
  BoardLock& operator=(const BoardLock&) = delete;
  ~BoardLock() {
    if (board_ != nullptr) board_->Release(lock_);
  }

 private:
  Board* const board_;
  const Board::Lock lock_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_BOARD_H_
