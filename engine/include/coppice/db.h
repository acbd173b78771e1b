// Coppice: an embedded, crash-safe key-value store whose keys can be searched.
// This header brings in the whole C++ interface.
//
// Nothing throws, bar std::bad_alloc, and nothing aborts on bad input or bad
// files. Errors are:
//   DataLoss            damage; the message names the file and offset
//   ResourceExhausted   a full disk
//   Unavailable         a store that another handle has locked
//   InvalidArgument     a bad pattern or option, or a passed limit
//   NotFound            a missing store
//   AlreadyExists       error_if_exists, or a checkpoint's folder is in use
//   FailedPrecondition  a closed or read-only store, somebody else's folder, or
//                       a handle inherited across fork()
//   Unimplemented       a newer format
//   Internal            any other I/O error

#ifndef COPPICE_DB_H_
#define COPPICE_DB_H_

#include <filesystem>
#include <memory>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"  // IWYU pragma: export
#include "coppice/cursor.h"       // IWYU pragma: export
#include "coppice/export.h"
#include "coppice/maintenance.h"  // IWYU pragma: export
#include "coppice/options.h"      // IWYU pragma: export
#include "coppice/pattern.h"      // IWYU pragma: export
#include "coppice/reader.h"       // IWYU pragma: export
#include "coppice/stats.h"        // IWYU pragma: export
#include "coppice/write_batch.h"  // IWYU pragma: export

namespace coppice {
namespace engine {
class Store;
}  // namespace engine

// A store: one folder. Thread-safe. Readers never wait for a writer's I/O.
//
// A write that fails is invisible. If a sync failed, it is whole or absent
// after reopening. Either way the handle stays usable: writes work again once
// the disk does.
class COPPICE_EXPORT DB : public Reader {
 public:
  // One handle at a time may have a store open for writing.
  static absl::StatusOr<std::unique_ptr<DB>> Open(
      const std::filesystem::path& dir, const Options& options = {});

  DB(const DB&) = delete;
  DB& operator=(const DB&) = delete;
  ~DB();

  absl::Status Put(std::string_view key, std::string_view value,
                   WriteOptions options = {});
  absl::Status Delete(std::string_view key, WriteOptions options = {});

  // Atomic.
  absl::Status Write(const WriteBatch& batch, WriteOptions options = {});

  // Atomic. An empty optional stands for an absent key. Returns whether the
  // value was as expected, and so was changed.
  absl::StatusOr<bool> CompareAndSwap(std::string_view key,
                                      std::optional<std::string_view> expected,
                                      std::optional<std::string_view> desired,
                                      WriteOptions options = {});

  Snapshot GetSnapshot() const;

  absl::StatusOr<BulkLoader> NewBulkLoader();

  // Makes every earlier write durable.
  absl::Status Sync();

  // Writes the memtable out as a segment.
  absl::Status Flush();

  // Merges everything written so far into one run, compressed with full effort.
  // Reads and writes go on meanwhile.
  absl::Status Compact();

  // Makes a consistent, durable copy in `dir`, which must be missing or empty.
  // Uses hard links where it can. Writes go on meanwhile.
  absl::Status Checkpoint(const std::filesystem::path& dir);

  // Catches a read-only store up with the writer. Does nothing on other stores.
  absl::Status Refresh();

  absl::StatusOr<Stats> GetStats() const;

  // Makes every write durable and releases the lock, which it does even if it
  // fails. Closing again does nothing. The destructor closes too, but cannot
  // report.
  absl::Status Close();

 private:
  friend struct engine::Access;

  COPPICE_HIDDEN explicit DB(std::shared_ptr<engine::Store> store);

  std::shared_ptr<engine::Store> store_;
};

}  // namespace coppice

#endif  // COPPICE_DB_H_
