#ifndef COPPICE_ENGINE_WAL_LOG_WRITER_H_
#define COPPICE_ENGINE_WAL_LOG_WRITER_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/io/board.h"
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

  // Opens a log that shared handles append to in turn.
  static absl::StatusOr<std::unique_ptr<LogWriter>> OpenShared(
      const Folder& folder, format::FileId id);
  // Each goes on from the end() of the last. If the log has been cut since this
  // was opened, it must be opened again.
  const LogEnd& end() const { return end_; }
  void Resume(const LogEnd& end) {
    end_ = end;
    file_->SkipTo(end.size);
  }
  // Returns whether a failed append may have left bytes past the end.
  bool has_failed_append() const { return has_failed_append_; }
  // Removes whatever is there. Recovery counts on zeros wherever a record is
  // missing, so nothing may be appended or synced until that is gone.
  absl::Status DropFailedAppend();

  // Returns an error if the file has been removed, since it would still sync.
  absl::Status CheckIsIn(const Folder& folder) const;

  uint64_t number() const { return number_; }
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

  bool started() const { return end_.size > format::kFileHeaderBytes; }
  absl::Status AppendRecord(format::RecordKind kind, std::string_view payload);
  absl::Status AppendWithTables(const format::Batch& batch);

  std::unique_ptr<WritableFile> file_;
  uint64_t number_;
  uint64_t salt_;
  LogEnd end_ = {.size = format::kFileHeaderBytes};
  uint64_t synced_bytes_ = 0;
  uint64_t marked_size_ = 0;  // If the log ends here, all of it is synced.
  std::map<uint64_t, int> table_copies_;  // How often each id has been logged.
  bool has_failed_append_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_LOG_WRITER_H_
