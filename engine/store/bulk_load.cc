#include "engine/store/bulk_load.h"

#include <functional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {

BulkLoad::BulkLoad(std::shared_ptr<Store> store, Primary& primary,
                   const format::KeyspaceName& own)
    : store_(std::move(store)),
      primary_(primary),
      keyspaces_(primary.catalog, own),
      sort_(std::make_unique<LoadSort>(
          ExternalSort::Context{primary.segment_writer, store_->settings(),
                                primary.pool, primary.scheduler.closing()},
          std::bind_front(&LoadKeyspaces::NameOf, &keyspaces_))) {
  ++primary_.scheduler.open_loads();
}

absl::StatusOr<size_t> BulkLoad::NumberOf(std::string_view keyspace) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  COPPICE_RETURN_IF_ERROR(primary_.catalog.CatchUp());
  return keyspaces_.NumberOf(keyspace);
}

absl::Status BulkLoad::Add(size_t keyspace, std::string_view key,
                           std::string_view value, Expiry expiry) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  COPPICE_RETURN_IF_ERROR(format::CheckSizes(key.size(), value.size()));
  return AddAsItIs(keyspace, RecordOf(key, value, expiry));
}

absl::Status BulkLoad::AddAsItIs(size_t keyspace,
                                 const format::Operation& record) {
  fills_default_ |= keyspaces_.NameOf(keyspace).empty();
  return sort_->Add(
      keyspace, record,
      store_->settings().load_memtable_bytes / primary_.scheduler.open_loads(),
      [this](ExternalSort& full) {
        return store_->KeepOpenFor([&full](Primary& primary) {
          const MutexLock lock(primary.bulk_load_mutex);
          return full.Spill();
        });
      });
}

absl::Status BulkLoad::SetOnRepeat(OnRepeat on_repeat) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  if (on_repeat < OnRepeat::kKeepLast || on_repeat > OnRepeat::kRefuseDifferent)
    return absl::InvalidArgumentError("unknown rule for repeated keys");
  if (!sort_->empty()) {
    return absl::FailedPreconditionError(
        "the rule for repeated keys must be set before the first record");
  }
  sort_->set_on_repeat(on_repeat);
  return absl::OkStatus();
}

absl::Status BulkLoad::Redirect(std::string_view keyspace) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  COPPICE_RETURN_IF_ERROR(primary_.catalog.CatchUp());
  return keyspaces_.Redirect(keyspace);
}

absl::Status BulkLoad::ExtendSubstringIndex(SubstringIndex more) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  more_indexed_fields_ |= FieldsOf(more);
  return absl::OkStatus();
}

absl::Status BulkLoad::Commit(const Succession* applied) {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  const absl::Cleanup end = [this] { End(); };
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  return store_->KeepOpenFor([&](Primary& primary) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes, WriteAndIngest(applied));
    // It pays as puts would have, but is committed whatever comes of that.
    primary.scheduler.Wake();
    primary.scheduler.throttle().Charge(bytes, /*used_bytes=*/0);
    primary.scheduler.CatchUp().IgnoreError();
    return absl::OkStatus();
  });
}

absl::Status BulkLoad::CheckUsable() const {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  if (sort_ == nullptr) {
    return absl::FailedPreconditionError("the bulk load has ended");
  }
  return primary_.closing() ? ClosedError() : sort_->refusal();
}

format::Operation BulkLoad::RecordOf(std::string_view key,
                                     std::string_view value, Expiry expiry) {
  const ExpiryCode code = StoreClock::CodeOf(expiry);
  if (code == format::kNever) return {.key = key, .value = value};
  // Records that are the same must not differ by when they were added.
  if (!start_of_lives_ || sort_->on_repeat() != OnRepeat::kRefuseDifferent)
    start_of_lives_ = store_->clock().Read();
  return ExpiringPut(key, value, code, *start_of_lives_);
}

absl::StatusOr<uint64_t> BulkLoad::WriteAndIngest(const Succession* applied) {
  const MutexLock lock(primary_.bulk_load_mutex);
  std::optional<Primary::KeyspaceIdsLock> ids_lock;
  if (keyspaces_.MayCreateAny()) ids_lock.emplace(primary_);
  // This takes in the keyspaces that others have made, even in doubt.
  if (ids_lock && primary_.board != nullptr)
    COPPICE_RETURN_IF_ERROR(primary_.writer.Sync());
  std::vector<KeyspaceRuns> keyspaces;
  const auto prepare = [&](View& view) -> absl::StatusOr<bool> {
    COPPICE_ASSIGN_OR_RETURN(keyspaces, keyspaces_.Resolve(view));
    for (size_t i = 0; i < keyspaces.size() && more_indexed_fields_ != 0; ++i) {
      // The default keyspace counts only if it has records, or is the only one.
      if (keyspaces[i].name.is_default() && keyspaces.size() > 1 &&
          !fills_default_)
        continue;
      keyspaces[i].indexed_fields =
          view.Find(keyspaces[i].name.id)->indexed_fields |=
          more_indexed_fields_;
      view.features |= format::kSubstringIndexFeature;
    }
    return ids_lock || more_indexed_fields_ != 0;
  };
  if (sort_->empty()) {
    COPPICE_RETURN_IF_ERROR(primary_.writer.EditKeyspaces(prepare, applied));
    return 0;
  }
  COPPICE_RETURN_IF_ERROR(primary_.writer.Try(prepare).status());
  COPPICE_ASSIGN_OR_RETURN(std::vector<RunPtr> runs, sort_->Finish(keyspaces));
  End();
  format::DeadlineSummary deadlines;
  for (const RunPtr& run : runs) deadlines.Add(run->deadlines());
  // Once the catalog has been given the segments, it removes them on failure.
  absl::Cleanup discard = [&] {
    for (const RunPtr& run : runs)
      primary_.segment_writer.Discard(run->segments());
  };
  const auto stamp =
      [&](uint64_t sequence) -> absl::StatusOr<std::vector<RunPtr>> {
    COPPICE_RETURN_IF_ERROR(primary_.segment_writer.StampLoad(runs, sequence));
    std::move(discard).Cancel();
    return runs;
  };
  COPPICE_RETURN_IF_ERROR(primary_.scheduler.CatchUp());
  COPPICE_RETURN_IF_ERROR(
      primary_.writer.Ingest(prepare, deadlines.earliest, stamp, applied));
  for (const RunPtr& run : runs) committed_keys_ += run->stats().puts;
  return WorkIn(runs);
}

void BulkLoad::End() {
  if (sort_ != nullptr) --primary_.scheduler.open_loads();
  sort_.reset();
}

}  // namespace coppice::engine
