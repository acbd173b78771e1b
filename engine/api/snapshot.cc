#include <cstdint>
#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "coppice/keyspace.h"
#include "coppice/reader.h"
#include "engine/api/access.h"
#include "engine/read/read_source.h"
#include "engine/store/store.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Access;

// What is behind a Snapshot. It always gives the same contents, or the same
// error.
class SnapshotSource final : public engine::ViewSource {
 public:
  SnapshotSource(absl::StatusOr<engine::PinnedView> pinned,
                 uint64_t store_instance)
      : pinned_(std::move(pinned)), store_instance_(store_instance) {}

  absl::StatusOr<engine::PinnedView> Pin() const override { return pinned_; }

  std::shared_ptr<SnapshotSource> In(const Keyspace& keyspace) const {
    return std::make_shared<SnapshotSource>(PinIn(keyspace), store_instance_);
  }

 private:
  absl::StatusOr<engine::PinnedView> PinIn(const Keyspace& keyspace) const {
    COPPICE_ASSIGN_OR_RETURN(engine::PinnedView pinned, Pin());
    COPPICE_ASSIGN_OR_RETURN(const format::KeyspaceName name,
                             Access::NameOf(keyspace, store_instance_));
    COPPICE_RETURN_IF_ERROR(pinned.EnterIfNotDropped(name));
    return pinned;
  }

  const absl::StatusOr<engine::PinnedView> pinned_;
  const uint64_t store_instance_;
};

}  // namespace

Snapshot Access::SnapshotOf(const std::shared_ptr<Store>& store) {
  return Make<Snapshot>(
      std::make_shared<SnapshotSource>(store->Pin(), store->instance()));
}

Snapshot Snapshot::In(const Keyspace& keyspace) const {
  const auto source = Access::SourceOf<SnapshotSource>(*this);
  return source.ok() ? Snapshot((*source)->In(keyspace)) : *this;
}

}  // namespace coppice
