#include "engine/write/write_path.h"

#include <optional>
#include <utility>

#include "engine/read/expiring_keys.h"
#include "engine/write/batch_builder.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Closing leaves a little in the logs, rather than make a tiny segment for each
// keyspace. More would slow the next open.
bool AreLogsWorthKeeping(const StoreState& state) {
  constexpr size_t kMaxLogs = 8;
  uint64_t bytes = 0;
  for (const format::LogMetadata& log : state.logs) bytes += log.sealed_bytes;
  const size_t keyspaces = state.view.memtables.front()->Keyspaces().size();
  return state.logs.size() <= kMaxLogs &&
         bytes <= (120 + 8 * keyspaces) * format::kKiB;
}

std::vector<std::string> KeyspacesOnlyIn(const View& view, const View& other) {
  std::vector<std::string> names;
  for (const KeyspaceRuns& keyspace : view.keyspaces) {
    if (other.Find(keyspace.name.id) == nullptr)
      names.push_back(keyspace.name.name);
  }
  return names;
}

}  // namespace

// NOLINTBEGIN(misc-no-recursion): A coded batch is not coded again, and the
// deletes of FollowClockBack() have no deadline. So it goes one level deep.
absl::Status WritePath::EncodeAndWrite(PendingWrite& write, bool sync,
                                       const auto& encode) {
  while (true) {
    ValueCoder::Storage storage;
    write.batch = encode(storage);
    write.tables_era = storage.era();
    absl::Status written = Write(write, sync);
    if (written.ok() || written != OutdatedTablesError()) return written;
  }
}

absl::Status WritePath::Write(const format::KeyspaceName& keyspace,
                              const format::Operation& change,
                              PendingWrite write, bool sync) {
  const format::Features features = write.batch.features;
  const format::UnixMillis deadline = write.batch.earliest_deadline;
  write.keyspaces = NamedAmong(keyspace);
  return EncodeAndWrite(write, sync, [&](ValueCoder::Storage& storage) {
    format::Batch batch =
        coder_.Encode(keyspace, change, queue_.used_bytes(), storage);
    batch.features |= features;
    batch.earliest_deadline = std::min(batch.earliest_deadline, deadline);
    return batch;
  });
}

absl::Status WritePath::Write(const PendingWrite& write, bool sync) {
  if (coder_.IsLong(write.batch.longest_value)) [[unlikely]] {
    PendingWrite coded = write;
    return EncodeAndWrite(coded, sync, [&](ValueCoder::Storage& storage) {
      return coder_.Encode(write.batch, queue_.used_bytes(), storage);
    });
  }
  if (write.batch.count > 0)
    scheduler_.throttle().SlowDown(write.batch.bytes.size(),
                                   queue_.used_bytes());
  std::optional<absl::Status> written = queue_.TryCommit(write, sync);
  if (!written) [[unlikely]]
    written = WaitAndWrite(write, sync);
  if (write.batch.count > 0) scheduler_.NoteWrite();
  if ((queue_.used_bytes() > settings_.memtable_bytes / 2 &&
       wal_.RequestSpare()) ||
      queue_.arenas().TakeRequest())
    scheduler_.Wake();
  // A value that overfills the memtable leaves memory before the next comes.
  if (write.batch.resources != nullptr && written->ok() &&
      write.batch.bytes.size() > settings_.memtable_bytes) {
    scheduler_.CatchUp(/*was_asked_for=*/false).IgnoreError();
    Flush(Effort::kDeferred).IgnoreError();
    scheduler_.Wake();
  }
  return *std::move(written);
}

absl::Status WritePath::WaitAndWrite(const PendingWrite& write, bool sync) {
  // These waits come before the turn, which would hold up all other calls.
  if (write.batch.count > 0 && !queue_.HasRoomFor(write.batch)) {
    absl::Status flushed;
    if (catalog_.view()->has_immutable_memtable()) {
      scheduler_.throttle().Stall(StallEvent::Reason::kFlush,
                                  [&] { flushed = scheduler_.FinishFlush(); });
    }
    // After a failed flush, there may be room for it all the same.
    if (!queue_.HasRoomFor(write.batch)) COPPICE_RETURN_IF_ERROR(flushed);
    scheduler_.CatchUp(/*was_asked_for=*/false).IgnoreError();
  }
  absl::Status written = [&] {
    Turn turn(queue_);
    return WriteIn(turn, write, sync);
  }();
  if (catalog_.view()->has_immutable_memtable()) scheduler_.Wake();
  return written;
}

absl::Status WritePath::WriteIn(Turn& turn, const PendingWrite& write,
                                bool sync) {
  while (true) {
    COPPICE_RETURN_IF_ERROR(wal_.WithRoomFor(
        write.batch, [&] { return Prepare(turn, write.batch); }));
    if (auto written = queue_.TryCommit(write, sync, &turn)) return *written;
  }
}

