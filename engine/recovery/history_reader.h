#ifndef COPPICE_ENGINE_RECOVERY_HISTORY_READER_H_
#define COPPICE_ENGINE_RECOVERY_HISTORY_READER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>

#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/io/log_reader.h"
#include "format/manifest.h"

namespace coppice::engine {

// Reads a manifest's logs as one history, which has no gaps. Where a log is
// torn, the later ones are dropped too; if anything shows that the lost writes
// had been synced, that is damage instead.
class HistoryReader {
 public:
  struct Position {
    uint64_t sequence = 0;  // Of the last write read, or else flushed.
    uint64_t log_number = 0;
    uint64_t offset = 0;
  };

  // Opens all the logs, before a writer elsewhere can flush and remove them.
  static absl::StatusOr<HistoryReader> Open(const Folder& folder,
                                            const format::Manifest& manifest,
                                            Position from);

  // Nothing at the end. The batch lasts until the next call.
  absl::StatusOr<std::optional<format::Batch>> Next();

  const Position& position() const { return position_; }
  // After the end: the sizes of what was read, and of the torn tail.
  uint64_t read_bytes() const { return read_bytes_; }
  uint64_t dropped_bytes() const { return dropped_bytes_; }

 private:
  explicit HistoryReader(Position from) : position_(from) {}

  // Whether the log starts with the write after position().
  bool Continues(const LogReader& log) const;
  // Moves on from the first log, which has ended.
  absl::Status EndLog();

  std::deque<LogReader> logs_;  // Those that are left, oldest first.
  Position position_;
  uint64_t read_bytes_ = 0;
  uint64_t dropped_bytes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_HISTORY_READER_H_
