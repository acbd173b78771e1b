#include "engine/read/nearest.h"

#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/search/compiled_pattern.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<std::vector<Neighbor>> FindNearest(
    const NearestQuery& query,
    absl::FunctionRef<absl::StatusOr<std::unique_ptr<DbIterator>>(ScanOptions)>
        scan) {
  // A bad argument is refused even if fewer edits would have found enough.
  COPPICE_ASSIGN_OR_RETURN(
      const auto widest,
      CompileFuzzy(query.text, query.max_edits, query.options));
  std::vector<Neighbor> found;
  for (int edits = 0; edits <= query.max_edits && found.size() < query.count;
       ++edits) {
    COPPICE_ASSIGN_OR_RETURN(
        const auto pattern,
        edits == query.max_edits
            ? widest
            : CompileFuzzy(query.text, edits, query.options));
    COPPICE_ASSIGN_OR_RETURN(const auto matches,
                             scan({.key_pattern = pattern}));
    for (matches->SeekToFirst(); matches->valid(); matches->Next()) {
      if (edits > 0 && pattern->automaton().FewestEdits(matches->key()) < edits)
        continue;
      found.push_back(
          {std::string(matches->key()), std::string(matches->value()), edits});
      if (found.size() == query.count) break;
    }
    matches->Observe();
    COPPICE_RETURN_IF_ERROR(matches->status());
  }
  return found;
}

}  // namespace coppice::engine
