#include "engine/store/primary.h"

#include <utility>

#include "engine/io/host_limits.h"
#include "engine/write/flush.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::StatusOr<bool> Drop(std::string_view name, View& view) {
  const auto is_it = [name](auto& one) { return one.name.name == name; };
  if (std::erase_if(view.keyspaces, is_it) == 0) return NoKeyspaceError(name);
  return true;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Primary>> Primary::Open(
    const Path& dir, const Settings& settings, CurrentView& current_view) {
  COPPICE_ASSIGN_OR_RETURN(Recovered recovered,
                           Recover(dir, settings, current_view.damage_alarm()));
  const bool is_new = recovered.board == nullptr &&
                      recovered.manifest.generation == 0 &&
                      recovered.manifest.next_file_number == 1;
  const bool has_equal_copy = recovered.has_equal_copy;
  auto primary =
      std::make_unique<Primary>(std::move(recovered), settings, current_view);
  COPPICE_RETURN_IF_ERROR(primary->catalog.CatchUp());
  // This makes what was replayed durable. If the disk is too full for that, the
  // store can still be read, and the first write tries again.
  if (primary->board == nullptr ||
      primary->catalog.failures().Has(Failure::kLog))
    primary->writer.Sync().IgnoreError();
  // This lets the feed's followers see how far commits are visible.
  if (primary->board == nullptr && primary->catalog.keeps_history())
    primary->writer.ShowCommits().IgnoreError();
  primary->FlushDroppedKeyspaces();
  // Any commit writes the manifest's copy. A new store's adds its first log,
  // so that no put waits for that.
  if (is_new) {
    primary->queue.wal().MakeSpare().IgnoreError();
  } else if (!has_equal_copy) {
    primary->catalog.Commit([](StoreState&) {}).IgnoreError();
  }
  primary->scheduler.Start();
  return primary;
}

Primary::Primary(Recovered recovered, const Settings& settings,
                 CurrentView& current_view)
    : LockedStore(static_cast<LockedStore&&>(recovered)),
      threads(settings.new_thread_pool(UsableProcessors())),
      segment_writer(*files, settings, threads, current_view.cache()),
      catalog(*files, current_view, std::move(recovered.state),
              std::move(recovered.manifest), *dropped_writes, settings, board,
              pool),
      coder(settings, *threads, catalog.erasures()),
      queue(catalog, *files, settings.memtable_bytes, pool),
      scheduler(catalog, queue, segment_writer, *threads, *membership,
                settings),
      writer(catalog, queue, scheduler, coder, *membership, settings) {
  pool->LeaveTouchingToCaller();
  pool->ShareBudgetWith(current_view.cache());
}

absl::Status Primary::Flush() {
  COPPICE_RETURN_IF_ERROR(scheduler.CatchUp());
  COPPICE_RETURN_IF_ERROR(writer.Flush(Effort::kFast));
  scheduler.Wake();
  return absl::OkStatus();
}

absl::Status Primary::Compact() {
  const auto erasure = catalog.BeginErasure();
  COPPICE_RETURN_IF_ERROR(scheduler.FinishFlush());  // Its runs count below.
  COPPICE_RETURN_IF_ERROR(
      writer.Flush(EffortBeforeCompacting(*catalog.view())));
  COPPICE_RETURN_IF_ERROR(scheduler.Compact());
  return catalog.CatchUp();  // For the end of the erasure.
}

absl::StatusOr<format::KeyspaceName> Primary::CreateKeyspace(
    std::string_view name) {
  const KeyspaceIdsLock ids_lock(*this);
  format::KeyspaceName created;
  COPPICE_RETURN_IF_ERROR(
      writer.EditKeyspaces([&](View& view) -> absl::StatusOr<bool> {
        const bool is_new = view.FindByName(name) == nullptr;
        COPPICE_ASSIGN_OR_RETURN(const auto* keyspace,
                                 view.FindOrAddKeyspace(name));
        created = keyspace->name;
        return is_new;
      }));
  return created;
}

absl::Status Primary::DropKeyspace(std::string_view name) {
  COPPICE_RETURN_IF_ERROR(
      writer.EditKeyspaces([name](View& view) { return Drop(name, view); }));
  scheduler.Wake();
  FlushDroppedKeyspaces();
  return absl::OkStatus();
}

absl::Status Primary::ApplyKeyspaces(std::span<const std::string> dropped,
                                     std::span<const std::string> made,
                                     const Succession& applied) {
  const auto edit = [&](View& view) -> absl::StatusOr<bool> {
    for (const std::string& name : dropped)
      COPPICE_RETURN_IF_ERROR(Drop(name, view).status());
    for (const std::string& name : made)
      COPPICE_RETURN_IF_ERROR(view.FindOrAddKeyspace(name).status());
    return true;
  };
  {
    const KeyspaceIdsLock ids_lock(*this);
    COPPICE_RETURN_IF_ERROR(writer.EditKeyspaces(edit, &applied));
  }
  if (dropped.empty()) return absl::OkStatus();
  scheduler.Wake();
  FlushDroppedKeyspaces();
  return absl::OkStatus();
}

absl::Status Primary::SetSubstringIndex(const format::KeyspaceName& keyspace,
                                        SubstringIndex index) {
  const format::IndexedFields fields = FieldsOf(index);
  COPPICE_RETURN_IF_ERROR(
      writer.EditKeyspaces([&](View& view) -> absl::StatusOr<bool> {
        KeyspaceRuns* const found = view.Find(keyspace.id);
        if (found == nullptr) return DroppedError(keyspace.name);
        view.features |= format::kSubstringIndexFeature;
        return std::exchange(found->indexed_fields, fields) != fields;
      }));
  // A memtable has no index, and a flush under way may have the old setting.
  COPPICE_RETURN_IF_ERROR(fields != 0 ? Flush() : scheduler.FinishFlush());
  return scheduler.Reindex(keyspace.id);
}

void Primary::FlushDroppedKeyspaces() {
  const std::shared_ptr<const View> view = catalog.view();
  for (const auto& memtable : view->memtables) {
    for (const format::KeyspaceName& keyspace : memtable->Keyspaces()) {
      if (view->Find(keyspace.id) != nullptr) continue;
      Flush().IgnoreError();
      return;
    }
  }
}

absl::Status Primary::Close() {
  COPPICE_DCHECK(closing());
  if (lock == nullptr) return absl::OkStatus();
  FlushDroppedKeyspaces();
  uint64_t unpaid_bytes = queue.written_bytes();
  absl::Status paid;
  bool is_last = true;
  if (board != nullptr) {
    // It does what it can before it holds up those who come and go.
    if (unpaid_bytes > 0 && Membership::HasAny(files->folder()) &&
        writer.Sync().ok())
      paid = scheduler.Pay(std::exchange(unpaid_bytes, 0));
    is_last = membership->HoldDoor().value_or(false);
  }
  absl::Status closed = writer.Close(is_last);
  if (closed.ok()) paid.Update(scheduler.Pay(unpaid_bytes));
  scheduler.Close();
  closed.Update(IgnoreFullDisk(paid));
  if (closed.ok() && is_last) {
    closed = format::Annotate(
        "every write is durable, but not the time by which keys have expired",
        catalog.RecordTime());
  }
  if (closed.ok()) {
    closed = is_last ? catalog.CheckAndMarkFiles()
                     : files->folder().handle().CheckExists();
  }
  queue.Close();
  catalog.Close();
  membership->Leave();
  lock.reset();
  files->CloseFolder();
  return closed;
}

}  // namespace coppice::engine
