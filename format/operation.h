// The operations of a write batch. They have the same encoding in memory and in
// the write-ahead log (WAL): a byte for the kind, and then its fields.
//
// A batch starts in the default keyspace. A switch, which is no change and
// takes no sequence number, puts the changes after it in another:
//
//   put a=1 | switch to 7 "users" | put b=2 | delete c | switch to 0 | put d=3

#ifndef COPPICE_FORMAT_OPERATION_H_
#define COPPICE_FORMAT_OPERATION_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"

namespace coppice::format {

// These values are stored, and a put that has a deadline is stored as 4. All
// others are reserved.
enum class OperationKind : uint8_t {
  kPut = 1,
  kDelete = 2,
  kDeleteRange = 3,
  kSwitchKeyspace = 5
};

// One change, or a switch of keyspace. It does not own its bytes.
struct Operation {
  OperationKind kind = OperationKind::kPut;
  // For a range it is the start, and for a switch the name.
  std::string_view key = {};
  std::string_view value = {};             // Puts only.
  Limit to = {};                           // Ranges only.
  UnixMillis deadline = kNever;            // Puts only.
  KeyspaceId keyspace = kDefaultKeyspace;  // Switches only.
};

// Returns a put of `value`, or a delete if `value` is nullopt.
inline Operation PutOrDelete(std::string_view key,
                             std::optional<std::string_view> value,
                             UnixMillis deadline = kNever) {
  if (!value) return {.kind = OperationKind::kDelete, .key = key};
  return {.key = key, .value = *value, .deadline = deadline};
}

inline Operation DeleteRange(std::string_view from, Limit to) {
  return {.kind = OperationKind::kDeleteRange, .key = from, .to = to};
}

inline Operation SwitchTo(const KeyspaceName& keyspace) {
  return {.kind = OperationKind::kSwitchKeyspace,
          .key = keyspace.name,
          .keyspace = keyspace.id};
}

// Returns what a log needs in order to hold the operation.
inline Features FeaturesOf(const Operation& operation) {
  return (operation.deadline != kNever ? kExpiryFeature : 0) |
         (operation.kind == OperationKind::kSwitchKeyspace ? kKeyspacesFeature
                                                           : 0);
}

// A view of encoded operations, back to back.
struct Batch {
  std::string_view bytes = {};
  size_t count = 0;  // Of the changes, and so without the switches.
  Features features = 0;
  // No put has a deadline before this. ParseBatch() does not set it.
  UnixMillis earliest_deadline = kNever;
  // Only ParseBatch() sets this.
  KeyspaceId highest_keyspace = kDefaultKeyspace;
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
  // These return a batch that is valid until the next call on this object.
  Batch Encode(const Operation& operation) { return Encode({}, operation); }
  Batch Encode(const KeyspaceName& keyspace, const Operation& operation);

 private:
  std::array<char, 1024> short_;  // It spares most changes an allocation.
  std::unique_ptr<char[]> long_;
};

// Reads the next operation, which points into the input. Makes in.ok() false if
// it is malformed.
Operation ReadOperation(ByteReader& in);

// Returns whether a well-formed batch has changes, and no put among them.
bool OnlyDeletes(const Batch& batch);

// Checks and counts the operations in untrusted bytes. Returns nullopt unless
// all are valid, so that a batch is applied whole or not at all.
std::optional<Batch> ParseBatch(std::string_view bytes);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_OPERATION_H_
