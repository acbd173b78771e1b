// The operations of a write batch. They have the same encoding in memory and in
// the write-ahead log (WAL): a byte for the kind, and then a key and a value, a
// key, or a range.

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

// These values are stored. All others are reserved.
enum class OperationKind : uint8_t { kPut = 1, kDelete = 2, kDeleteRange = 3 };

// One put, delete or deleted range. It does not own its bytes.
struct Operation {
  OperationKind kind = OperationKind::kPut;
  std::string_view key = {};    // For a range, its start.
  std::string_view value = {};  // Puts only.
  Limit to = {};                // Ranges only.
};

// Returns a put of `value`, or a delete if `value` is nullopt.
inline Operation PutOrDelete(std::string_view key,
                             std::optional<std::string_view> value) {
  if (!value) return {.kind = OperationKind::kDelete, .key = key};
  return {.key = key, .value = *value};
}

// A view of `count` encoded operations, back to back.
struct Batch {
  std::string_view bytes = {};
  size_t count = 0;
};

// Appends the encoding of `operation`, without checking it.
void AppendOperation(std::string& out, const Operation& operation);

// Returns InvalidArgument if a key or value is too long, or if a range ends
// before it starts.
absl::Status CheckOperation(const Operation& operation);

// Returns how many bytes AppendOperation() would append.
size_t EncodedSize(const Operation& operation);

// A reusable buffer for batches of one operation.
class SingleBatch {
 public:
  // Returns a batch that is valid until the next call on this object.
  Batch Encode(const Operation& operation);
  // Invalidates the last batch, and frees the buffer if it has grown large.
  void Release();

 private:
  std::string bytes_;
};

// Reads the next operation, which points into the input. Makes in.ok() false if
// it is malformed.
Operation ReadOperation(ByteReader& in);

// Checks and counts the operations in untrusted bytes. Returns nullopt unless
// all are valid, so that a batch is applied whole or not at all.
std::optional<Batch> ParseBatch(std::string_view bytes);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_OPERATION_H_
