// Long values as a log holds them. A put may encode its value before it is
// logged, so that the log, the memtable and the flush all copy the same pieces.
//
// A coded put's `value` is
//
//   u64      the id of its code table
//   pieces   as in a segment, but without checksums or offsets
//
// The table comes earlier in the same log, in a batch record of its own.

#ifndef COPPICE_FORMAT_LOGGED_VALUE_H_
#define COPPICE_FORMAT_LOGGED_VALUE_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "format/operation.h"
#include "format/segment/long_value.h"

namespace coppice::format {

struct CodedValue {
  static CodedValue Of(const Operation& put);

  // Returns whether the pieces are as many and as long as the size allows.
  bool IsWellFormed() const;

  uint64_t table_id;
  uint64_t size;
  std::string_view pieces;
};

// What a batch needs besides its bytes.
struct BatchResources {
  // Takes in the table that a batch record holds. Returns false if it holds
  // none, or a malformed one.
  bool AddTableOf(std::string_view payload);
  // Returns whether it has the table of each coded put in a well-formed batch.
  bool HasTablesFor(const Batch& batch) const;
  // The same, and whether all of those decode.
  bool CanDecode(const Batch& batch) const;

  std::map<uint64_t, PieceTablePtr> tables;  // By id.
  // If it is set, it keeps the batch's bytes alive, so that a memtable need not
  // copy huge values. It takes `owned_bytes` of memory.
  std::shared_ptr<const void> owner;
  size_t owned_bytes = 0;
};

// A value of this size is worth keeping where it is.
inline constexpr size_t kAdoptedValueBytes = 512 * kKiB;

// Returns false for a table that takes far more memory than bytes, with which a
// short forged log could use up all.
inline bool MayBeLogged(const PieceTable& table) {
  return table.decoder.memory_bytes() <= 128 * table.bytes.size();
}

// Returns the payload of the batch record that holds a table.
std::string TableRecord(const PieceTable& table);
bool IsTableRecord(std::string_view payload);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_LOGGED_VALUE_H_
