// Finding the records that the filters select.

#ifndef COPPICE_TOOLS_CLI_COMMANDS_MATCHES_H_
#define COPPICE_TOOLS_CLI_COMMANDS_MATCHES_H_

#include <cstdint>
#include <limits>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/scan_explanation.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {

absl::StatusOr<Query> ToQuery(const Filters& filters);

inline uint64_t LimitOf(const Filters& filters) {
  return filters.limit.value_or(std::numeric_limits<uint64_t>::max());
}

// Calls visit(cursor) on each match until it has returned true `limit` times.
// Returns how many times it returned true.
template <typename Visit>
absl::StatusOr<uint64_t> ForEach(const Reader& reader, const Query& query,
                                 uint64_t limit, Visit visit,
                                 ScanExplanation* explanation = nullptr) {
  uint64_t taken = 0;
  if (limit == 0) return taken;
  Cursor cursor = reader.Scan(query);
  for (; cursor.Valid(); cursor.Next()) {
    COPPICE_RETURN_IF_ERROR(CheckInterrupt());
    COPPICE_ASSIGN_OR_RETURN(const bool took, visit(cursor));
    if (took && ++taken == limit) break;
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  if (explanation != nullptr) COPPICE_RETURN_IF_ERROR(explanation->Add(cursor));
  return taken;
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_MATCHES_H_
