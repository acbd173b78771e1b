// Helpers for making, annotating and returning absl::Status errors.

#ifndef COPPICE_FORMAT_BASE_STATUS_H_
#define COPPICE_FORMAT_BASE_STATUS_H_

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace coppice::format {

// Returns the DataLoss error "<problem> at offset <offset>". Every report of
// corruption in a file is worded this way.
absl::Status DamageAt(uint64_t offset, const char* problem);

// Returns `status` with "<subject>: " before its message and the same code. An
// OK status is returned unchanged.
absl::Status Annotate(const std::string& subject, const absl::Status& status);

}  // namespace coppice::format

// Evaluates an absl::Status, and returns it from the calling function if it is
// an error.
#define COPPICE_RETURN_IF_ERROR(expression)                   \
  do {                                                        \
    if (absl::Status failure = (expression); !failure.ok()) { \
      return failure;                                         \
    }                                                         \
  } while (false)

// Evaluates an absl::StatusOr, and either returns its error from the calling
// function or moves its value into `target`, which may be a declaration. It
// expands to several statements, so it cannot be the body of an unbraced `if`.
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