absl::Status WritePath::Prepare(Turn& turn, const format::Batch& batch) {
  COPPICE_RETURN_IF_ERROR(Mend(turn));
  if (batch.count == 0) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(FollowClockBack(turn, batch.earliest_deadline));
  if (!queue_.HasRoomFor(batch))
    COPPICE_RETURN_IF_ERROR(SwitchMemtable(turn, batch.count));
  if ((batch.features & ~catalog_.features()) != 0) {
    COPPICE_RETURN_IF_ERROR(catalog_.Commit([&batch](StoreState& state) {
      state.view.features |= batch.features;
    }));
  }
  COPPICE_RETURN_IF_ERROR(turn.StartLog());
  // Later there may be no space for its report.
  if (catalog_.follower() == nullptr)
    (catalog_.keeps_history() ? ShowCommits() : membership_.Join())
        .IgnoreError();
  return absl::OkStatus();
}

absl::Status WritePath::Mend(Turn& turn) {
  if (wal_.is_closed()) return ClosedError();
  COPPICE_RETURN_IF_ERROR(turn.status());
  COPPICE_RETURN_IF_ERROR(catalog_.failures().CauseOf(Failure::kMemory));
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  return catalog_.failures().Has(Failure::kLog) ? FlushAll(turn)
                                                : absl::OkStatus();
}

absl::Status WritePath::SwitchMemtable(Turn& turn, size_t expected_keys) {
  // There is memory for only one immutable memtable.
  COPPICE_RETURN_IF_ERROR(scheduler_.FinishFlush());
  return turn.SwitchMemtable(expected_keys);
}

absl::Status WritePath::FlushAll(Turn& turn) {
  COPPICE_RETURN_IF_ERROR(SwitchMemtable(turn));
  COPPICE_RETURN_IF_ERROR(scheduler_.FinishFlush(Effort::kFast));
  catalog_.failures().Set(Failure::kLog, absl::OkStatus());
  return absl::OkStatus();
}

absl::Status WritePath::FollowClockBack(Turn& turn,
                                        format::UnixMillis deadline) {
  if (!format::HasExpired(deadline, catalog_.clock().Latest()))
    return absl::OkStatus();
  BatchBuilder deletes;
  const auto add_delete = [&](const format::KeyspaceName& keyspace,
                              std::string_view key) {
    deletes.Add(keyspace, format::PutOrDelete(key, std::nullopt));
    if (deletes.bytes().size() < settings_.memtable_bytes / 256)
      return absl::OkStatus();
    return WriteIn(turn, {std::exchange(deletes, {}).batch()}, /*sync=*/false);
  };
  // A round is repeated if a reader has moved the time on meanwhile.
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(PinnedView present, catalog_.Pin());
    const format::UnixMillis from = present.now();
    const format::UnixMillis to = catalog_.clock().Read();
    if (to >= from) return absl::OkStatus();
    // What has expired must not come back, and no log may keep the later time.
    COPPICE_RETURN_IF_ERROR(
        ForEachKeyExpiredSince(std::move(present), to, add_delete));
    COPPICE_RETURN_IF_ERROR(
        WriteIn(turn, {std::exchange(deletes, {}).batch()}, /*sync=*/false));
    COPPICE_RETURN_IF_ERROR(FlushAll(turn));
    COPPICE_ASSIGN_OR_RETURN(const bool rewound, catalog_.Rewind(from, to));
    if (rewound) return absl::OkStatus();
  }
}
// NOLINTEND(misc-no-recursion)

absl::Status WritePath::BeginEdit(Turn& turn, const Succession* applied) {
  COPPICE_RETURN_IF_ERROR(Mend(turn));
  if (applied == nullptr) return absl::OkStatus();
  return applied->CheckFollows(
      PositionParts::Of(catalog_.view()->origin, turn.milestone()));
}

absl::StatusOr<format::HistoryEntry> WritePath::Describe(
    const Turn& turn, KeyspaceEdit edit, uint64_t sequence,
    const Succession* applied) {
  const std::shared_ptr<const View> before = catalog_.view();
  View after = *before;
  COPPICE_RETURN_IF_ERROR(edit(after).status());
  const format::Timeline own = format::Timeline::Own(
      RandomId(), turn.milestone().number() + 1 - sequence);
  return format::HistoryEntry{
      .end = {sequence,
              applied != nullptr ? applied->next.TimelineAt(sequence) : own},
      .dropped = KeyspacesOnlyIn(*before, after),
      .made = KeyspacesOnlyIn(after, *before)};
}

absl::Status WritePath::EditKeyspaces(KeyspaceEdit edit,
                                      const Succession* applied) {
  Turn turn(queue_);
  COPPICE_RETURN_IF_ERROR(BeginEdit(turn, applied));
  COPPICE_RETURN_IF_ERROR(turn.Sync());
  COPPICE_ASSIGN_OR_RETURN(const bool changes, Try(edit));
  if (!changes && applied == nullptr) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const format::HistoryEntry commit,
                           Describe(turn, edit, turn.last_sequence(), applied));
  return catalog_.Commit([&](StoreState& state) {
    edit(state.view).IgnoreError();
    // A change of settings is the store's own affair.
    if (applied != nullptr || !commit.made.empty() || !commit.dropped.empty())
      state.RecordCommit(commit);
  });
}

