// Describes one file, which may be damaged or separated from its store.

#ifndef COPPICE_TOOLS_CLI_INSPECT_FILE_REPORT_H_
#define COPPICE_TOOLS_CLI_INSPECT_FILE_REPORT_H_

#include <array>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/io/file_system.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/manifest.h"
#include "format/segment/segment_layout.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {

inline constexpr std::array<const char*, format::kSectionCount> kSectionNames =
    {"code tables",  "blocks",       "deleted ranges", "trie",
     "Bloom filter", "table parity", "key span",       "substring index"};

struct FileRequest {
  // Which entries to list.
  std::string from;
  uint64_t limit = 10;
  uint64_t filter_probes = 100'000;  // For measuring false positives.
  // Called with each region of the file, in order of offset.
  std::function<void(uint64_t offset, uint64_t size, const std::string& label)>
      on_region = [](uint64_t, uint64_t, const std::string&) {};
};

// These add to `report`, and to its list of "problems".
void DescribeSegment(std::string_view file, format::FileId id,
                     const FileRequest& request, Report& report);
absl::Status DescribeLog(const engine::Path& path, format::FileId id,
                         const FileRequest& request, Report& report);

// `file` holds the contents of `path`.
absl::StatusOr<Report> DescribeFile(const engine::Path& path,
                                    std::string_view file,
                                    const FileRequest& request);

// Adds a keyspace's index and `runs` to a report on a manifest: the default
// one's at the top, and a named one's under "keyspaces".
void AddKeyspace(const format::KeyspaceMetadata& keyspace, Report runs,
                 Report& report);

std::string StoreIdText(uint64_t store_id);
std::string FeaturesText(format::Features features);
// These return "keys", "values", "keys and values" or "none".
std::string IndexText(bool keys, bool values);
inline std::string IndexText(format::IndexedFields fields) {
  return IndexText(Covers(fields, format::kKeyField),
                   Covers(fields, format::kValueField));
}
std::string DeadlineText(format::UnixMillis deadline);
std::string RangeText(const format::KeyRange& range);
std::string SequenceText(const format::Lineage& lineage);
const char* OriginName(format::Origin origin);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_FILE_REPORT_H_
