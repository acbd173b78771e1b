#include "coppice/bulk_loader.h"

#include <utility>

#include "engine/api/access.h"
#include "engine/store/bulk_load.h"

namespace coppice {
namespace {

absl::Status MovedError() {
  return absl::FailedPreconditionError("the bulk loader has been moved from");
}

}  // namespace

BulkLoader engine::Access::MakeLoader(std::unique_ptr<BulkLoad> load) {
  return BulkLoader(std::move(load));
}

BulkLoader::BulkLoader(std::unique_ptr<engine::BulkLoad> load)
    : load_(std::move(load)) {}

BulkLoader::BulkLoader(BulkLoader&& other) noexcept = default;

BulkLoader& BulkLoader::operator=(BulkLoader&& other) noexcept {
  engine::AssignForkSafely(load_, std::move(other.load_));
  return *this;
}

BulkLoader::~BulkLoader() { engine::AssignForkSafely(load_, {}); }

absl::Status BulkLoader::Add(std::string_view key, std::string_view value) {
  return load_ == nullptr ? MovedError() : load_->Add(key, value);
}

absl::Status BulkLoader::Commit() {
  return load_ == nullptr ? MovedError() : load_->Commit();
}

uint64_t BulkLoader::committed_keys() const {
  return load_ == nullptr ? 0 : load_->committed_keys();
}

}  // namespace coppice
