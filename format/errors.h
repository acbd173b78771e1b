// The wording that all reports of bad bytes share.

#ifndef COPPICE_FORMAT_ERRORS_H_
#define COPPICE_FORMAT_ERRORS_H_

#include <cstdint>
#include <string>

#include "absl/status/status.h"

namespace coppice::format {

// DataLoss: "<problem> at offset <offset>".
absl::Status DamageAt(uint64_t offset, const char* problem);

// Puts "<subject>: " before the message of an error. Passes OK through.
absl::Status Concerning(const std::string& subject, const absl::Status& status);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_ERRORS_H_
