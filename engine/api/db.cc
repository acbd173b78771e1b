#include <string>
#include <utility>
#include <vector>

#include "absl/memory/memory.h"
#include "coppice/db.h"
#include "coppice/expiry.h"
#include "coppice/keyspace.h"
#include "coppice/maintenance.h"
#include "engine/api/access.h"
#include "engine/store/bulk_load.h"
#include "engine/store/key_writer.h"
#include "engine/store/keyspace_handle.h"
#include "engine/store/store.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Access;
using engine::Primary;

engine::KeyWriter DefaultWriter(engine::Store& store, WriteOptions options) {
  return {store, engine::DefaultKeyspace(), options};
}

}  // namespace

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
    : Reader(store), store_(std::move(store)) {}

// In a forked child, ~Reader() keeps the store from being destroyed.
DB::~DB() {
  try {
    Close().IgnoreError();
  } catch (const std::bad_alloc&) {
    return;  // As after a crash, the next open recovers.
  }
}

absl::Status DB::Put(std::string_view key, std::string_view value,
                     WriteOptions options) {
  return DefaultWriter(*store_, options).Put(key, value, {});
}

absl::Status DB::PutExpiring(std::string_view key, std::string_view value,
                             Expiry expiry, WriteOptions options) {
  return DefaultWriter(*store_, options).Put(key, value, expiry);
}

absl::Status DB::Delete(std::string_view key, WriteOptions options) {
  return DefaultWriter(*store_, options).Delete(key);
}

absl::StatusOr<bool> DB::CompareAndSwap(
    std::string_view key, std::optional<std::string_view> expected,
    std::optional<std::string_view> desired, WriteOptions options) {
  return DefaultWriter(*store_, options).CompareAndSwap(key, expected, desired);
}

absl::StatusOr<int64_t> DB::Increment(std::string_view key, int64_t delta,
                                      WriteOptions options, Expiry if_new) {
  return DefaultWriter(*store_, options).Increment(key, delta, if_new);
}

absl::Status DB::Append(std::string_view key, std::string_view suffix,
                        WriteOptions options, Expiry if_new) {
  return DefaultWriter(*store_, options).Append(key, suffix, if_new);
}

absl::StatusOr<bool> DB::SetExpiry(std::string_view key, Expiry expiry,
                                   WriteOptions options) {
  return DefaultWriter(*store_, options).SetExpiry(key, expiry);
}

absl::Status DB::Write(const WriteBatch& batch, WriteOptions options) {
  return Access::Write(*store_, batch, options);
}

absl::StatusOr<Keyspace> DB::OpenKeyspace(std::string_view name,
                                          bool create_if_missing) {
  COPPICE_ASSIGN_OR_RETURN(format::KeyspaceName opened,
                           store_->OpenKeyspace(name, create_if_missing));
  return Access::Make<Keyspace>(
      std::make_shared<engine::KeyspaceHandle>(store_, std::move(opened)));
}

absl::Status DB::DropKeyspace(std::string_view name) {
  return store_->DropKeyspace(name);
}

absl::StatusOr<std::vector<std::string>> DB::ListKeyspaces() const {
  return store_->ListKeyspaces();
}

Snapshot DB::GetSnapshot() const { return Access::SnapshotOf(store_); }

absl::StatusOr<BulkLoader> DB::NewBulkLoader() {
  return Access::NewLoader(store_, engine::DefaultKeyspace());
}

absl::Status DB::SetSubstringIndex(SubstringIndex index) {
  return store_->KeepOpenFor([index](Primary& primary) {
    return primary.SetSubstringIndex(engine::DefaultKeyspace(), index);
  });
}

absl::Status DB::Sync() {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  return primary->writer.Sync();
}

absl::Status DB::Flush() {
  return store_->KeepOpenFor([](Primary& primary) { return primary.Flush(); });
}

absl::Status DB::Compact() {
  return store_->KeepOpenFor(
      [](Primary& primary) { return primary.Compact(); });
}

absl::Status DB::WaitForCompactions() {
  return store_->KeepOpenFor(
      [](Primary& primary) { return primary.scheduler.FinishAll(); });
}

absl::Status DB::Checkpoint(const std::filesystem::path& dir) {
  return store_->Checkpoint(dir);
}

absl::StatusOr<uint64_t> DB::Backup(const std::filesystem::path& dir,
                                    const ProgressCallback& progress) {
  return store_->Backup(dir, progress);
}

absl::Status DB::Refresh() { return store_->Refresh(); }

absl::StatusOr<Stats> DB::GetStats() const { return store_->GetStats(); }

absl::Status DB::Close() { return store_->Close(); }

}  // namespace coppice
