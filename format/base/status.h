// The wording that all reports of bad bytes share.

#ifndef COPPICE_FORMAT_BASE_STATUS_H_
#define COPPICE_FORMAT_BASE_STATUS_H_

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace coppice::format {

// DataLoss: "<problem> at offset <offset>".
absl::Status DamageAt(uint64_t offset, const char* problem);

// Puts "<subject>: " before the message of an error. Passes OK through.
absl::Status Annotate(const std::string& subject, const absl::Status& status);

}  // namespace coppice::format

#define COPPICE_RETURN_IF_ERROR(expression)                   \
  do {                                                        \
    if (absl::Status failure = (expression); !failure.ok()) { \
      return failure;                                         \
    }                                                         \
  } while (false)

#define COPPICE_ASSIGN_OR_RETURN(target, expression) \
  COPPICE_ASSIGN_VIA(COPPICE_JOIN(result_, __LINE__), target, expression)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define COPPICE_ASSIGN_VIA(result, target, expression) \
  auto result = (expression);                          \
  if (!result.ok()) return std::move(result).status(); \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define COPPICE_JOIN(a, b) COPPICE_JOIN_EXPANDED(a, b)
#define COPPICE_JOIN_EXPANDED(a, b) a##b

#endif  // COPPICE_FORMAT_BASE_STATUS_H_
