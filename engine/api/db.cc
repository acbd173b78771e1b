#include "coppice/db.h"

#include <utility>

#include "absl/memory/memory.h"
#include "engine/api/access.h"
#include "engine/store/bulk_load.h"
#include "engine/store/store.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Access;
using engine::Primary;
using format::PutOrDelete;

// What is behind a Snapshot. It always gives the same contents, or the same
// error.
class SnapshotSource final : public engine::ViewSource {
 public:
  explicit SnapshotSource(absl::StatusOr<engine::PinnedView> pinned)
      : pinned_(std::move(pinned)) {}

  absl::StatusOr<engine::PinnedView> Pin() const override { return pinned_; }

 private:
  const absl::StatusOr<engine::PinnedView> pinned_;
};

absl::Status WriteOne(engine::Store& store, const format::Operation& operation,
                      WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store.Writable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation(operation));
  return primary->writer.Write(operation, options.sync);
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
  return WriteOne(*store_, PutOrDelete(key, value), options);
}

absl::Status DB::Delete(std::string_view key, WriteOptions options) {
  return WriteOne(*store_, PutOrDelete(key, std::nullopt), options);
}

absl::Status DB::Write(const WriteBatch& batch, WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  COPPICE_ASSIGN_OR_RETURN(const format::Batch encoded, Access::Encoded(batch));
  return primary->writer.Write(encoded, options.sync);
}

absl::StatusOr<bool> DB::CompareAndSwap(
    std::string_view key, std::optional<std::string_view> expected,
    std::optional<std::string_view> desired, WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  const format::Operation operation = PutOrDelete(key, desired);
  COPPICE_RETURN_IF_ERROR(format::CheckOperation(operation));
  const auto is_as_expected = [&]() -> absl::StatusOr<bool> {
    COPPICE_ASSIGN_OR_RETURN(const auto current, Get(key));
    return current == expected;
  };
  return primary->writer.WriteIf(is_as_expected, operation, options.sync);
}

Snapshot DB::GetSnapshot() const {
  if (store_->fork_guard().inherited()) return Access::MakeSnapshot(store_);
  return Access::MakeSnapshot(std::make_shared<SnapshotSource>(store_->Pin()));
}

absl::StatusOr<BulkLoader> DB::NewBulkLoader() {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  return Access::MakeLoader(
      std::make_unique<engine::BulkLoad>(store_, *primary));
}

absl::Status DB::Sync() {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  return primary->writer.Sync();
}

absl::Status DB::Flush() {
  return store_->KeepOpenFor([](Primary& primary) {
    primary.writer.WaitForPlace();
    return primary.writer.Flush(engine::Effort::kFast);
  });
}

absl::Status DB::Compact() {
  return store_->KeepOpenFor(
      [](Primary& primary) { return primary.compactor.CompactAll(); });
}

absl::Status DB::WaitForCompactions() {
  return store_->KeepOpenFor([](Primary& primary) {
    COPPICE_RETURN_IF_ERROR(
        primary.flusher.FlushImmutable(engine::Effort::kDeferred));
    return primary.compactor.FinishOwed();
  });
}

absl::Status DB::Checkpoint(const std::filesystem::path& dir) {
  return store_->Checkpoint(dir);
}

absl::Status DB::Refresh() { return store_->Refresh(); }

absl::StatusOr<Stats> DB::GetStats() const { return store_->GetStats(); }

absl::Status DB::Close() { return store_->Close(); }

}  // namespace coppice
