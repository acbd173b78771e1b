#ifndef COPPICE_ENGINE_STORE_PRIMARY_H_
#define COPPICE_ENGINE_STORE_PRIMARY_H_

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "engine/recovery/recovery.h"
#include "engine/write/write_path.h"

namespace coppice::engine {

inline format::IndexedFields FieldsOf(SubstringIndex index) {
  return (index.keys ? BitOf(format::kKeyField) : 0) |
         (index.values ? BitOf(format::kValueField) : 0);
}

// Owns the parts that a writable store has and a read-only one lacks. Each
// member is declared after those that it uses, so it is destroyed before them.
struct Primary : LockedStore {
  // Locks the folder, creates or recovers the store, and publishes its view.
  static absl::StatusOr<std::unique_ptr<Primary>> Open(
      const Path& dir, const Settings& settings, CurrentView& current_view);

  Primary(Recovered recovered, const Settings& settings,
          CurrentView& current_view);

  // Once it is true, new calls are refused and long ones end early.
  bool closing() const { return scheduler.closing(); }

  // These do the work of the DB calls, given a valid name.
  absl::Status Flush();
  absl::Status Compact();
  absl::StatusOr<format::KeyspaceName> CreateKeyspace(std::string_view name);
  absl::Status DropKeyspace(std::string_view name);
  // It drops some and then makes others, as one commit of another store did.
  absl::Status ApplyKeyspaces(std::span<const std::string> dropped,
                              std::span<const std::string> made,
                              const Succession& applied);
  absl::Status KeepHistory(uint64_t bytes) { return writer.KeepHistory(bytes); }
  absl::Status SetSubstringIndex(const format::KeyspaceName& keyspace,
                                 SubstringIndex index);

  // Frees any log that holds changes to a dropped keyspace, since a repair
  // without the manifest would revive those. A drop stands even if this fails.
  void FlushDroppedKeyspaces();

  // Does the work of DB::Close(). The scheduler must be closing, and no other
  // call but a write may be in progress.
  absl::Status Close();

  const std::shared_ptr<ThreadPool> threads;
  SegmentWriter segment_writer;
  Catalog catalog;
  ValueCoder coder;
  CommitQueue queue;
  Scheduler scheduler;
  WritePath writer;

  // The memory budget allows for one bulk load. So open loads split its sort
  // buffer between them, and take turns to write segments.
  Mutex bulk_load_mutex{LockRank::kBulkLoad};
  // Keyspaces must come into being in the order of their ids. So this is held
  // from choosing an id until its commit, which for a load includes writing the
  // segments that carry it.
  Mutex keyspace_ids_mutex{LockRank::kKeyspaceIds};

  // Holds that mutex, and keeps other shared handles from making keyspaces.
  struct KeyspaceIdsLock {
    explicit KeyspaceIdsLock(Primary& primary)
        : own(primary.keyspace_ids_mutex),
          among_handles(primary.board, Board::kKeyspaceIds) {}

    const MutexLock own;
    const BoardLock among_handles;
  };
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_PRIMARY_H_
