// The operations of a write batch, as they are held in memory and in the log.

#ifndef COPPICE_FORMAT_OPERATION_H_
#define COPPICE_FORMAT_OPERATION_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "format/base/coding.h"
#include "format/base/key_range.h"

namespace coppice::format {

// Other values are reserved.
enum class OperationKind : uint8_t { kPut = 1, kDelete = 2, kDeleteRange = 3 };

struct Operation {
  OperationKind kind = OperationKind::kPut;
  std::string_view key = {};    // For a range, its start.
  std::string_view value = {};  // Puts only.
  Limit to = {};                // Ranges only.
};

inline Operation PutOrDelete(std::string_view key,
                             std::optional<std::string_view> value) {
  if (!value) return {.kind = OperationKind::kDelete, .key = key};
  return {.key = key, .value = *value};
}

// Encoded operations, back to back.
struct Batch {
  std::string_view bytes = {};
  size_t count = 0;
};

void AppendOperation(std::string& out, const Operation& operation);

// InvalidArgument if the operation passes a limit, or its range is backwards.
absl::Status CheckOperation(const Operation& operation);

// What AppendOperation() appends.
size_t EncodedSize(const Operation& operation);

// A reusable buffer for batches of one operation.
class SingleBatch {
 public:
  Batch Encode(const Operation& operation);
  // Ends the batch's use. Keeps the buffer unless it has grown large.
  void Release();

 private:
  std::string bytes_;
};

// Makes `in` fail if the operation is malformed.
Operation ReadOperation(ByteReader& in);

// Nothing unless every operation is sound, so that a batch is applied whole.
std::optional<Batch> ParseBatch(std::string_view bytes);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_OPERATION_H_
