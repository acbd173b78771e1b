#include "engine/store/replica.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/read/reads.h"
#include "engine/store/bulk_load.h"
#include "engine/write/batch_builder.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using ChangeKind = Commit::Change::Kind;

bool IsOfKeyspaces(const Commit::Change& change) {
  return change.kind == ChangeKind::kCreateKeyspace ||
         change.kind == ChangeKind::kDropKeyspace;
}

bool IsBatch(const Commit& commit) {
  return !commit.is_load && !std::ranges::all_of(commit.changes, IsOfKeyspaces);
}

absl::Status MalformedError(const char* problem) {
  return absl::InvalidArgumentError(
      absl::StrCat("no store has made this commit: ", problem));
}

absl::Status Misfit(const Commit& commit, std::string_view reason) {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot apply the commit at ", commit.position.ToString(),
                   ": ", std::string(reason)));
}

absl::StatusOr<format::Operation> OperationOf(const Commit::Change& change) {
  const int64_t deadline = change.deadline.time_since_epoch().count();
  if (deadline <= 0) return MalformedError("a deadline is not after 1970");
  format::Operation operation =
      format::PutOrDelete(change.key, change.value, deadline);
  switch (change.kind) {
    case ChangeKind::kPut:
      break;
    case ChangeKind::kAppend:
      if (change.offset > format::kMaxValueBytes ||
          change.offset + change.value.size() > format::kMaxValueBytes)
        return MalformedError("an append makes a value too long");
      operation =
          format::SuffixPut(change.key, change.offset, change.value, deadline);
      break;
    case ChangeKind::kDelete:
      operation = format::PutOrDelete(change.key, std::nullopt);
      break;
    case ChangeKind::kDeleteRange:
      operation = format::DeleteRange(change.key, change.end);
      break;
    default:
      return MalformedError("a change is of the wrong kind");
  }
  COPPICE_RETURN_IF_ERROR(format::CheckOperation(operation));
  return operation;
}

absl::Status CheckShape(const Commit& commit, const Succession& step) {
  if (step.previous.timeline == 0 || step.next.timeline == 0 ||
      step.previous.origin != step.next.origin ||
      step.next.number <= step.previous.number)
    return MalformedError("its positions do not belong together");
  if ((commit.changes.empty() && !commit.is_load) ||
      step.next.number - step.previous.number !=
          (IsBatch(commit) ? commit.changes.size() : 1))
    return MalformedError("changes are missing from it, or have been added");
  if (!commit.is_load && (commit.part != 0 || !commit.is_last_part))
    return MalformedError("only a load has parts");
  for (const Commit::Change& change : commit.changes) {
    if (change.kind == ChangeKind::kAppend &&
        (commit.is_load || commit.changes.size() > 1))
      return MalformedError("an append is among other changes");
    if (commit.is_load && (change.kind == ChangeKind::kDeleteRange ||
                           change.kind == ChangeKind::kDropKeyspace))
      return MalformedError("a load deletes a range or a keyspace");
    if (IsOfKeyspaces(change))
      COPPICE_RETURN_IF_ERROR(CheckKeyspaceName(change.keyspace));
  }
  return absl::OkStatus();
}

// For a commit that is not the store's next, returns OK if it has that already.
absl::Status CheckIsPast(const Commit& commit, const Succession& step,
                         const PinnedView& pinned) {
  const PositionParts own = PositionParts::Of(pinned);
  if (own == step.next) return absl::OkStatus();
  const std::string text = own.Whole().ToString();
  if (own.number > 0 && pinned.milestone().timeline.is_own())
    return Misfit(commit, "something else has written this store");
  if (own.number > 0 && own.origin != step.next.origin)
    return Misfit(commit, "this store is no copy of the one that made it");
  if (own.number == 0)
    return Misfit(commit,
                  "earlier commits are missing; start from a checkpoint");
  if (step.next.number < own.number) return absl::OkStatus();
  return Misfit(
      commit,
      step.previous.number > own.number
          ? absl::StrCat("commits are missing, since this store is at ", text)
          : absl::StrCat("this store has had other commits, and is at ", text));
}

// A store's time never goes back by itself, and a replica may not make the
// deletes that it would take. A small step back only ends keys a little early.
absl::Status CheckClock(const Commit& commit, const StoreClock& clock) {
  constexpr format::UnixMillis kSmallStep = 60'000;
  for (const Commit::Change& change : commit.changes) {
    const int64_t deadline = change.deadline.time_since_epoch().count();
    if (std::cmp_less_equal(deadline, clock.Latest()) &&
        std::cmp_greater(deadline, clock.Read() + kSmallStep))
      return Misfit(commit,
                    "this store's clock was ahead, and has ended keys early");
  }
  return absl::OkStatus();
}

