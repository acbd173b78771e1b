#ifndef COPPICE_TOOLS_CLI_INSPECT_STORE_PAGE_H_
#define COPPICE_TOOLS_CLI_INSPECT_STORE_PAGE_H_

#include <string>

#include "absl/status/statusor.h"
#include "engine/version/view.h"

namespace coppice::cli {

// Returns a self-contained HTML page with no script. Reads the whole
// store.
absl::StatusOr<std::string> DrawStore(const engine::PinnedView& pinned,
                                      const std::string& title);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_STORE_PAGE_H_
