// Describes a whole store.

#ifndef COPPICE_TOOLS_CLI_INSPECT_STORE_REPORT_H_
#define COPPICE_TOOLS_CLI_INSPECT_STORE_REPORT_H_

#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/version/view.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {

// The logs, runs and segments that the manifest lists, with any that cannot be
// opened under "problems". If a `keyspace` is given, it lists only the runs of
// that.
absl::StatusOr<Report> DescribeStore(
    const engine::Folder& folder, const std::optional<std::string>& keyspace);

// What each source says about a key. Unlike a real look-up, it goes on past the
// source that decides, to show the versions that are hidden.
Report ExplainLookup(const engine::PinnedView& pinned, std::string_view key);

// Returns a self-contained HTML page with no script. Reads the whole store.
absl::StatusOr<std::string> DrawStore(const engine::PinnedView& pinned,
                                      const std::string& title);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_STORE_REPORT_H_
