// MultiLookup(), which reads.h declares.
//
// A get mostly waits: for a bucket, a line of a filter, and a block. So this
// takes a group of keys through one memtable or run at a time, and through one
// step at a time. The waits of each step then overlap.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/interruption.h"
#include "engine/memtable/memtable.h"
#include "engine/read/block_lookup.h"
#include "engine/read/lookup_steps.h"
#include "engine/read/reads.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/base/status.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {
namespace {

// The blocks of this many keys fit in the processor's cache, and keep a disk's
// queue full.
constexpr size_t kGroupKeys = 128;

// A key that no source has answered for yet.
struct OpenLookup {
  Lookup lookup;
  std::optional<std::string>* answer;
  LookupResult result = LookupResult::kNotFound;
  // These are of the run that is being asked.
  const Segment* segment = nullptr;
  const format::BloomFilter* filter = nullptr;
};

struct BlockRequest {
  const Segment* segment;
  const format::SegmentReader* reader;
  uint32_t block;
  OpenLookup* open;
};

class GroupLookup {
 public:
  explicit GroupLookup(const PinnedView& pinned)
      : pinned_(pinned), blocks_(pinned.cache, pinned.now()) {}

  void Add(std::string_view key, std::optional<std::string>& answer,
           format::UnixMillis* deadline) {
    open_.push_back(
        {{key, format::Hash(key), &answer.emplace(), deadline}, &answer});
  }

  // Answers all that were added since the last call.
  absl::Status Finish() {
    for (size_t i = 0; i < pinned_.memtable_count(); ++i)
      COPPICE_RETURN_IF_ERROR(AskMemtable(i));
    for (const RunPtr& run : pinned_.runs)
      COPPICE_RETURN_IF_ERROR(AskRun(*run));
    for (const OpenLookup& open : open_) open.answer->reset();
    open_.clear();
    return absl::OkStatus();
  }

 private:
  absl::Status AskMemtable(size_t index) {
    const Memtable& memtable = pinned_.memtable(index);
    const Memtable::ReadPoint read_point = pinned_.ReadPointOf(index);
    if (read_point.sequence == memtable.base_sequence())
      return absl::OkStatus();
    for (const OpenLookup& open : open_)
      memtable.Prefetch(read_point.keyspace, open.lookup.hash);
    for (OpenLookup& open : open_) {
      const auto [result, unread] =
          LookUpInMemtable(memtable, read_point, open.lookup);
      open.result = result;
      if (unread == nullptr) continue;
      COPPICE_RETURN_IF_ERROR(
          open.lookup.SetValue(*unread, pinned_.Under(index)));
    }
    DropAnswered();
    return absl::OkStatus();
  }

  absl::Status AskRun(const Run& run) {
    COPPICE_RETURN_IF_ERROR(RequestFilterLines(run));
    COPPICE_RETURN_IF_ERROR(FindBlocks());
    COPPICE_RETURN_IF_ERROR(ReadBlocks());
    for (OpenLookup& open : open_) {
      if (open.segment == nullptr || open.result != LookupResult::kNotFound)
        continue;
      COPPICE_ASSIGN_OR_RETURN(
          open.result, LookUpInDeletedRanges(*open.segment, open.lookup.key));
    }
    DropAnswered();
    return absl::OkStatus();
  }

  absl::Status RequestFilterLines(const Run& run) {
    for (OpenLookup& open : open_) {
      COPPICE_ASSIGN_OR_RETURN(open.segment, run.GetSegmentAt(open.lookup.key));
      if (open.segment == nullptr) continue;
      COPPICE_ASSIGN_OR_RETURN(open.filter, FilterIfWorthwhile(*open.segment));
      if (open.filter != nullptr) open.filter->Prefetch(open.lookup.hash);
    }
    return absl::OkStatus();
  }

  absl::Status FindBlocks() {
    requests_.clear();
    for (OpenLookup& open : open_) {
      if (open.segment == nullptr ||
          (open.filter != nullptr &&
           !open.filter->MayContain(open.lookup.hash)))
        continue;
      open.result = blocks_.InRows(*open.segment, open.lookup)
                        .value_or(LookupResult::kNotFound);
      if (open.result != LookupResult::kNotFound) continue;
      COPPICE_ASSIGN_OR_RETURN(const auto* reader, open.segment->GetReader());
      if (reader->trie().block_count() == 0) continue;
      const absl::StatusOr<uint32_t> block = reader->FindBlock(open.lookup.key);
      if (!block.ok()) return open.segment->ReportDamage(block.status());
      requests_.push_back({open.segment, reader, *block, &open});
    }
    return absl::OkStatus();
  }

  // Asks the disk for all the blocks at once, if any of their files has been
  // slow of late. Returns whether it did.
  bool RequestFromDisk() const {
    if (requests_.size() < 2 ||
        std::none_of(requests_.begin(), requests_.end(),
                     [](const BlockRequest& request) {
                       return request.segment->file().seems_cold();
                     }))
      return false;
    for (const BlockRequest& request : requests_) {
      request.segment->file().Prefetch(
          request.reader->BlockExtent(request.block));
    }
    return true;
  }

  absl::Status ReadBlocks() {
    const auto start = std::chrono::steady_clock::now();
    const bool requested = RequestFromDisk();
    for (size_t i = 0; i < requests_.size(); ++i) {
      constexpr size_t kBlocksAhead = 2;
      if (i + kBlocksAhead < requests_.size()) {
        const BlockRequest& later = requests_[i + kBlocksAhead];
        blocks_.Prefetch(*later.segment, *later.reader, later.block);
      }
      const BlockRequest& request = requests_[i];
      OpenLookup& open = *request.open;
      COPPICE_ASSIGN_OR_RETURN(
          open.result, blocks_.InBlock(*request.segment, *request.reader,
                                       request.block, open.lookup));
      if (open.result == LookupResult::kNotFound && open.filter == nullptr)
        request.segment->NoteBlockReadInVain();
    }
    // Blocks that are in memory take less than this each, even with the
    // request.
    constexpr std::chrono::microseconds kSlowBlock(5);
    if (requested && std::chrono::steady_clock::now() - start >
                         kSlowBlock * requests_.size()) {
      for (const BlockRequest& request : requests_)
        request.segment->file().NoteCold();
    }
    return absl::OkStatus();
  }

  void DropAnswered() {
    std::erase_if(open_, [](const OpenLookup& open) {
      if (open.result == LookupResult::kDeleted) open.answer->reset();
      return open.result != LookupResult::kNotFound;
    });
  }

  const PinnedView& pinned_;
  std::vector<OpenLookup> open_;
  std::vector<BlockRequest> requests_;
  BlockLookup blocks_;
};

}  // namespace

absl::StatusOr<MultiGetValues> MultiLookup(
    const PinnedView& pinned, std::span<const std::string_view> keys,
    std::span<format::UnixMillis> deadlines) {
  COPPICE_DCHECK(deadlines.empty() || deadlines.size() == keys.size());
  MultiGetValues values(keys.size());
  GroupLookup group(pinned);
  for (size_t i = 0; i < keys.size(); ++i) {
    if (i > 0 && i % kGroupKeys == 0 && InterruptibleRead::IsUnderWay())
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    group.Add(keys[i], values[i], deadlines.empty() ? nullptr : &deadlines[i]);
    if ((i + 1) % kGroupKeys == 0 || i + 1 == keys.size())
      COPPICE_RETURN_IF_ERROR(group.Finish());
  }
  return values;
}

}  // namespace coppice::engine
