#ifndef COPPICE_READER_H_
#define COPPICE_READER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/cursor.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
class ViewSource;
}  // namespace engine

struct Entry {
  std::string key;
  std::string value;
};

// What a DB and a Snapshot have in common. Thread-safe. A missing key is an
// empty optional or false, never an error.
class COPPICE_EXPORT Reader {
 public:
  absl::StatusOr<std::optional<std::string>> Get(std::string_view key) const;

  // Reuses the caller's buffer, which a miss clears.
  absl::StatusOr<bool> GetInto(std::string_view key, std::string* value) const;

  // Does not decode the value.
  absl::StatusOr<bool> Contains(std::string_view key) const;

  // The entry with the longest key that `text` starts with.
  absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      std::string_view text) const;

  // Exact. On a compacted store, a prefix or range is counted from the index.
  absl::StatusOr<uint64_t> Count(const Query& query = {}) const;

  Cursor Scan(const Query& query = {}) const;

 protected:
  COPPICE_HIDDEN explicit Reader(
      std::shared_ptr<const engine::ViewSource> source);
  Reader(const Reader&) = default;
  Reader(Reader&&) noexcept = default;
  Reader& operator=(const Reader& other);
  Reader& operator=(Reader&& other) noexcept;
  ~Reader();

 private:
  std::shared_ptr<const engine::ViewSource> source_;
};

// One moment of a store, released when the last copy is destroyed. It may
// outlive the store. Until then it keeps that moment's memtables in memory and
// its segments on disk.
class COPPICE_EXPORT Snapshot : public Reader {
 private:
  friend struct engine::Access;

  using Reader::Reader;
};

}  // namespace coppice

#endif  // COPPICE_READER_H_
