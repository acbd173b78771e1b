#ifndef COPPICE_TOOLS_CLI_INSPECT_BYTE_DUMP_H_
#define COPPICE_TOOLS_CLI_INSPECT_BYTE_DUMP_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {

// Prints every byte of a file, in hex or in binary, under the label of the
// region that it is in.
class ByteDump {
 public:
  ByteDump(std::string_view file, bool bits) : file_(file), bits_(bits) {}

  // In order of offset. Bytes that no region covers are called unreadable.
  void AddRegion(uint64_t offset, uint64_t size, const std::string& label);
  absl::Status Finish();

 private:
  void PrintUpTo(uint64_t end, const std::string& label);
  void PrintLine(std::string_view bytes, size_t line_bytes);

  const std::string_view file_;
  const bool bits_;
  uint64_t offset_ = 0;
  Output output_;
  absl::Status status_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_INSPECT_BYTE_DUMP_H_