absl::Status WritePath::Ingest(KeyspaceEdit edit,
                               format::UnixMillis earliest_deadline,
                               MakeRuns make_runs, const Succession* applied) {
  Turn turn(queue_);
  COPPICE_RETURN_IF_ERROR(BeginEdit(turn, applied));
  COPPICE_RETURN_IF_ERROR(Try(edit).status());
  if (applied == nullptr)
    COPPICE_RETURN_IF_ERROR(FollowClockBack(turn, earliest_deadline));
  COPPICE_RETURN_IF_ERROR(FlushAll(turn));
  // So a numbered load that a manifest knows nothing of proves that manifest
  // outdated; see manifest_check.h.
  COPPICE_RETURN_IF_ERROR(catalog_.RecordFileNumbers());
  COPPICE_ASSIGN_OR_RETURN(
      format::HistoryEntry commit,
      Describe(turn, edit, turn.last_sequence() + 1, applied));
  COPPICE_ASSIGN_OR_RETURN(const auto runs, make_runs(commit.end.sequence));
  commit.bytes = FileBytesOf(runs);
  for (const RunPtr& run : runs)
    commit.runs.push_back({run->keyspace(), run->numbers()});
  return turn.CommitRuns(runs, [&](StoreState& state) {
    edit(state.view).IgnoreError();
    for (const RunPtr& run : runs) state.view.AddNewestRun(run);
    state.RecordCommit(commit);
  });
}

absl::Status WritePath::ShowCommits() {
  if (catalog_.has_board()) return membership_.Join();
  // The board must be right before anyone can see that there is a writer.
  COPPICE_RETURN_IF_ERROR(membership_.HoldDoor().status());
  COPPICE_ASSIGN_OR_RETURN(Board* const board, membership_.MapBoard());
  catalog_.ShowCommitsOn(*board,
                         catalog_.view()->memtables.front()->last_sequence());
  return membership_.Join();
}

absl::Status WritePath::KeepHistory(uint64_t bytes) {
  Turn turn(queue_);
  COPPICE_RETURN_IF_ERROR(Mend(turn));
  COPPICE_RETURN_IF_ERROR(turn.Sync());
  if (bytes > 0 && catalog_.follower() == nullptr) {
    COPPICE_RETURN_IF_ERROR(ShowCommits());
    catalog_.ShowVisible(turn.last_sequence());
  }
  if (bytes == catalog_.view()->history_bytes) return absl::OkStatus();
  const format::Milestone latest = turn.milestone();
  return catalog_.Commit(
      [&](StoreState& state) { state.KeepHistory(bytes, latest); });
}

absl::Status WritePath::BeginAt(const PositionParts& start) {
  Turn turn(queue_);
  COPPICE_RETURN_IF_ERROR(Mend(turn));
  if (turn.milestone().number() != 0) return absl::OkStatus();
  return catalog_.Commit([&start](StoreState& state) {
    state.view.origin = start.origin;
    state.view.milestone = {0, start.TimelineAt(0)};
    if (state.view.history_bytes > 0)
      state.history.start = state.view.milestone;
  });
}

absl::Status WritePath::Flush(Effort effort) {
  // Writes go on during both flushes.
  COPPICE_RETURN_IF_ERROR(scheduler_.FinishFlush());
  {
    Turn turn(queue_);
    COPPICE_RETURN_IF_ERROR(Mend(turn));
    COPPICE_RETURN_IF_ERROR(SwitchMemtable(turn));
  }
  COPPICE_RETURN_IF_ERROR(scheduler_.FinishFlush(effort));
  // If there was nothing to write, this is all that would notice a removal.
  return catalog_.folder().handle().CheckExists();
}

absl::Status WritePath::Close(bool is_last) {
  Turn turn(queue_);
  catalog_.folder().handle().SetReserve(0);
  COPPICE_ASSIGN_OR_RETURN(const bool outdated, turn.CloseLog(is_last));
  COPPICE_RETURN_IF_ERROR(catalog_.failures().CauseOf(Failure::kMemory));
  if (catalog_.failures().Has(Failure::kLog)) return FlushAll(turn);
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  // Every write is durable by now. The rest only serves the next opening, so a
  // disk that is too full for it is no failure.
  if (is_last && !AreLogsWorthKeeping(catalog_.state())) {
    absl::Status flushed = FlushAll(turn);
    if (!absl::IsResourceExhausted(flushed)) return flushed;
  }
  if (!outdated) return absl::OkStatus();
  return IgnoreFullDisk(catalog_.Commit([](StoreState& /*with the seals*/) {}));
}

}  // namespace coppice::engine
