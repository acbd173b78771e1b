#include "engine/feed/feed_reader.h"

#include <algorithm>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/base/store_clock.h"
#include "engine/feed/history_logs.h"
#include "format/base/status.h"
#include "format/segment/long_value.h"

namespace coppice::engine {
namespace {

absl::Status NoHistoryError(const Folder& folder) {
  return absl::OutOfRangeError(
      absl::StrCat(folder.path().string(), ": the store keeps no history"));
}

absl::Status Decode(const format::Batch& batch,
                    std::vector<Commit::Change>& changes) {
  using Kind = Commit::Change::Kind;
  absl::Status decoded;
  changes.reserve(batch.count);
  format::ForEachChange(batch, [&](const format::Operation& keyspace,
                                   const format::Operation& operation) {
    Commit::Change& change = changes.emplace_back();
    change.keyspace = keyspace.key;
    change.key = operation.key;
    change.deadline = ToTime(operation.deadline);
    if (operation.kind == format::OperationKind::kDelete) {
      change.kind = Kind::kDelete;
    } else if (operation.kind == format::OperationKind::kDeleteRange) {
      change.kind = Kind::kDeleteRange;
      change.end = operation.to;
    } else if (operation.form == format::ValueForm::kCoded) {
      const format::CodedValue coded = format::CodedValue::Of(operation);
      format::LongValue value(*batch.resources->tables.at(coded.table_id),
                              coded.size, coded.pieces);
      decoded.Update(value.Read(0, coded.size, change.value));
    } else {
      change.value = operation.value;
      if (operation.form == format::ValueForm::kPlain) return;
      change.kind = Kind::kAppend;
      change.offset = operation.whole_size - operation.value.size();
    }
  });
  return decoded;
}

}  // namespace

absl::StatusOr<Position> FeedReader::OldestPositionIn(const Folder& folder) {
  COPPICE_ASSIGN_OR_RETURN(const auto manifest, folder.ReadManifest());
  if (manifest.history_bytes == 0) return NoHistoryError(folder);
  return PositionParts::Of(manifest.origin, manifest.history.start).Whole();
}

absl::StatusOr<std::unique_ptr<FeedReader>> FeedReader::Open(
    const Folder& store, const Position& since) {
  // A handle of its own sees the pins of the store's, and outlasts it.
  COPPICE_ASSIGN_OR_RETURN(auto handle, store.handle().OpenAgain());
  auto reader = std::make_unique<FeedReader>(
      Folder(std::move(handle)).With(store.read_mode()), since);
  COPPICE_RETURN_IF_ERROR(reader->Look(/*rereads=*/true));
  COPPICE_RETURN_IF_ERROR(
      reader->BesideWriters([&reader] { return reader->Seek(); }));
  return reader;
}

absl::StatusOr<std::optional<Commit>> FeedReader::Next(
    std::chrono::milliseconds wait) {
  using Clock = std::chrono::steady_clock;
  const auto read = [this] { return BesideWriters([this] { return Read(); }); };
  if (MaybeCommit commit = read(); !commit.ok() || *commit) return commit;
  const Clock::time_point end =
      Clock::now() +
      std::clamp<std::chrono::milliseconds>(wait, {}, std::chrono::years(100));
  while (true) {
    COPPICE_RETURN_IF_ERROR(Look(/*rereads=*/false));
    if (MaybeCommit commit = read(); !commit.ok() || *commit) return commit;
    Clock::duration left = end - Clock::now();
    if (left.count() <= 0) return std::nullopt;
    for (; left.count() > 0 && !watch_.Sleep(left); left = end - Clock::now())
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_RETURN_IF_ERROR(CheckInterrupted());
  }
}

absl::Status FeedReader::Look(bool rereads) {
  reader_.reset();
  // A round is repeated if a writer has come meanwhile.
  do {
    const WriterWatch::Limits limits = watch_.Look();
    if (rereads || limits.generation != manifest_.generation) {
      const uint64_t writer_id = manifest_.writer_id;
      COPPICE_ASSIGN_OR_RETURN(manifest_, folder_.ReadManifest());
      is_placed_ &= manifest_.writer_id == writer_id;
    }
    // A handle that was joining may cut off what a dead one has left.
    is_placed_ &= limits_.has_writer() || !limits.has_writer();
    limits_ = limits;
  } while (!limits_.has_writer() && watch_.HasWriter());
  return absl::OkStatus();
}

template <typename Work>
auto FeedReader::BesideWriters(const Work& read) -> decltype(read()) {
  while (true) {
    auto result = read();
    if (result.ok()) return result;
    const uint64_t generation = manifest_.generation;
    COPPICE_RETURN_IF_ERROR(Look(/*rereads=*/true));
    if (manifest_.generation == generation) return result;
  }
}

absl::Status FeedReader::CheckIsInHistory() const {
  if (manifest_.history_bytes == 0) return NoHistoryError(folder_);
  if (at_.origin != manifest_.origin)
    return LacksError("it is another store's");
  if (at_.number < manifest_.history.start.number())
    return LacksError("that is older than what the store keeps");
  return absl::OkStatus();
}

absl::Status FeedReader::Seek() {
  COPPICE_RETURN_IF_ERROR(CheckIsInHistory());
  reader_.reset();
  passed_ = {};
  const auto entry = EntryAt(at_.number);
  const format::Milestone& known =
      at_.number == manifest_.history.start.number() ||
              entry == manifest_.history.entries.end()
          ? manifest_.history.start
          : entry->end;
  PositionParts found = PositionParts::Of(manifest_.origin, known);
  bool is_visible = &known == &manifest_.history.start || entry->is_flush() ||
                    entry->generation <= limits_.generation;
  if (found.number != at_.number) {
    // A read-only handle may have seen a write that is not yet visible.
    COPPICE_ASSIGN_OR_RETURN(const auto batch,
                             ReadBatch(at_.number, ~uint64_t{0}));
    if (batch) found = EndOfBatch();
    is_visible = reader_->position().sequence <= LastVisibleSequence();
  }
  is_placed_ = found == at_ && is_visible;
  if (found == at_) return absl::OkStatus();
  return LacksError(
      "it was lost in a crash, or is of a copy that went its own way");
}

FeedReader::MaybeCommit FeedReader::Read() {
  COPPICE_RETURN_IF_ERROR(is_placed_ ? CheckIsInHistory() : Seek());
  if (!is_placed_) return std::nullopt;
  const auto entry = EntryAt(at_.number + 1);
  if (!load_ && entry != manifest_.history.entries.end() &&
      !entry->is_flush() && entry->end.number() == at_.number + 1) {
    if (entry->generation > limits_.generation) return std::nullopt;
    load_.emplace(*entry);
  }
  Commit commit = {.previous = position()};
  PositionParts end;
  if (load_) {
    end = PositionParts::Of(at_.origin, load_->end());
    COPPICE_RETURN_IF_ERROR(load_->Next(folder_, manifest_.store_id, commit));
    if (commit.is_last_part) load_.reset();
  } else {
    COPPICE_ASSIGN_OR_RETURN(const auto batch,
                             ReadBatch(at_.number + 1, LastVisibleSequence()));
    if (!batch) return std::nullopt;
    end = EndOfBatch();
    if (end.number - batch->count != at_.number)
      return LacksError("the commit after it is missing");
    COPPICE_RETURN_IF_ERROR(Decode(*batch, commit.changes));
    passed_.Follow(reader_->position());
  }
  commit.position = end.Whole();
  if (commit.is_last_part) at_ = end;
  return commit;
}

absl::StatusOr<std::optional<format::Batch>> FeedReader::ReadBatch(
    uint64_t number, uint64_t last_sequence) {
  const auto& entries = manifest_.history.entries;
  const auto entry = std::find_if(EntryAt(number), entries.end(),
                                  [](auto& one) { return one.is_flush(); });
  const format::HistoryEntry* const flush =
      entry != entries.end() ? &*entry : nullptr;
  if (flush != nullptr) last_sequence = flush->end.sequence;
  if (!reader_ || reader_flush_ != flush) {
    COPPICE_ASSIGN_OR_RETURN(
        reader_, flush != nullptr
                     ? OpenLogsOf(*flush, folder_, manifest_, passed_)
                     : OpenLogsOf(folder_, manifest_, passed_));
    reader_flush_ = flush;
  }
  for (uint64_t count = 1; reader_->position().sequence < last_sequence;
       ++count) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, reader_->Next());
    if (!batch) break;
    // The logs of earlier releases have no timelines, and are before the start.
    if (reader_->position().timeline.id != 0 && batch->count > 0 &&
        EndOfBatch().number >= number)
      return batch;
    passed_.Follow(reader_->position());
    if (count % 4096 == 0) COPPICE_RETURN_IF_ERROR(CheckInterrupted());
  }
  if (flush == nullptr) return std::nullopt;
  return MissingRecordsError(*flush, folder_);
}

uint64_t FeedReader::LastVisibleSequence() const {
  return std::max(limits_.sequence, manifest_.milestone.sequence);
}

PositionParts FeedReader::EndOfBatch() const {
  const WalReader::Position& reached = reader_->position();
  return PositionParts::Of(manifest_.origin,
                           {reached.sequence, reached.timeline});
}

std::vector<format::HistoryEntry>::const_iterator FeedReader::EntryAt(
    uint64_t number) const {
  return std::ranges::lower_bound(
      manifest_.history.entries, number, {},
      [](const format::HistoryEntry& entry) { return entry.end.number(); });
}

absl::Status FeedReader::LacksError(std::string_view reason) const {
  return absl::OutOfRangeError(
      absl::StrCat(folder_.path().string(), ": the history lacks the position ",
                   position().ToString(), ": ", std::string(reason)));
}

}  // namespace coppice::engine
