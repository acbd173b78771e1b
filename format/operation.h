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

// How a put gives its value. The last two are stored as the kinds 6 and 7.
enum class ValueForm : uint8_t {
  kPlain,
  kCoded,   // In pieces; see logged_value.h.
  kSuffix,  // As what follows the present value. It has a batch to itself.
};

// One change, or a switch of keyspace. It does not own its bytes.
struct Operation {
  OperationKind kind = OperationKind::kPut;
  ValueForm form = ValueForm::kPlain;
  // For a range it is the start, and for a switch the name.
  std::string_view key = {};
  std::string_view value = {};             // Puts only.
  Limit to = {};                           // Ranges only.
  UnixMillis deadline = kNever;            // Puts only.
  KeyspaceId keyspace = kDefaultKeyspace;  // Switches only.
  uint32_t whole_size = 0;                 // Of a value that is not plain.

  size_t value_size() const {
    return form == ValueForm::kPlain ? value.size() : whole_size;
  }
};

// Returns a put of `value`, or a delete if `value` is nullopt.
inline Operation PutOrDelete(std::string_view key,
                             std::optional<std::string_view> value,
                             UnixMillis deadline = kNever) {
  if (!value) return {.kind = OperationKind::kDelete, .key = key};
  return {.key = key, .value = *value, .deadline = deadline};
}

// Returns a put that extends a value of `old_size` bytes.
inline Operation SuffixPut(std::string_view key, size_t old_size,
                           std::string_view suffix,
                           UnixMillis deadline = kNever) {
  return {.form = ValueForm::kSuffix,
          .key = key,
          .value = suffix,
          .deadline = deadline,
          .whole_size = static_cast<uint32_t>(old_size + suffix.size())};
}

inline Operation DeleteRange(std::string_view from, Limit to) {
  return {.kind = OperationKind::kDeleteRange, .key = from, .to = to};
}

inline Operation SwitchTo(const KeyspaceName& keyspace) {
  return {.kind = OperationKind::kSwitchKeyspace,
          .key = keyspace.name,
          .keyspace = keyspace.id};
}

// Returns what the manifest needs before a log may hold the operation.
inline Features FeaturesOf(const Operation& operation) {
  return (operation.deadline != kNever ? kExpiryFeature : 0) |
         (operation.kind == OperationKind::kSwitchKeyspace ? kKeyspacesFeature
                                                           : 0);
}

struct BatchResources;

// A view of encoded operations, back to back.
struct Batch {
  std::string_view bytes = {};
  size_t count = 0;  // Of the changes, and so without the switches.
  Features features = 0;
  // No put has a deadline before this. ParseBatch() does not set it.
  UnixMillis earliest_deadline = kNever;
  // Only ParseBatch() sets this.
  KeyspaceId highest_keyspace = kDefaultKeyspace;
  // The size of the longest value that is yet to be offered for coding.
  uint32_t longest_value = 0;
  const BatchResources* resources = nullptr;  // Coded values need them.
};

// Appends the encoding of `operation`, without checking it.
void AppendOperation(std::string& out, const Operation& operation);

// The same, into memory with room for EncodedSize(). Returns the end.
char* WriteOperation(char* out, const Operation& operation);
// Writes what comes before the `value` of a put that is not plain, and returns
// the end. Its size does not depend on that of `value`.
char* WriteHeadOfPut(char* out, const Operation& put);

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

// Calls visit(keyspace, change) on each change of a well-formed batch. The
// keyspace is given as the switch to it.
void ForEachChange(const Batch& batch, const auto& visit) {
  Operation keyspace = {.kind = OperationKind::kSwitchKeyspace};
  for (ByteReader in(batch.bytes); !in.empty();) {
    const Operation operation = ReadOperation(in);
    if (operation.kind == OperationKind::kSwitchKeyspace) {
      keyspace = operation;
    } else {
      visit(keyspace, operation);
    }
  }
}

// Returns whether a well-formed batch has changes, and no put among them.
bool OnlyDeletes(const Batch& batch);

// Checks and counts the operations in untrusted bytes. Returns nullopt unless
// all are valid, so that a batch is applied whole or not at all.
std::optional<Batch> ParseBatch(std::string_view bytes);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_OPERATION_H_
