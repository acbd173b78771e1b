#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/file_header.h"
#include "format/codec/column_codec.h"
#include "format/segment/block.h"

namespace coppice::format {

// The parts of a segment between its header and its footer, in order.
enum Section : uint8_t {
  kTablesSection,
  kBlocksSection,
  kDeletionsSection,
  kTrieSection,
  kFilterSection,
  kParitySection,
  kSpanSection,
  kSectionCount
};

enum class Origin : uint8_t { kFlush = 1, kCompaction = 2, kLoad = 3 };

// Where a segment's entries come from: enough to order segments without the
// manifest.
struct Lineage {
  Origin origin = Origin::kFlush;
  // The writes it was made from. Both zero in a load that is not yet committed.
  uint64_t first_sequence = 0;
  uint64_t last_sequence = 0;
  uint32_t load_segments = 0;  // How many segments the whole load has.

  bool operator==(const Lineage&) const = default;
};

struct SegmentFooter {
  static constexpr size_t kBytes = 82;

  // Reads the end of `file`.
  static absl::StatusOr<SegmentFooter> Parse(std::string_view file, FileId id);
  std::string Encode(FileId id) const;

  uint32_t section_begin(Section section) const {
    return section == 0 ? kFileHeaderBytes : section_ends[section - 1];
  }
  // Of the footer itself.
  uint32_t offset() const { return section_ends.back(); }

  Lineage lineage;
  uint64_t raw_bytes = 0;  // Of keys and values.
  uint32_t puts = 0;
  uint32_t tombstones = 0;
  uint32_t deleted_ranges = 0;
  CodecSet codecs;        // Those that the writer was allowed.
  bool thorough = false;  // Compressed with full effort.
  std::array<uint32_t, kSectionCount> section_ends = {};
};

// Without the section's checksum.
void AppendTablesSection(std::string& out, const Lineage& lineage,
                         std::string_view tables);

struct TablesSection {
  Lineage lineage;  // A load's lacks its sequence number.
  uint64_t size_bytes;
};

// `bytes` starts with the section, and must outlive `tables`.
absl::StatusOr<TablesSection> ReadTablesSection(std::string_view bytes,
                                                FileId id, CodeTables& tables);

// Every block depends on the tables, so repair can mend them from a small
// parity section: the XOR of their equal-sized pieces.
std::string TablesParity(std::string_view section);

// Mends one stretch of damage, if it is a little shorter than the parity.
std::optional<std::string> RepairTablesSection(std::string_view section,
                                               std::string_view parity,
                                               FileId id);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_
