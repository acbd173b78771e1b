#include "engine/api/query.h"

#include <algorithm>

#include "engine/api/access.h"

namespace coppice::engine {

ScanOptions ToScanOptions(const Query& query) {
  ScanOptions options = {
      .from = query.from ? std::max(query.prefix, *query.from) : query.prefix,
      .to = format::PrefixLimit(query.prefix),
      .reverse = query.reverse};
  if (query.to && format::Below(*query.to, options.to)) options.to = query.to;
  if (query.key) options.key_pattern = Access::Compiled(*query.key);
  if (query.value) options.value_pattern = Access::Compiled(*query.value);
  return options;
}

absl::StatusOr<ScanOptions> ToBounds(const Query& query) {
  if (!query.key && !query.value) return ToScanOptions(query);
  return absl::InvalidArgumentError(
      "this call takes a prefix or a range, and no pattern");
}

}  // namespace coppice::engine
