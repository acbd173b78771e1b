#include <utility>

#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "coppice/db.h"
#include "coppice/expiry.h"
#include "engine/api/access.h"
#include "engine/base/interruption.h"
#include "engine/store/bulk_load.h"
#include "engine/store/keyspace_handle.h"
#include "engine/store/load_keyspaces.h"
#include "engine/store/primary.h"
#include "engine/store/store.h"
#include "engine/write/commit_queue.h"
#include "format/base/status.h"

namespace coppice {
namespace {

absl::Status MovedError() {
  return absl::FailedPreconditionError("the bulk loader has been moved from");
}

}  // namespace

absl::StatusOr<BulkLoader> Writer::NewBulkLoader() const {
  COPPICE_ASSIGN_OR_RETURN(
      const auto* handle,
      engine::Access::SourceOf<engine::KeyspaceHandle>(*this));
  const auto& store = handle->store();
  COPPICE_ASSIGN_OR_RETURN(engine::Primary* const primary, store->Writable());
  COPPICE_RETURN_IF_ERROR(
      primary->catalog.CheckKeyspaces(engine::NamedAmong(handle->name())));
  return BulkLoader(*store, std::make_unique<engine::BulkLoad>(store, *primary,
                                                               handle->name()));
}

BulkLoader::BulkLoader(const engine::Store& store,
                       std::unique_ptr<engine::BulkLoad> load)
    : store_(&store), load_(std::move(load)) {}

BulkLoader::BulkLoader(BulkLoader&& other) noexcept = default;

BulkLoader& BulkLoader::operator=(BulkLoader&& other) noexcept {
  engine::AssignForkSafely(load_, std::move(other.load_));
  store_ = other.store_;
  return *this;
}

BulkLoader::~BulkLoader() { engine::AssignForkSafely(load_, {}); }

absl::Status BulkLoader::SetOnRepeat(OnRepeat on_repeat) {
  return load_ == nullptr ? MovedError() : load_->SetOnRepeat(on_repeat);
}

absl::Status BulkLoader::Add(std::string_view key, std::string_view value) {
  return AddExpiring(key, value, {});
}

absl::Status BulkLoader::AddExpiring(std::string_view key,
                                     std::string_view value, Expiry expiry) {
  if (load_ == nullptr) return MovedError();
  return LoadScope(*this, engine::LoadKeyspaces::kOwn)
      .AddExpiring(key, value, expiry);
}

absl::StatusOr<LoadScope> BulkLoader::In(std::string_view keyspace) {
  if (load_ == nullptr) return MovedError();
  COPPICE_ASSIGN_OR_RETURN(const size_t number, load_->NumberOf(keyspace));
  return LoadScope(*this, number);
}

absl::Status BulkLoader::Redirect(std::string_view keyspace) {
  return load_ == nullptr ? MovedError() : load_->Redirect(keyspace);
}

absl::Status BulkLoader::ExtendSubstringIndex(SubstringIndex more) {
  return load_ == nullptr ? MovedError() : load_->ExtendSubstringIndex(more);
}

absl::Status BulkLoader::Commit() {
  if (load_ == nullptr) return MovedError();
  return engine::RunLongCall(store_, [this] { return load_->Commit(); });
}

uint64_t BulkLoader::committed_keys() const {
  return load_ == nullptr ? 0 : load_->committed_keys();
}

absl::Status LoadScope::Add(std::string_view key,
                            std::string_view value) const {
  return AddExpiring(key, value, {});
}

absl::Status LoadScope::AddExpiring(std::string_view key,
                                    std::string_view value,
                                    Expiry expiry) const {
  return engine::RunLongCall(
      store_, [&] { return load_->Add(keyspace_, key, value, expiry); });
}

}  // namespace coppice
