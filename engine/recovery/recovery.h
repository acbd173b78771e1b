// Opening a store for writing, after a clean close or a crash alike.

#ifndef COPPICE_ENGINE_RECOVERY_RECOVERY_H_
#define COPPICE_ENGINE_RECOVERY_RECOVERY_H_

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "engine/base/damage_alarm.h"
#include "engine/base/settings.h"
#include "engine/catalog/catalog.h"
#include "engine/catalog/dropped_writes.h"
#include "engine/io/membership.h"
#include "engine/io/store_files.h"
#include "engine/memtable/arena.h"
#include "engine/wal/wal_reader.h"
#include "format/manifest.h"

namespace coppice::engine {

// What a writer keeps of its opening.
struct LockedStore {
  std::unique_ptr<FolderLock> lock;  // It is null once the store is closed.
  std::unique_ptr<Membership> membership;
  Board* board = nullptr;  // A shared handle has one, from the membership.
  std::unique_ptr<StoreFiles> files;
  std::shared_ptr<ArenaPool> pool;
  TornTail torn_tail;
  std::unique_ptr<DroppedWrites> dropped_writes;
};

struct Recovered : LockedStore {
  format::Manifest manifest;  // It is the one on disk.
  bool has_equal_copy = false;
  StoreState state;  // It has exactly one memtable.
};

// Locks the folder, creates the store if need be, opens its runs and
// replays its write-ahead log. It removes the files that a crash left behind,
// but only once the rest has proved readable, so a failed opening changes
// nothing. Those with intact writes that the store lacks are set aside.
//
// The logs usually fit in one memtable, and then no file is written. If they do
// not, they are flushed, and a new manifest is committed.
//
// Of shared handles, only the first does all that. The others get an empty
// state, from which their followers catch up.
absl::StatusOr<Recovered> Recover(const Path& dir, const Settings& settings,
                                  std::shared_ptr<DamageAlarm> damage_alarm);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_RECOVERY_H_
