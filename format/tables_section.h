// The start of a segment: its lineage and code tables. With these alone its
// blocks can be read and placed in history, even if its end is lost.

#ifndef COPPICE_FORMAT_TABLES_SECTION_H_
#define COPPICE_FORMAT_TABLES_SECTION_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/block.h"
#include "format/segment_footer.h"

namespace coppice::format {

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
std::optional<std::string> MendTablesSection(std::string_view section,
                                             std::string_view parity,
                                             FileId id);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_TABLES_SECTION_H_
