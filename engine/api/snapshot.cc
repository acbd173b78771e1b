#include <atomic>
#include <cstdint>
#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "coppice/keyspace.h"
#include "coppice/reader.h"
#include "engine/api/access.h"
#include "engine/base/lazy.h"
#include "engine/base/per_cpu.h"
#include "engine/read/read_source.h"
#include "engine/store/store.h"
#include "engine/version/position_parts.h"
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

  absl::StatusOr<engine::PinnedView> Pin() const override {
    if (!pinned_.ok()) return pinned_;
    // Most snapshots serve a few reads, and are not worth a copy for each
    // processor.
    constexpr int kFewPins = 16;
    if (pins_.load(std::memory_order_relaxed) < kFewPins) {
      ++pins_;
      return pinned_;
    }
    return copies_.Get().Local().Get(*pinned_).pinned;
  }

  absl::StatusOr<bool> Get(std::string_view key, std::string* value,
                           format::UnixMillis* deadline,
                           engine::ValuePart* part) const override {
    if (!pinned_.ok()) return pinned_.status();
    return engine::PointLookup(*pinned_, key, value, deadline, part);
  }

  std::shared_ptr<SnapshotSource> In(const Keyspace& keyspace) const {
    return std::make_shared<SnapshotSource>(PinIn(keyspace), store_instance_);
  }

 private:
  // Threads that share the snapshot copy one of these, and not the original,
  // whose reference counts they would all write.
  struct Copy {
    explicit Copy(const engine::PinnedView& original)
        : pinned(original.WithOwnCounts()) {}

    const engine::PinnedView pinned;
  };

  absl::StatusOr<engine::PinnedView> PinIn(const Keyspace& keyspace) const {
    COPPICE_ASSIGN_OR_RETURN(engine::PinnedView pinned, Pin());
    COPPICE_ASSIGN_OR_RETURN(const format::KeyspaceName name,
                             Access::NameOf(keyspace, store_instance_));
    COPPICE_RETURN_IF_ERROR(pinned.EnterIfNotDropped(name));
    return pinned;
  }

  const absl::StatusOr<engine::PinnedView> pinned_;
  const uint64_t store_instance_;
  mutable std::atomic<int> pins_ = 0;
  engine::Lazy<engine::PerCpu<engine::Lazy<Copy>>> copies_;
};

}  // namespace

Snapshot Access::SnapshotOf(const std::shared_ptr<Store>& store) {
  return Make<Snapshot>(
      std::make_shared<SnapshotSource>(store->Pin(), store->instance()));
}

Position Snapshot::position() const {
  const auto source = Access::SourceOf<SnapshotSource>(*this);
  if (!source.ok()) return {};
  const absl::StatusOr<engine::PinnedView> pinned = (*source)->Pin();
  return pinned.ok() ? engine::PositionParts::Of(*pinned).Whole() : Position();
}

Snapshot Snapshot::In(const Keyspace& keyspace) const {
  const auto source = Access::SourceOf<SnapshotSource>(*this);
  return source.ok() ? Snapshot((*source)->In(keyspace)) : *this;
}

}  // namespace coppice
