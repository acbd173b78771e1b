// Between the C types and the C++ ones.

#ifndef COPPICE_ENGINE_C_API_CONVERSIONS_H_
#define COPPICE_ENGINE_C_API_CONVERSIONS_H_

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <new>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/c.h"
#include "coppice/db.h"
#include "coppice/expiry.h"
#include "coppice/options.h"
#include "engine/c_api/boundary.h"
#include "format/base/status.h"

namespace coppice::c_api {

inline absl::StatusOr<WriteOptions> WriteOptionsOf(unsigned flags) {
  COPPICE_RETURN_IF_ERROR(CheckFlags(flags, COPPICE_SYNC));
  return WriteOptions{.sync = (flags & COPPICE_SYNC) != 0};
}

inline absl::StatusOr<SubstringIndex> SubstringIndexOf(unsigned flags) {
  COPPICE_RETURN_IF_ERROR(
      CheckFlags(flags, COPPICE_INDEX_KEYS | COPPICE_INDEX_VALUES));
  return SubstringIndex{.keys = (flags & COPPICE_INDEX_KEYS) != 0,
                        .values = (flags & COPPICE_INDEX_VALUES) != 0};
}

inline absl::StatusOr<Expiry> ExpiryFrom(coppice_expiry expiry) {
  const std::chrono::milliseconds span(expiry.milliseconds);
  switch (expiry.kind) {
    case COPPICE_EXPIRE_NEVER:
      return Expiry();
    case COPPICE_EXPIRE_AFTER:
      return Expiry::After(span);
    case COPPICE_EXPIRE_AT:
      return Expiry::At(Time(span));
    default:
      return absl::InvalidArgumentError("unknown kind of expiry");
  }
}

inline coppice_expiry ToExpiry(Time deadline) {
  if (deadline == Time::max()) return {};
  return {COPPICE_EXPIRE_AT, deadline.time_since_epoch().count()};
}

// Returns a copy for coppice_free(), with the NUL after it.
inline char* CopyOut(const std::string& bytes) {
  auto* const copy = static_cast<char*>(std::malloc(bytes.size() + 1));
  if (copy == nullptr) throw std::bad_alloc();
  std::copy_n(bytes.c_str(), bytes.size() + 1, copy);
  return copy;
}

}  // namespace coppice::c_api

#endif  // COPPICE_ENGINE_C_API_CONVERSIONS_H_
