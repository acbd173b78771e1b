#include "tools/cli/commands/scan_explanation.h"

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/api/access.h"
#include "engine/read/db_iterator.h"
#include "format/base/status.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {

absl::Status ScanExplanation::Add(const Cursor& cursor) {
  const engine::DbIterator& inner = *engine::Access::Inner(cursor);
  const engine::ScanReport& report = inner.report();
  done_.blocks_read += report.blocks_read;
  done_.used_trie = done_.used_trie || report.used_trie;
  done_.used_filter = done_.used_filter || report.used_filter;
  done_.used_substring_index |= report.used_substring_index;
  total_blocks_ = segments_ = indexed_segments_ = 0;
  for (const engine::RunPtr& run : inner.runs()) {
    COPPICE_ASSIGN_OR_RETURN(const auto opened, run->GetSegments());
    for (const engine::SegmentPtr& segment : opened) {
      COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
      total_blocks_ += reader->trie().block_count();
      ++segments_;
      if ((segment->indexed_fields() & done_.used_substring_index) != 0)
        ++indexed_segments_;
    }
  }
  return absl::OkStatus();
}

void ScanExplanation::Print() const {
  std::vector<std::string> served;
  if (done_.used_trie) served.emplace_back("key trie");
  if (done_.used_filter) served.emplace_back("Bloom filter");
  if (done_.used_substring_index != 0) {
    served.push_back("substring index of " +
                     IndexText(done_.used_substring_index));
    if (indexed_segments_ < segments_)
      absl::StrAppend(&served.back(), " (in ", indexed_segments_, " of ",
                      segments_, " segments)");
  }
  PrintMessage("index: " +
               (served.empty() ? "none" : absl::StrJoin(served, ", ")));
  PrintMessage(absl::StrCat(
      "read ", done_.blocks_read, " of ", total_blocks_, " blocks (",
      Ratio(100 * done_.blocks_read, total_blocks_), "%)"));
}

}  // namespace coppice::cli
