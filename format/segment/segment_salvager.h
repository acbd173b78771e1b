#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "format/segment/block.h"
#include "format/segment/segment_reader.h"

namespace coppice::format {

// Reads whatever is intact of a segment, trusting nothing but checksums. For
// repair and for inspection. `file` must outlive it.
class SegmentSalvager {
 public:
  using OnEntry = absl::FunctionRef<absl::Status(
      const Block& block, std::string_view key, MaybeValue value)>;

  // Keys that may be lost: those between two that were read. An empty bound
  // stands for that end of the segment.
  struct Gap {
    std::optional<std::string> after;
    std::optional<std::string> before;
  };

  SegmentSalvager(std::string_view file, FileId id);
  SegmentSalvager(const SegmentSalvager&) = delete;
  SegmentSalvager& operator=(const SegmentSalvager&) = delete;

  // Each is empty if that part cannot be read. Without the footer, a load's
  // lineage has no sequence number.
  const std::optional<SegmentSummary>& summary() const { return summary_; }
  const std::optional<Lineage>& lineage() const { return lineage_; }
  std::optional<std::vector<KeyRange>> DeletedRanges() const;
  const CodeTables& tables() const { return tables_; }
  uint64_t blocks_begin() const { return blocks_begin_; }

  // Passes on the entries of every readable block, in order. Fails only if
  // `on_entry` does.
  absl::StatusOr<std::vector<Gap>> ReadEntries(OnEntry on_entry) const;

 private:
  // Loads the first readable block from `offset` on, if any.
  bool FindBlock(uint64_t offset, Block& block) const;

  const std::string_view file_;
  const FileId id_;
  std::optional<SegmentSummary> summary_;  // Its span is not set.
  std::optional<Lineage> lineage_;
  std::string repaired_tables_;
  CodeTables tables_;
  uint64_t blocks_begin_ = kFileHeaderBytes;
  uint64_t blocks_end_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_SALVAGER_H_
