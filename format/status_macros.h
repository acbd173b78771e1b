// Early returns for absl::Status and absl::StatusOr.

#ifndef COPPICE_FORMAT_STATUS_MACROS_H_
#define COPPICE_FORMAT_STATUS_MACROS_H_

#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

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

#endif  // COPPICE_FORMAT_STATUS_MACROS_H_
