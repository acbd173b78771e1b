#include "engine/recovery/wal_replay.h"

#include <string_view>
#include <utility>

#include "format/base/check.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice::engine {

namespace {

absl::Status CheckPlace(const Segment& segment,
                        const format::KeyspaceName& keyspace,
                        format::Features features, std::string_view floor,
                        format::Limit previous_end) {
  if (segment.keyspace() != keyspace || (segment.features() & ~features) != 0) {
    return absl::DataLossError(
        "the manifest disagrees with its keyspace or features");
  }
  if (format::Below(segment.span().from, previous_end) ||
      !format::Below(floor, segment.span().to)) {
    return absl::DataLossError("its keys are out of place in its run");
  }
  return absl::OkStatus();
}

}  // namespace

View EmptyViewOf(const format::Manifest& manifest) {
  View view = {.next_keyspace_id = manifest.next_keyspace_id,
               .features = manifest.features};
  for (const format::KeyspaceMetadata& keyspace : manifest.keyspaces) {
    view.keyspaces.push_back(
        {.name = keyspace.name, .indexed_fields = keyspace.indexed_fields});
  }
  view.keyspaces.front().indexed_fields = manifest.indexed_fields;
  return view;
}

absl::StatusOr<View> OpenView(const Folder& folder,
                              const format::Manifest& manifest,
                              OpenSegments& open) {
  View view = EmptyViewOf(manifest);
  for (const format::KeyspaceMetadata& keyspace : manifest.AllKeyspaces()) {
    for (const format::RunMetadata& run : keyspace.runs) {
      std::vector<SegmentPtr> segments;
      for (const uint64_t number : run.segments) {
        SegmentPtr& segment = open[number];
        if (segment == nullptr) {
          COPPICE_ASSIGN_OR_RETURN(segment,
                                   Segment::Open(folder, manifest.store_id,
                                                 {FileRole::kSegment, number}));
        }
        COPPICE_RETURN_IF_ERROR(segment->ReportDamage(
            CheckPlace(*segment, keyspace.name, manifest.features, run.floor,
                       segments.empty() ? "" : segments.back()->span().to)));
        segments.push_back(segment);
      }
      view.Find(keyspace.name.id)
          ->runs.push_back(
              std::make_shared<const Run>(std::move(segments), run.floor));
    }
  }
  return view;
}

WalReplay::WalReplay(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes,
                     uint64_t flushed_sequence)
    : pool_(std::move(pool)),
      memtable_bytes_(memtable_bytes),
      memtables_{
          std::make_shared<Memtable>(pool_, memtable_bytes, flushed_sequence)},
      position_{.sequence = flushed_sequence} {}

absl::Status WalReplay::CatchUp(const Folder& folder,
                                const format::Manifest& manifest,
                                OnFull on_full) {
  COPPICE_ASSIGN_OR_RETURN(WalReader wal,
                           WalReader::Open(folder, manifest, position_));
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, wal.Next());
    if (batch) COPPICE_RETURN_IF_ERROR(Apply(*batch, on_full));
    position_.Follow(wal.position());
    COPPICE_DCHECK(position_.sequence == memtables_.front()->last_sequence());
    if (!batch) break;
  }
  torn_tail_ = wal.torn_tail();
  return absl::OkStatus();
}

void WalReplay::StartMemtable(size_t expected_keys) {
  memtables_.insert(memtables_.begin(),
                    std::make_shared<Memtable>(
                        pool_, memtable_bytes_,
                        memtables_.front()->last_sequence(), expected_keys));
  if (memtables_[1]->empty()) memtables_.erase(memtables_.begin() + 1);
}

absl::Status WalReplay::Apply(const format::Batch& batch, OnFull on_full) {
  const Memtable& current = *memtables_.front();
  absl::StatusOr<WhenFull> action = WhenFull::kOverfill;
  if (!current.HasRoomFor(batch.bytes.size(), batch.count)) {
    action = current.empty() ? WhenFull::kKeep : on_full(current);
  }
  COPPICE_RETURN_IF_ERROR(action.status());
  if (*action != WhenFull::kOverfill) StartMemtable(batch.count);
  if (*action == WhenFull::kDrop) memtables_.erase(memtables_.begin() + 1);
  memtables_.front()->Apply(batch);
  return absl::OkStatus();
}

}  // namespace coppice::engine
