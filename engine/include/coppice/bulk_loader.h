#ifndef COPPICE_BULK_LOADER_H_
#define COPPICE_BULK_LOADER_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct Access;
class BulkLoad;
}  // namespace engine

// Loads records in any order and of any total size, within the memory budget
// and without the log. The last value of a key wins. One thread at a time.
class COPPICE_EXPORT BulkLoader {
 public:
  BulkLoader(BulkLoader&& other) noexcept;
  BulkLoader& operator=(BulkLoader&& other) noexcept;
  ~BulkLoader();

  // After an error this record is not added; the earlier ones still are.
  absl::Status Add(std::string_view key, std::string_view value);

  // Applies the load as one durable batch, after every earlier write. Without
  // it the store is unchanged. It ends the loader, whatever it returns.
  absl::Status Commit();

  // After Commit(): how many distinct keys it wrote.
  uint64_t committed_keys() const;

 private:
  friend struct engine::Access;

  COPPICE_HIDDEN explicit BulkLoader(std::unique_ptr<engine::BulkLoad> load);

  std::unique_ptr<engine::BulkLoad> load_;
};

}  // namespace coppice

#endif  // COPPICE_BULK_LOADER_H_
