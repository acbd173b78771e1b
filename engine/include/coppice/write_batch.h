#ifndef COPPICE_WRITE_BATCH_H_
#define COPPICE_WRITE_BATCH_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct Access;
}  // namespace engine

// A list of changes that DB::Write() applies in order, all or none. It copies
// the bytes that it is given, and touches no store. It is for one thread at a
// time, though several may write it to a store at once.
//
// A key may have up to 65,535 bytes, a value 256 MiB and a batch 1 GiB. A
// change that is over a limit, or a range with from > to, is not reported when
// it is added. It makes DB::Write() refuse the whole batch with
// InvalidArgument.
class COPPICE_EXPORT WriteBatch {
 public:
  WriteBatch() = default;
  WriteBatch(const WriteBatch&) = default;
  WriteBatch& operator=(const WriteBatch&) = default;
  // These leave `other` empty.
  WriteBatch(WriteBatch&& other) noexcept;
  WriteBatch& operator=(WriteBatch&& other) noexcept;

  // Adds a change that sets the value of `key`.
  void Put(std::string_view key, std::string_view value);
  // Adds a change that removes `key`, if it is there.
  void Delete(std::string_view key);

  // Adds a change that removes every key in [from, to), or from `from` on if
  // there is no `to`. It is stored as one deleted range, so writing it costs
  // the same however many keys it covers.
  void DeleteRange(std::string_view from, std::optional<std::string_view> to);
  // As DeleteRange(), for every key that starts with `prefix`. An empty prefix
  // removes all keys.
  void DeletePrefix(std::string_view prefix);

  // Removes all the changes, invalid ones included, and keeps the memory.
  void Clear();

  // Returns how many changes have been added.
  size_t count() const { return count_; }
  // Returns the size that the 1 GiB limit applies to: the keys, the values and
  // a few bytes for each change.
  size_t size_bytes() const { return operations_.size(); }

 private:
  friend struct engine::Access;

  std::string operations_;
  size_t count_ = 0;
  absl::Status error_;  // It is that of the first invalid change.
};

}  // namespace coppice

#endif  // COPPICE_WRITE_BATCH_H_
