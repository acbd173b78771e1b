// Reads the write-ahead log (WAL): the batches of a manifest's log files, as
// one history with no gaps.
//
// The hard part is to tell a torn tail from damage. A crash may lose or tear
// any record that was not synced, and reading just stops there. But to stop at
// damage would silently drop acknowledged writes. A bad record is damage if it
// does not look torn, as torn_record.h explains, or if it had been synced.
// Three things can prove that:
//
//   - its log is sealed, so the manifest gives the synced length;
//   - a sync mark covers it, or a later log has one;
//   - the next log's start record says how much of this one was synced.
//
// A writer switches to a new log without syncing the old one, so several logs
// can be unsealed, and a power cut can tear the first but spare the second:
//
//   000007.log   start(first sequence 11)  batch 11  batch 12  <torn>
//   000008.log   start(first sequence 14)  batch 14
//
// Write 13 is gone, so write 14 is dropped as well, and what survives is a
// prefix of the history. If 000008.log held a sync mark this would be damage,
// because a log is only synced after the one before it.
//
// A live writer may change the schema, as by dropping a keyspace, after the
// manifest was read. The history then ends where the log's context shows that,
// since the later writes belong with a later manifest.

#ifndef COPPICE_ENGINE_WAL_WAL_READER_H_
#define COPPICE_ENGINE_WAL_WAL_READER_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/wal/log_scanner.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/log_record.h"
#include "format/logged_value.h"
#include "format/manifest.h"
#include "format/operation.h"

namespace coppice::engine {

// What a crash has made unusable at the end of the logs.
struct TornTail {
  uint64_t bytes = 0;
  // The intact batches among those bytes, and the logs that hold them.
  uint64_t batches = 0;
  std::vector<FileName> logs_with_batches = {};
};

// It is for one thread at a time, and works beside a writer in another process.
// Damage is DataLoss, with the file and the offset.
class WalReader {
 public:
  struct Position {
    // Becomes a later position, without the batch that that may own.
    void Follow(const Position& later);

    uint64_t sequence = 0;    // Of the last write that was read or flushed.
    uint64_t log_number = 0;  // Zero stands for the start of the first log.
    uint64_t offset = 0;
    format::UnixMillis time = 0;     // The latest that a context has given.
    format::Timeline timeline = {};  // Of the last batch.
    format::BatchResources resources = {};  // The tables of that log so far.
  };

  // Opens all the logs at once, before a writer can flush and remove them.
  // `from` is an earlier position(), or has only the flushed sequence.
  static absl::StatusOr<WalReader> Open(const Folder& folder,
                                        const format::Manifest& manifest,
                                        const Position& from);

  // Opens one log, without regard to those before or after it.
  static absl::StatusOr<WalReader> OpenOneLog(const Folder& folder,
                                              uint64_t store_id,
                                              format::LogMetadata log);

  // Returns the sequence number of the first write in the log that is being
  // read, or nothing if that has no start record and so is empty.
  std::optional<uint64_t> first_sequence() const;

  // Returns the next batch, which lasts until the next call, or nothing at the
  // end.
  absl::StatusOr<std::optional<format::Batch>> Next();

  // Goes on from a later position, in a log that is known to be intact up to
  // `size` by now. Returns false, and does nothing, if it is in another log.
  bool ResumeAt(const Position& later, uint64_t size);

  // Reads and checks all the rest.
  absl::Status SkipToEnd();

  // Returns DataLoss at the present place. It must not be at the end.
  absl::Status Damage(const char* problem) const {
    return logs_.front().Damage(problem);
  }

  const Position& position() const { return position_; }
  // These two are for after the end.
  uint64_t read_bytes() const { return read_bytes_; }
  const TornTail& torn_tail() const { return torn_tail_; }

 private:
  // One file, and how far it has been read.
  struct Log {
    // Checks the header, which was synced before the manifest named the log,
    // and reads the start record. `resume_at` is zero or an earlier `offset`.
    // For `polling`, see LogScanner::StopAtZeros().
    static absl::StatusOr<Log> Open(const Folder& folder, uint64_t store_id,
                                    format::LogMetadata metadata,
                                    uint64_t resume_at, bool polling);

    // These return nothing at the end of the log, whether it is torn or not.
    // The first also stops at a context that is ahead of `schema_version`.
    absl::StatusOr<std::optional<format::Batch>> NextBatch(
        format::BatchResources& resources);
    absl::StatusOr<std::optional<format::Record>> PeekRecord();

    // Returns whether a seal or a sync mark covers something past `offset`.
    absl::StatusOr<bool> IsSyncedPastOffset();
    // Adds all from `offset` on to `tail`.
    absl::Status DropRest(bool is_torn_here, TornTail& tail);
    absl::Status Damage(const char* problem) const;

    LogScanner scanner;
    format::LogMetadata metadata;
    // If there was none when the log was opened, the log counts as empty.
    std::optional<format::LogStart> start = {};
    uint64_t offset = format::kFileHeaderBytes;
    // A batch may use only these features, and keyspaces below this id.
    format::Features features = 0;
    format::KeyspaceId keyspace_limit = format::kMaxKeyspaceId + 1;
    uint64_t schema_version = ~uint64_t{0};
    format::LogContext context = {};
    // Earlier releases wrote an empty batch over a failed write, and left the
    // rest of that write after it. So there a tear need not show zeros.
    bool may_hold_failed_writes = false;
  };

  WalReader(Folder folder, Position from)
      : folder_(std::move(folder)), position_(std::move(from)) {}

  // Returns whether the log starts with the write after position().
  bool Continues(const Log& log) const;
  // Moves on from the first log, which has ended. If the next does not continue
  // it, drops all the rest or reports damage.
  absl::Status FinishLog();
  // Ends the history at a context that is ahead of the manifest. That is damage
  // unless the manifest has moved on too.
  absl::Status StopAtLaterSchema();

  Folder folder_;
  std::deque<Log> logs_;  // Those that are left, oldest first.
  Position position_;
  uint64_t read_bytes_ = 0;
  TornTail torn_tail_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WAL_WAL_READER_H_
