#ifndef COPPICE_ENGINE_WAL_LOG_WRITER_H_
#define COPPICE_ENGINE_WAL_LOG_WRITER_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "format/base/file_header.h"
#include "format/log_record.h"
#include "format/logged_value.h"
#include "format/operation.h"

namespace coppice::engine {

// Appends records to one file of the write-ahead log (WAL). It is for one
// thread at a time, except for Sync(). It stays usable after a failed Append(),
// but must be dropped after a failed sync, since the kernel may then have lost
// any unsynced page.
class LogWriter {
 public:
  // Creates a log with a synced header and no records. After an error there is
  // no file.
  static absl::StatusOr<std::unique_ptr<LogWriter>> Create(const Folder& folder,
                                                           format::FileId id);

  uint64_t number() const { return number_; }
  Inode inode() const { return file_->inode(); }
  // Returns the log's length that is known to be synced.
  uint64_t synced_bytes() const { return synced_bytes_; }

  // Writes the start record. Call it once, before any Append().
  absl::Status Start(const format::LogStart& start);

  // Logs a batch, after its context if that has changed, and its code tables if
  // they are new. If it fails, no later sync makes it durable.
  absl::Status Append(const format::Batch& batch,
                      const format::LogContext& context);

  // A sync has three steps, of which the second may run while another thread
  // appends. The first returns the length that is to be synced, or zero if that
  // has been done. The last appends a sync mark, from which recovery knows that
  // a bad record within that length is damage, and not a torn tail.
  absl::StatusOr<uint64_t> BeginSync();
  absl::Status Sync() { return file_->Sync(); }
  void EndSync(uint64_t length);

  // Syncs a log that is complete. It needs no mark, because the caller records
  // synced_bytes() in the manifest.
  absl::Status Seal();

 private:
  LogWriter(std::unique_ptr<WritableFile> file, format::FileId id)
      : file_(std::move(file)), number_(id.number), salt_(id.Salt()) {}

  bool started() const { return size_ > format::kFileHeaderBytes; }
  absl::Status AppendRecord(format::RecordKind kind, std::string_view payload);
  absl::Status AppendTables(const format::BatchResources& resources);
  // Recovery counts on zeros wherever a record is missing, so nothing may be
  // appended or synced until what a failed append has left is gone.
  absl::Status DropFailedAppend();

  std::unique_ptr<WritableFile> file_;
  uint64_t number_;
  uint64_t salt_;
  uint64_t size_ = format::kFileHeaderBytes;
  uint64_t synced_bytes_ = 0;
  uint64_t marked_size_ = 0;  // If the log ends here, all of it is synced.
  format::LogContext context_;
  std::map<uint64_t, int> table_copies_;  // How often each id has been logged.
  bool has_failed_append_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_LOG_WRITER_H_
