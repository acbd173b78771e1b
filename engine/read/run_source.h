#ifndef COPPICE_ENGINE_READ_RUN_SOURCE_H_
#define COPPICE_ENGINE_READ_RUN_SOURCE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/read/run.h"
#include "engine/read/source.h"
#include "engine/search/key_filter.h"
#include "format/base/byte_buffer.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Walks a run a block at a time. The bounds and the key pattern are applied to
// a whole block as it is loaded, which leaves a set of entries to step through.
// With a key pattern, the tries lead to the next block that could hold a match.
class RunSource final : public Source {
 public:
  RunSource(const Run& run, const Selection& selection);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  std::optional<std::string_view> Value() override;
  std::optional<format::KeyRange> DeletedRangeAt(std::string_view key) override;
  bool has_deleted_ranges() const override {
    return run_.stats().deleted_ranges > 0;
  }

 private:
  static constexpr size_t kNoEntry = format::kMaxBlockEntries + 1;
  static constexpr uint32_t kNoBlock = ~uint32_t{0};

  // Starts a walk at `start`: a key if forward, and otherwise a limit.
  void Start(format::Limit start);

  // These return false at the end of the walk, or after an error.
  //
  // Enters the segment at `index` or, if that has no blocks, one further on.
  bool EnterSegment(size_t index);
  // Chooses the block in which a walk from `start` begins.
  bool Locate(format::Limit start);
  // Chooses the next block that is worth reading.
  bool MoveOn();
  // Loads the chosen block and selects its entries.
  bool ReadBlock();
  bool Check(const absl::Status& status);

  uint64_t MatchingEntries();
  void BuildKey(size_t index);

  const Run& run_;
  const format::KeyRange bounds_;
  uint64_t* const blocks_read_;
  std::optional<KeyFilter> filter_;
  bool forward_ = true;

  size_t segment_index_ = 0;
  const Segment* segment_ = nullptr;
  const format::SegmentReader* reader_ = nullptr;
  // The block of this segment in which the walk meets its bound, if any.
  uint32_t final_block_ = kNoBlock;

  uint32_t block_number_ = 0;
  uint64_t unvisited_ = 0;   // A bit for each selected entry of the block.
  size_t index_ = kNoEntry;  // Whose key is in key_.
  format::Block block_;
  format::ByteBuffer key_;
  format::ByteBuffer value_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_RUN_SOURCE_H_
