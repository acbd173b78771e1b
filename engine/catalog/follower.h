// Keeps a shared handle's catalog and memtables the same as the store.
//
// The store is the manifest on disk, and its logs up to the board's head. The
// follower reads what it has not yet seen of both, and takes no lock that
// another process could hold. However far behind it is, it needs only those:
// once the log that it was reading has been flushed, it starts afresh.
//
// It adopts only a manifest that is durable and on the board, and sees to both
// if it finds one that is not yet. So no handle acts on what another lacks.
//
// Every handle's memtables hold the same logs, and so the same writes. So any
// handle can flush the immutable one.

#ifndef COPPICE_ENGINE_CATALOG_FOLLOWER_H_
#define COPPICE_ENGINE_CATALOG_FOLLOWER_H_

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>

#include "engine/catalog/catalog.h"
#include "engine/io/board.h"
#include "engine/wal/joined_batches.h"
#include "engine/wal/wal_reader.h"

namespace coppice::engine {

// Unless it says otherwise, a call needs Catalog::commit_lock().
class Follower {
 public:
  // While it lives, this thread's reads do not catch up. A listener may read
  // from within a call that holds the lock.
  class Busy {
   public:
    explicit Busy(const Follower* follower);
    Busy(const Busy&) = delete;
    Busy& operator=(const Busy&) = delete;
    ~Busy();

   private:
    const Follower* const outer_;
  };

  // The catalog's memtable must have all that its logs hold.
  Follower(Catalog& catalog, Board& board, StoreFiles& files,
           std::shared_ptr<ArenaPool> arenas, const Settings& settings);

  // These three take the lock themselves, the first two only if they are
  // behind. The first returns contents with every write that has been
  // acknowledged.
  absl::StatusOr<PinnedView> Pin();
  absl::Status Refresh();
  void Close();

  absl::Status CatchUp() {
    return board_.stamp() == seen_.load(std::memory_order_relaxed)
               ? absl::OkStatus()
               : FollowBoard();
  }
  // The same, with a manifest of this generation if that was put in place.
  absl::Status CatchUpWith(uint64_t generation);

  // These are as of the last of those.
  const format::Manifest& manifest() const { return manifest_; }
  const LogHead& head() const { return head_; }
  Memtable& memtable() const { return *memtable_; }

  // These two also need Board::kCommit. The first stages a batch that this
  // handle has just appended, with which the head becomes `next`.
  void StageOwn(const format::Batch& batch, const LogHead& next);
  absl::Status Announce(const LogHead& next);

  // Returns whether it has changed the catalog's runs or rebuilt its memtables,
  // or may have, since CatchUpWith().
  bool has_adopted() const { return has_adopted_; }
  // Tells it of a manifest that the catalog has by now.
  void NoteOwnCommit(const format::Manifest& manifest);
  // Keeps a Failure::kManifest standing until this generation is durable.
  void Await(uint64_t generation) { awaited_generation_ = generation; }
  // It needs no lock.
  uint64_t awaited_generation() const { return awaited_generation_; }

 private:
  absl::Status FollowBoard();
  // Returns the manifest on disk, and its view without memtables.
  absl::Status OpenManifest(std::optional<format::Manifest>& manifest,
                            std::optional<View>& view, OpenSegments& open);
  // Gives the catalog any new manifest, and drops what that has flushed.
  void Adopt(std::optional<format::Manifest> manifest,
             std::optional<View> view);
  absl::Status Follow(LogHead head);
  void NoteFailures(const LogHead& head);
  absl::Status ReadUpTo(const LogHead& head);
  // It stages that many of the log's `records`, which end at `reached`.
  void StageRead(const format::Batch& batch, size_t records,
                 const WalReader::Position& reached, const LogHead& head);
  void Stage(const format::Batch& batch, size_t records,
             const format::Timeline& timeline, uint64_t visible);
  void PublishUpTo(uint64_t visible);
  void SwitchMemtableAfter(uint64_t last_immutable_log);
  std::shared_ptr<Memtable> NewMemtable(uint64_t base_sequence,
                                        size_t expected_keys = 0) const;
  // Returns whether the manifest has a log in (after, last].
  bool HasLogIn(uint64_t after, uint64_t last) const;
  // Returns whether a dead handle may have left the clock held back.
  bool IsClockStuck(const PinnedView& pinned) const;

  Catalog& catalog_;
  Board& board_;
  StoreFiles& files_;
  const std::shared_ptr<ArenaPool> arenas_;
  const Settings& settings_;

  // The stamp that it has caught up with. While that is the board's, the
  // catalog is in no state in between.
  alignas(64) std::atomic<uint64_t> seen_ = ~uint64_t{0};

  alignas(64) std::atomic<uint64_t> awaited_generation_ = 0;
  bool is_closed_ = false;
  format::Manifest manifest_;
  bool must_read_manifest_ = true;
  bool has_adopted_ = false;
  uint64_t generation_ = 0;  // It is behind manifest_ after an own commit.
  LogHead head_;
  // The mutable one holds the logs after this number.
  uint64_t switched_after_ = 0;
  std::shared_ptr<Memtable> memtable_;
  bool is_half_staged_ = false;  // It stays set if memory runs out.
  std::deque<Memtable::ReadPoint> unpublished_;  // The end of each such batch.
  WalReader::Position position_;                 // After the last staged batch.
  std::optional<WalReader> reader_;
  JoinedBatches joined_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_FOLLOWER_H_
