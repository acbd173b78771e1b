// Reads a store's commits from its files, as a read-only handle reads its
// contents. The batches are in the history's logs and then in the live ones.
// The commits that went through the manifest are in its history, and have their
// places among the batches by their numbers:
//
//   the logs       batch 1-3   batch 4       batch 6-7       batch 9
//   the manifest                        load 5         drop 8

#ifndef COPPICE_ENGINE_FEED_FEED_READER_H_
#define COPPICE_ENGINE_FEED_FEED_READER_H_

#include <chrono>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "coppice/feed.h"
#include "engine/base/fork_guard.h"
#include "engine/feed/load_parts.h"
#include "engine/feed/writer_watch.h"
#include "engine/version/position_parts.h"
#include "engine/wal/wal_reader.h"

namespace coppice::engine {

// What is behind a public Feed, with the same contract.
class FeedReader {
 public:
  static absl::StatusOr<Position> OldestPositionIn(const Folder& folder);
  static absl::StatusOr<std::unique_ptr<FeedReader>> Open(
      const Folder& store, const Position& since);

  FeedReader(const Folder& folder, const Position& since)
      : folder_(folder), watch_(folder), at_(PositionParts::Of(since)) {}

  absl::StatusOr<std::optional<Commit>> Next(std::chrono::milliseconds wait);
  Position position() const { return at_.Whole(); }
  const ForkGuard& fork_guard() const { return fork_guard_; }

 private:
  using MaybeCommit = absl::StatusOr<std::optional<Commit>>;

  // Finds out how far the store has come. Unless it `rereads` the manifest
  // anyway, it does so only if the writers have changed that.
  absl::Status Look(bool rereads);
  // Runs `read`, and again for as long as it fails and the manifest changes.
  template <typename Work>
  auto BesideWriters(const Work& read) -> decltype(read());

  absl::Status CheckIsInHistory() const;
  // Returns OutOfRange unless the store has had a commit at this position.
  absl::Status Seek();
  // Returns the next commit within the limits.
  MaybeCommit Read();
  // Returns the first batch that ends at the position of this number or later,
  // unless it lies past `last_sequence`. It lasts until the next call.
  absl::StatusOr<std::optional<format::Batch>> ReadBatch(
      uint64_t number, uint64_t last_sequence);
  // Returns the position at the end of that batch.
  uint64_t LastVisibleSequence() const;
  PositionParts EndOfBatch() const;
  // Returns the first entry that ends at the position of this number or later.
  std::vector<format::HistoryEntry>::const_iterator EntryAt(
      uint64_t number) const;
  absl::Status LacksError(std::string_view reason) const;

  const Folder folder_;
  const ForkGuard fork_guard_;
  WriterWatch watch_;
  WriterWatch::Limits limits_;
  format::Manifest manifest_;
  PositionParts at_;
  // Whether Seek() has found at_ among the visible commits. It looks again for
  // each new writer, which may be a repair.
  bool is_placed_ = false;

  std::optional<LoadParts> load_;  // It is set between the parts of one.
  std::optional<WalReader> reader_;
  const format::HistoryEntry* reader_flush_ = nullptr;  // Null for live logs.
  WalReader::Position passed_;  // It is not past the next batch to deliver.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_FEED_FEED_READER_H_
