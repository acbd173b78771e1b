// What reads work on.
//
// A View lists a store's memtables and runs, as RocksDB's SuperVersion does. It
// never changes: a flush or a compaction publishes a new one. A reader holds
// its view by reference count, which keeps those memtables and segments alive.
// So no read waits for background work, and background work knows nothing of
// readers.
//
// Only the newest memtable can still change. A PinnedView is a view plus that
// memtable's sequence number and a time, and so fixes the store's contents.
// Every get, cursor and snapshot is one. A snapshot never reads the output of a
// later flush or compaction, which is why a segment needs only one version of
// each key, and no sequence number for each.

#ifndef COPPICE_ENGINE_VERSION_VIEW_H_
#define COPPICE_ENGINE_VERSION_VIEW_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/retired_files.h"
#include "engine/memtable/memtable.h"
#include "engine/version/block_cache.h"
#include "engine/version/run.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/indexed_fields.h"
#include "format/base/keyspace_name.h"
#include "format/manifest.h"

namespace coppice::engine {

struct KeyspaceRuns {
  format::KeyspaceName name = {};
  std::vector<RunPtr> runs = {};  // Newest first.
  // What the substring index of new segments covers. Older ones may differ.
  format::IndexedFields indexed_fields = 0;
};

struct View {
  // These return null if there is no such keyspace. Only the default one has
  // the empty name.
  const KeyspaceRuns* Find(format::KeyspaceId id) const;
  KeyspaceRuns* Find(format::KeyspaceId id);
  const KeyspaceRuns* FindByName(std::string_view name) const;

  // Returns no runs if there is no such keyspace.
  std::span<const RunPtr> RunsOf(format::KeyspaceId id) const {
    const KeyspaceRuns* const found = Find(id);
    return found != nullptr ? found->runs : std::span<const RunPtr>();
  }

  format::IndexedFields IndexedFieldsOf(format::KeyspaceId id) const {
    const KeyspaceRuns* const found = Find(id);
    return found != nullptr ? found->indexed_fields : 0;
  }

  uint64_t schema_version() const {
    return format::SchemaVersion(features, next_keyspace_id,
                                 keyspaces.size() - 1);
  }

  bool has_immutable_memtable() const { return memtables.size() > 1; }

  // Returns the last commit that leaves the store at this sequence number,
  // which must not be before the milestone's.
  format::Milestone MilestoneAt(uint64_t sequence) const;

  // Returns whether it would lose a segment if that were removed.
  bool NeedsPin() const;

  // Returns the runs of all keyspaces.
  std::vector<RunPtr> AllRuns() const;

  // Returns InvalidArgument if there is no room for another.
  absl::StatusOr<KeyspaceRuns*> FindOrAddKeyspace(std::string_view name);

  // These do nothing if the keyspace has been dropped, or lacks the `old` runs,
  // which must be some. The second returns whether it has done anything.
  void AddNewestRun(const RunPtr& run);
  bool ReplaceRuns(std::span<const RunPtr> old, std::span<const RunPtr> runs);

  // They are newest first, and newer than every run.
  // There is at least one, and all but the first are immutable.
  std::vector<std::shared_ptr<Memtable>> memtables = {};
  // By rising id, so the default keyspace comes first.
  std::vector<KeyspaceRuns> keyspaces = std::vector<KeyspaceRuns>(1);
  // These five are as in the manifest.
  format::KeyspaceId next_keyspace_id = 1;
  format::Features features = 0;
  uint64_t origin = 0;
  format::Milestone milestone = {};
  uint64_t history_bytes = 0;
  RetiredFiles::Pin pin = {};  // It is set if NeedsPin().
};

// A transaction's changes up to some point, which its reads see above all else.
// Their lives have yet to matter to anyone, so none counts as expired.
struct Overlay {
  std::shared_ptr<const Memtable> memtable =
      {};  // It is null if there are none.
  Memtable::ReadPoint read_point = {};

  // Scans note in the memtable which ranges they found dead. That holds only
  // over the view where the transaction began, and so is neither used nor added
  // to over another.
  bool knows_dead_ranges = true;
};

// What lies under one memtable of a view, in one keyspace.
struct OlderSources {
  format::KeyspaceId keyspace = format::kDefaultKeyspace;
  std::span<const std::shared_ptr<Memtable>> memtables = {};  // Newest first.
  std::span<const RunPtr> runs = {};
};

// A store's contents at one point in time, of which reads see one keyspace.
struct PinnedView {
  // With an implicit one, GCC clears the whole struct by a string instruction,
  // which adds a fifth to the get of an absent key.
  PinnedView() {}  // NOLINT(modernize-use-equals-default)

  format::KeyspaceId keyspace() const { return read_point.keyspace; }
  // Entries whose deadlines are not after this count as tombstones. It is zero
  // if the store has never had a deadline.
  format::UnixMillis now() const { return read_point.now; }

  format::Milestone milestone() const {
    return view->MilestoneAt(read_point.sequence);
  }

  // Both turn to another keyspace. One that the view lacks is empty. But if the
  // reason is that it has been dropped, the second returns an error.
  void Enter(format::KeyspaceId id);
  absl::Status EnterIfNotDropped(const format::KeyspaceName& name);
  PinnedView In(format::KeyspaceId id) const {
    PinnedView copy = *this;
    copy.Enter(id);
    return copy;
  }

  // Returns a copy that has reference counts of its own, so that copying that
  // does not write to this one's.
  PinnedView WithOwnCounts() const;

  // Lays a transaction's changes over the view.
  void SetOverlay(Overlay changes);

  // These number the memtables from the newest, which is the overlay if there
  // is one.
  size_t memtable_count() const {
    return view->memtables.size() + overlay_count();
  }
  const Memtable& memtable(size_t index) const {
    return index < overlay_count() ? *overlay.memtable
                                   : *view->memtables[index - overlay_count()];
  }
  Memtable::ReadPoint ReadPointOf(size_t index) const {
    if (index < overlay_count()) return overlay.read_point;
    return index == overlay_count()
               ? read_point
               : memtable(index).FinalReadPoint(keyspace(), now());
  }
  OlderSources Under(size_t index) const {
    return {keyspace(),
            std::span(view->memtables).subspan(index + 1 - overlay_count()),
            runs};
  }
  bool UsesDeadRangesOf(size_t index) const {
    return index >= overlay_count() || overlay.knows_dead_ranges;
  }
  size_t overlay_count() const { return overlay.memtable == nullptr ? 0 : 1; }

  std::shared_ptr<const View> view = {};
  Memtable::ReadPoint read_point = {};  // This is of the view's first memtable.
  std::span<const RunPtr> runs = {};    // The keyspace's.
  Overlay overlay = {};
  ReadCache* cache = nullptr;  // If it is set, `view` keeps it alive.
};

// Returns a name that lasts as long as the process.
inline const format::KeyspaceName& DefaultKeyspace() {
  static const auto* const kName = new format::KeyspaceName();
  return *kName;
}

// Returns a keyspace's name as messages give it, in quotes and escaped.
std::string QuotedKeyspace(std::string_view name);

// These return the FailedPrecondition for a call on a closed store, and on a
// keyspace that has been dropped.
absl::Status ClosedError();
absl::Status DroppedError(std::string_view name);

// Returns InvalidArgument unless a named keyspace may have this name.
absl::Status CheckKeyspaceName(std::string_view name);

// Returns the InvalidArgument for one keyspace more than a store may have.
absl::Status TooManyKeyspacesError();

// Returns the NotFound for a name that no keyspace has.
absl::Status NoKeyspaceError(std::string_view name);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_VIEW_H_
