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

// Changes that DB::Write() applies in order, all or none. The batch copies what
// it is given. One thread at a time.
//
// Keys hold up to 65,535 bytes, values 256 MiB and batches 1 GiB. A passed
// limit, or a range with from > to, makes Write() refuse the whole batch.
class COPPICE_EXPORT WriteBatch {
 public:
  WriteBatch() = default;
  WriteBatch(const WriteBatch&) = default;
  WriteBatch& operator=(const WriteBatch&) = default;
  // These leave `other` empty.
  WriteBatch(WriteBatch&& other) noexcept;
  WriteBatch& operator=(WriteBatch&& other) noexcept;

  void Put(std::string_view key, std::string_view value);
  void Delete(std::string_view key);

  // Deletes [from, to); with no `to`, to the end. Its cost does not depend on
  // how many keys that is.
  void DeleteRange(std::string_view from, std::optional<std::string_view> to);
  void DeletePrefix(std::string_view prefix);

  // Also forgets a refusal.
  void Clear();

  size_t count() const { return count_; }
  // As encoded: keys, values and a few bytes for each change.
  size_t size_bytes() const { return operations_.size(); }

 private:
  friend struct engine::Access;

  std::string operations_;
  size_t count_ = 0;
  absl::Status error_;
};

}  // namespace coppice

#endif  // COPPICE_WRITE_BATCH_H_
