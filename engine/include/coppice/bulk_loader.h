#ifndef COPPICE_BULK_LOADER_H_
#define COPPICE_BULK_LOADER_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "coppice/export.h"

namespace coppice {
namespace engine {
struct Access;
class BulkLoad;
}  // namespace engine

// Loads records in any order and of any total size, as one atomic write. It is
// for one thread at a time.
//
// It sorts them in temporary files in the store's folder, within the memory
// budget, and bypasses the write-ahead log. Nothing is visible until Commit().
// If it is destroyed first, or the process dies, the store is unchanged.
class COPPICE_EXPORT BulkLoader {
 public:
  BulkLoader(BulkLoader&& other) noexcept;
  BulkLoader& operator=(BulkLoader&& other) noexcept;
  ~BulkLoader();

  // Copies a record into the load. If a key is added twice, the last value
  // wins. The limits are those of DB::Put(). Now and then a call takes longer,
  // to write out a full buffer. After an error this record is not in the load,
  // but the earlier ones still are.
  absl::Status Add(std::string_view key, std::string_view value);

  // The same, for a record that expires. Its life starts now, and not at the
  // commit. If its deadline has come, the load deletes the key.
  absl::Status AddExpiring(std::string_view key, std::string_view value,
                           Expiry expiry);

  // Writes the records as a new run, and makes that durable and visible. Its
  // values and deadlines replace those of every write that came before the
  // commit, even after the loader was made. A crash leaves all of the load or
  // none.
  //
  // It takes time in proportion to the load, but other writes wait only for the
  // last step. Whatever it returns, later calls get FailedPrecondition.
  absl::Status Commit();

  // Returns how many distinct keys Commit() wrote, or zero if it has not
  // succeeded.
  uint64_t committed_keys() const;

 private:
  friend struct engine::Access;

  COPPICE_HIDDEN explicit BulkLoader(std::unique_ptr<engine::BulkLoad> load);

  std::unique_ptr<engine::BulkLoad> load_;
};

}  // namespace coppice

#endif  // COPPICE_BULK_LOADER_H_