absl::Status ApplyBatch(Primary& primary, const View& view,
                        const Commit& commit, const Succession& step,
                        bool sync) {
  BatchBuilder changes;
  const KeyspaceRuns* keyspace = &view.keyspaces.front();
  format::Operation last;
  for (const Commit::Change& change : commit.changes) {
    if (keyspace->name.name != change.keyspace)
      keyspace = view.FindByName(change.keyspace);
    if (keyspace == nullptr) return NoKeyspaceError(change.keyspace);
    COPPICE_ASSIGN_OR_RETURN(last, OperationOf(change));
    changes.Add(keyspace->name, last);
  }
  COPPICE_RETURN_IF_ERROR(changes.status());

  format::Timeline timeline;
  format::SingleBatch instead;
  const auto check = [&](const PinnedView& present, format::Batch& batch,
                         format::UnixMillis& valid_until) -> absl::Status {
    COPPICE_RETURN_IF_ERROR(step.CheckFollows(PositionParts::Of(present)));
    timeline = step.next.TimelineAt(present.read_point.sequence + batch.count);
    if (last.form != format::ValueForm::kSuffix) return absl::OkStatus();
    // What it extends may have expired by now, and then so has the result.
    if (format::HasExpired(last.deadline, present.now())) {
      batch = instead.Encode(keyspace->name,
                             format::PutOrDelete(last.key, std::nullopt));
      return absl::OkStatus();
    }
    valid_until = last.deadline;
    ValuePart nothing = {};
    std::string unused;
    format::UnixMillis deadline = format::kNever;
    COPPICE_ASSIGN_OR_RETURN(
        const bool found, PointLookup(present.In(keyspace->name.id), last.key,
                                      &unused, &deadline, &nothing));
    if (found && deadline == last.deadline &&
        nothing.whole_size + last.value.size() == last.whole_size)
      return absl::OkStatus();
    return Misfit(commit, "it appends to a value that this store lacks");
  };
  PendingWrite write = {changes.batch(), changes.keyspaces(), check};
  write.timeline = &timeline;
  // A deadline that has come is no sign that this store's clock has gone back.
  write.batch.earliest_deadline = format::kNever;
  return primary.writer.Write(write, sync);
}

absl::Status ApplyKeyspaces(Store& store, const Commit& commit,
                            const Succession& step) {
  std::vector<std::string> dropped;
  std::vector<std::string> made;
  for (const Commit::Change& change : commit.changes)
    (change.kind == ChangeKind::kDropKeyspace ? dropped : made)
        .push_back(change.keyspace);
  return store.KeepOpenFor([&](Primary& primary) {
    return primary.ApplyKeyspaces(dropped, made, step);
  });
}

absl::Status AddToLoad(const Commit& commit, BulkLoad& load) {
  const std::string* name = nullptr;
  size_t keyspace = 0;
  for (const Commit::Change& change : commit.changes) {
    if (name == nullptr || *name != change.keyspace) {
      name = &change.keyspace;
      COPPICE_ASSIGN_OR_RETURN(keyspace, load.NumberOf(*name));
    }
    if (change.kind == ChangeKind::kCreateKeyspace) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto record, OperationOf(change));
    COPPICE_RETURN_IF_ERROR(load.AddAsItIs(keyspace, record));
  }
  return absl::OkStatus();
}

}  // namespace

Replica::Replica() = default;
Replica::~Replica() = default;

absl::Status Replica::Apply(const std::shared_ptr<Store>& store,
                            const Commit& commit, bool sync) {
  const Succession step = {PositionParts::Of(commit.previous),
                           PositionParts::Of(commit.position)};
  COPPICE_RETURN_IF_ERROR(CheckShape(commit, step));
  // A round is repeated if the store has moved on meanwhile.
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store->Writable());
    COPPICE_ASSIGN_OR_RETURN(PinnedView pinned, store->Pin());
    const PositionParts own = PositionParts::Of(pinned);
    if (own != step.previous && own.number == 0 && step.previous.number == 0) {
      COPPICE_RETURN_IF_ERROR(primary->writer.BeginAt(step.previous));
      continue;
    }
    if (own != step.previous) {
      COPPICE_RETURN_IF_ERROR(CheckIsPast(commit, step, pinned));
      return sync ? primary->writer.Sync() : absl::OkStatus();
    }
    COPPICE_RETURN_IF_ERROR(CheckClock(commit, primary->catalog.clock()));
    absl::Status applied;
    if (IsBatch(commit)) {
      applied = ApplyBatch(*primary, *pinned.view, commit, step, sync);
    } else {
      pinned = {};  // It would keep the files that a long call replaces.
      applied = commit.is_load ? ApplyPartOfLoad(store, commit, step)
                               : ApplyKeyspaces(*store, commit, step);
    }
    if (!absl::IsAborted(applied)) return applied;
    // The write that came first may still be on its way to being visible.
    COPPICE_RETURN_IF_ERROR(primary->writer.Sync());
  }
}

absl::Status Replica::ApplyPartOfLoad(const std::shared_ptr<Store>& store,
                                      const Commit& commit,
                                      const Succession& step) {
  return RunLongCall(store.get(), [&]() -> absl::Status {
    const MutexLock lock(mutex_);
    COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store->Writable());
    // After an error, the load must begin again.
    std::unique_ptr<BulkLoad> load = std::move(load_);
    if (commit.part == 0) {
      load.reset();
      load = std::make_unique<BulkLoad>(store, *primary, DefaultKeyspace());
    } else if (load == nullptr || commit.position != load_position_ ||
               commit.part != next_part_) {
      return Misfit(commit, absl::StrCat("part ", commit.part,
                                         " of its load does not follow the "
                                         "part before"));
    }
    COPPICE_RETURN_IF_ERROR(AddToLoad(commit, *load));
    if (commit.is_last_part) return load->Commit(&step);
    load_ = std::move(load);
    load_position_ = commit.position;
    next_part_ = commit.part + 1;
    return absl::OkStatus();
  });
}

void Replica::AbandonLoad() {
  const MutexLock lock(mutex_);
  load_.reset();
}

}  // namespace coppice::engine
