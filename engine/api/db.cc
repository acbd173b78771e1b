#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/memory/memory.h"
#include "coppice/db.h"
#include "coppice/interruption.h"
#include "coppice/keyspace.h"
#include "coppice/maintenance.h"
#include "engine/api/access.h"
#include "engine/base/interruption.h"
#include "engine/store/keyspace_handle.h"
#include "engine/store/store.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {

using engine::Access;
using engine::Primary;
using engine::RunLongCall;

absl::StatusOr<std::unique_ptr<DB>> Access::Open(const Path& dir,
                                                 const Settings& settings) {
  COPPICE_ASSIGN_OR_RETURN(auto store, Store::Open(dir, settings));
  return absl::WrapUnique(new DB(std::move(store)));
}

absl::StatusOr<std::unique_ptr<DB>> DB::Open(const std::filesystem::path& dir,
                                             const Options& options) {
  COPPICE_ASSIGN_OR_RETURN(
      const auto settings,
      engine::Settings::For(options, engine::PosixFileSystem()));
  return Access::Open(dir, settings);
}

DB::DB(std::shared_ptr<engine::Store> store)
    : Writer(std::make_shared<engine::KeyspaceHandle>(
          store, engine::DefaultKeyspace())),
      store_(std::move(store)) {}

// In a forked child, ~Reader() keeps the store from being destroyed.
DB::~DB() {
  try {
    Close().IgnoreError();
  } catch (const std::bad_alloc&) {
    return;  // As after a crash, the next open recovers.
  }
}

absl::StatusOr<Keyspace> DB::OpenKeyspace(std::string_view name,
                                          bool create_if_missing) {
  auto opened = store_->FindKeyspace(name);
  if (create_if_missing && absl::IsNotFound(opened.status()) &&
      !store_->settings().options.read_only) {
    COPPICE_RETURN_IF_ERROR(store_->KeepOpenFor([&](Primary& primary) {
      opened = primary.CreateKeyspace(name);
      return opened.status();
    }));
  }
  COPPICE_RETURN_IF_ERROR(opened.status());
  return Access::Make<Keyspace>(
      std::make_shared<engine::KeyspaceHandle>(store_, *std::move(opened)));
}

absl::Status DB::DropKeyspace(std::string_view name) {
  COPPICE_RETURN_IF_ERROR(engine::CheckKeyspaceName(name));
  return store_->KeepOpenFor(
      [name](Primary& primary) { return primary.DropKeyspace(name); });
}

absl::StatusOr<std::vector<std::string>> DB::ListKeyspaces() const {
  COPPICE_ASSIGN_OR_RETURN(const engine::PinnedView pinned, store_->Pin());
  std::vector<std::string> names;
  for (const engine::KeyspaceRuns& keyspace : pinned.view->keyspaces) {
    if (!keyspace.name.is_default()) names.push_back(keyspace.name.name);
  }
  std::ranges::sort(names);
  return names;
}

Snapshot DB::GetSnapshot() const { return Access::SnapshotOf(store_); }

absl::Status DB::Sync() {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  return primary->writer.Sync();
}

absl::Status DB::Flush() { return store_->KeepOpenFor(&Primary::Flush); }

absl::Status DB::Compact() { return store_->KeepOpenFor(&Primary::Compact); }

absl::Status DB::WaitForCompactions() {
  return store_->KeepOpenFor(
      [](Primary& primary) { return primary.scheduler.FinishAll(); });
}

absl::Status DB::Checkpoint(const std::filesystem::path& dir) {
  return RunLongCall(store_.get(), [&] { return store_->Checkpoint(dir); });
}

absl::StatusOr<uint64_t> DB::Backup(const std::filesystem::path& dir,
                                    const ProgressCallback& progress) {
  absl::StatusOr<uint64_t> number;
  COPPICE_RETURN_IF_ERROR(RunLongCall(store_.get(), [&] {
    number = store_->Backup(dir, progress);
    return number.status();
  }));
  return number;
}

absl::Status DB::Refresh() { return store_->Refresh(); }

absl::StatusOr<Stats> DB::GetStats() const {
  COPPICE_ASSIGN_OR_RETURN(const auto* own, store_->InThisProcess());
  return own->GetStats();
}

absl::Status DB::Close() {
  const InterruptionScope uninterrupted(nullptr);
  return RunLongCall(store_.get(), [this] { return store_->Close(); });
}

}  // namespace coppice
