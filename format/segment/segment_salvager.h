#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/segment/block.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/long_value.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_reader.h"

namespace coppice::format {

// Reads whatever is intact in a damaged segment, for repair and inspection.
//
// It does not use the trie. It starts after the tables section, repairing that
// from the parity if need be, and steps from each block to the next by the
// block's own size. Where a block is unreadable, it tries each later offset
// until a checksum holds. A checksum depends on the file and the offset, so a
// block that is only stored inside a value does not pass.
//
// For example, if three blocks hold the keys "a" to "f", "g" to "m" and "n" to
// "z", and the second is damaged, then ReadEntries() yields the first and
// third, and returns one gap, after "f" and before "n".
class SegmentSalvager {
 public:
  using OnEntry =
      absl::FunctionRef<absl::Status(const Block& block, std::string_view key,
                                     MaybeValue value, UnixMillis deadline)>;

  // Keys strictly between `after` and `before` may have been lost. A bound of
  // nullopt stands for that end of the segment.
  struct Gap {
    std::optional<std::string> after;
    std::optional<std::string> before;
  };

  // Accepts any bytes. `file` must outlive the salvager.
  SegmentSalvager(std::string_view file, FileId id);
  SegmentSalvager(const SegmentSalvager&) = delete;
  SegmentSalvager& operator=(const SegmentSalvager&) = delete;

  // Each of these seven is nullopt if that part cannot be read. The summary's
  // span is not set. If the footer is lost, a bulk load's lineage has no
  // sequence numbers.
  const std::optional<SegmentSummary>& summary() const { return summary_; }
  const std::optional<Lineage>& lineage() const { return lineage_; }
  const std::optional<SegmentProperties>& properties() const {
    return properties_;
  }
  std::optional<Features> header_features() const { return header_features_; }
  std::optional<std::vector<KeyRange>> DeletedRanges() const;
  std::optional<KeyRange> Span() const;
  std::optional<BloomFilter> Filter() const;
  // Returns the code tables. If they are lost, only raw columns can be read.
  const CodeTables& tables() const { return tables_; }
  uint64_t blocks_begin() const { return blocks_begin_; }

  // Calls `on_entry` for each readable entry, in file order, and returns the
  // gaps. Fails only if `on_entry` does.
  absl::StatusOr<std::vector<Gap>> ReadEntries(OnEntry on_entry) const;

 private:
  // Parses the first readable block at or after `offset` into `block`. Returns
  // false if there is none.
  bool FindBlock(uint64_t offset, Block& block) const;

  // Returns where a block ends, with what follows it. If it has a long value,
  // that is read into `value`, or else `value` is left empty.
  uint64_t ReadToEnd(const Block& block, std::string& value) const;

  // Does without the footer. If the deleted ranges are intact and follow the
  // last readable block, it sets those and blocks_end_.
  void FindEndOfBlocks();

  const std::string_view file_;
  const FileId id_;
  const InMemorySegment source_{file_};
  const UnsharedLongValueFile long_values_{source_, id_.Salt(), /*mend=*/true};
  std::optional<SegmentSummary> summary_;
  std::optional<Lineage> lineage_;
  std::optional<SegmentProperties> properties_;
  std::optional<Features> header_features_;
  std::string repaired_tables_;
  CodeTables tables_;
  uint64_t blocks_begin_ = kFileHeaderBytes;
  uint64_t blocks_end_;
  std::optional<std::vector<KeyRange>> ranges_without_footer_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_
