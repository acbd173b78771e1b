#include "format/base/status.h"

#include "absl/strings/str_cat.h"

namespace coppice::format {

absl::Status DamageAt(uint64_t offset, const char* problem) {
  return absl::DataLossError(absl::StrCat(problem, " at offset ", offset));
}

absl::Status Annotate(const std::string& subject, const absl::Status& status) {
  if (status.ok()) return status;
  return {status.code(), absl::StrCat(subject, ": ", status.message())};
}

}  // namespace coppice::format
