// The layout of a segment, which is Coppice's SSTable: an immutable file of
// entries in key order, with at most one entry for a key.
//
//   file header
//   tables     the lineage, the properties, and the code tables of the blocks
//   blocks     the entries; see block.h and long_value.h
//   deletions  deleted ranges, which hide keys in older runs only
//   trie       the index of the blocks; see trie.h and weight_summary.h
//   filter     a Bloom filter of the keys
//   parity     redundancy for the tables section
//   span       the range of its keys and deleted ranges; the properties again
//   index      the substring index, if any; see substring_index.h and
//              word_index.h
//   footer     counts, the lineage again, and where each section ends
//
// Each block and each page of the index has its own checksum, and every other
// section ends in one. The tables come first so that the blocks can be salvaged
// if the end is lost.

#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/check.h"
#include "format/base/file_header.h"
#include "format/codec/column_codec.h"
#include "format/segment/block.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_source.h"

namespace coppice::format {

// The parts of a segment between its header and its footer, in file order.
enum Section : uint8_t {
  kTablesSection,
  kBlocksSection,
  kDeletionsSection,
  kTrieSection,
  kFilterSection,
  kParitySection,
  kSpanSection,
  kIndexSection,
  kSectionCount
};

// What wrote a segment. These values are stored. kLoad is a bulk load.
enum class Origin : uint8_t { kFlush = 1, kCompaction = 2, kLoad = 3 };

// Where a segment's entries came from. Repair uses it to order the segments
// when the manifest is lost.
struct Lineage {
  Origin origin = Origin::kFlush;
  // The sequence numbers of the writes that the segment was made from. Both are
  // zero in a bulk load that has not been committed.
  uint64_t first_sequence = 0;
  uint64_t last_sequence = 0;
  uint32_t load_segments = 0;  // How many segments the whole load has.

  bool operator==(const Lineage&) const = default;
};

// A block that is larger than this mostly holds one large value. Its key can
// then be had from the trie, without reading and checksumming the value.
inline constexpr uint64_t kLargeBlockBytes = 8192;

// The last kBytes of a segment.
struct SegmentFooter {
  static constexpr size_t kBytes = 82;

  // Reads the end of a segment. Returns DataLoss if the footer is damaged or
  // another file's, or if its sections do not lie in order within the file.
  static absl::StatusOr<SegmentFooter> Read(const SegmentSource& source,
                                            FileId id);

  // Returns the footer, with the checksum for storing it at offset().
  std::string Encode(FileId id) const;

  // Returns the section's offset. kSectionCount gives the footer's.
  uint32_t section_begin(Section section) const {
    COPPICE_DCHECK(section <= kSectionCount);
    return section == 0 ? kFileHeaderBytes : section_ends[section - 1];
  }
  Extent extent(Section section) const {
    COPPICE_DCHECK(section < kSectionCount);
    return {section_begin(section), section_ends[section]};
  }

  // Returns the offset of the footer itself.
  uint32_t offset() const { return section_ends.back(); }

  // Returns whether it was written raw and in haste, to be compressed later.
  bool is_compression_deferred() const {
    return !thorough && codecs == CodecSet{.huffman = false, .lzw = false};
  }

  Lineage lineage;
  uint64_t raw_bytes = 0;  // Keys and values, before compression.
  uint32_t puts = 0;
  uint32_t tombstones = 0;
  uint32_t deleted_ranges = 0;
  CodecSet codecs;        // The codecs that the writer could use.
  bool thorough = false;  // Compressed with full effort.
  // Whether each block of over kLargeBlockBytes holds one put and, unless it is
  // the first block, has that put's whole key for its separator.
  bool indexes_large_keys = false;
  // Whether the code tables that it trained saw only its own puts, and whether
  // it has copied others for its long values. Text that such a table has from
  // elsewhere may have been deleted since.
  bool trained_on_itself = false;
  bool has_copied_tables = false;
  // The last is not stored, since it is where the footer starts.
  std::array<uint32_t, kSectionCount> section_ends = {};
};

// Appends the tables section, except for its checksum. `tables` comes from
// BlockEncoder::AppendTables().
void AppendTablesSection(std::string& out, const Lineage& lineage,
                         const SegmentProperties& properties,
                         std::string_view tables);

// What the tables section holds besides the tables.
struct TablesSection {
  Lineage lineage;  // In a bulk load, the sequence numbers are zero.
  SegmentProperties properties;
  uint64_t size_bytes;  // The whole section, with its checksum.
};

// Verifies the section that starts `bytes`, and parses its code tables into
// `tables`, which `bytes` must outlive. Returns DataLoss if it is damaged.
absl::StatusOr<TablesSection> ReadTablesSection(std::string_view bytes,
                                                FileId id, CodeTables& tables);

// Returns the parity of a whole tables section, including its checksum.
//
// Every compressed block depends on the tables, so damage to them would lose
// the whole segment. The parity is the XOR of the section's consecutive pieces,
// each as long as the parity: about an eighth of the section, up to 4,608
// bytes.
//
// For example, a section of 71 bytes has 9 bytes of parity. If byte 20 changes,
// the parity computed afresh differs from the stored one at index 2. That gives
// the flipped bits, but not which of bytes 2, 11, 20 and so on has them. So
// repair applies the difference to one 9-byte window after another, until the
// section's checksum holds.
std::string TablesParity(std::string_view section);
size_t TablesParityBytes(size_t section_bytes);

// Returns `section` with its damage undone, or nullopt if that fails. It
// succeeds if all the damage lies in one stretch of up to 8/9 of the parity's
// length.
std::optional<std::string> RepairTablesSection(std::string_view section,
                                               std::string_view parity,
                                               FilePosition position);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_LAYOUT_H_
