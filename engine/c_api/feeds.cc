// The history, feeds and replicas.

#include <chrono>
#include <string>
#include <utility>

#include "coppice/feed.h"
#include "engine/c_api/boundary.h"
#include "engine/c_api/conversions.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

using ChangeKind = Commit::Change::Kind;

static_assert(
    ChangeKind{COPPICE_CHANGE_PUT} == ChangeKind::kPut &&
    ChangeKind{COPPICE_CHANGE_APPEND} == ChangeKind::kAppend &&
    ChangeKind{COPPICE_CHANGE_DELETE} == ChangeKind::kDelete &&
    ChangeKind{COPPICE_CHANGE_DELETE_RANGE} == ChangeKind::kDeleteRange &&
    ChangeKind{COPPICE_CHANGE_CREATE_KEYSPACE} == ChangeKind::kCreateKeyspace &&
    ChangeKind{COPPICE_CHANGE_DROP_KEYSPACE} == ChangeKind::kDropKeyspace);

void Show(const Commit& commit, coppice_feed& feed) {
  feed.previous = commit.previous.ToString();
  feed.position = commit.position.ToString();
  feed.changes.clear();
  for (const Commit::Change& change : commit.changes) {
    feed.changes.push_back({.kind = static_cast<int>(change.kind),
                            .keyspace = change.keyspace.c_str(),
                            .keyspace_size = change.keyspace.size(),
                            .key = change.key.c_str(),
                            .key_size = change.key.size(),
                            .value = change.value.c_str(),
                            .value_size = change.value.size(),
                            .expiry = ToExpiry(change.deadline),
                            .end = change.end ? change.end->c_str() : nullptr,
                            .end_size = change.end ? change.end->size() : 0,
                            .offset = change.offset});
  }
  feed.shown = {.previous = feed.previous.c_str(),
                .position = feed.position.c_str(),
                .changes = feed.changes.data(),
                .change_count = feed.changes.size(),
                .is_load = commit.is_load ? 1 : 0,
                .part = commit.part,
                .is_last_part = commit.is_last_part ? 1 : 0};
}

absl::StatusOr<Commit::Change> ChangeFrom(const coppice_change& given) {
  if (Required("keyspace", given.keyspace, given.keyspace_size).missing ||
      Required("key", given.key, given.key_size).missing ||
      Required("value", given.value, given.value_size).missing)
    return absl::InvalidArgumentError("a change has NULL for its bytes");
  Commit::Change change = {
      .kind = ChangeKind{given.kind},
      .keyspace = std::string(View(given.keyspace, given.keyspace_size)),
      .key = std::string(View(given.key, given.key_size)),
      .value = std::string(View(given.value, given.value_size)),
      .offset = given.offset};
  if (given.end != nullptr) change.end = View(given.end, given.end_size);
  if (given.expiry.kind == COPPICE_EXPIRE_AT) {
    change.deadline =
        Time(std::chrono::milliseconds(given.expiry.milliseconds));
  } else if (given.expiry.kind != COPPICE_EXPIRE_NEVER) {
    return absl::InvalidArgumentError("a change's expiry must be a deadline");
  }
  return change;
}

absl::StatusOr<Commit> CommitFrom(const coppice_commit& given) {
  if (given.previous == nullptr || given.position == nullptr ||
      Required("changes", given.changes, given.change_count).missing)
    return absl::InvalidArgumentError("a field of the commit is NULL");
  Commit commit = {.is_load = given.is_load != 0,
                   .part = given.part,
                   .is_last_part = given.is_last_part != 0};
  COPPICE_ASSIGN_OR_RETURN(commit.previous, Position::Parse(given.previous));
  COPPICE_ASSIGN_OR_RETURN(commit.position, Position::Parse(given.position));
  for (size_t i = 0; i < given.change_count; ++i) {
    COPPICE_ASSIGN_OR_RETURN(commit.changes.emplace_back(),
                             ChangeFrom(given.changes[i]));
  }
  return commit;
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_keep_history(coppice_db* db, uint64_t bytes) {
  return Call({{"db", db}}, [&] { return db->db->KeepHistory(bytes); });
}

coppice_error* coppice_snapshot_position(const coppice_snapshot* snapshot,
                                         char** position) {
  Reset(position);
  return Call({{"snapshot", snapshot}, {"position", position}}, [&] {
    COPPICE_RETURN_IF_ERROR(snapshot->of_default.MultiGet({}).status());
    *position = CopyOut(snapshot->of_default.position().ToString());
    return absl::OkStatus();
  });
}

coppice_error* coppice_oldest_position(const coppice_db* db, char** position) {
  Reset(position);
  return Call({{"db", db}, {"position", position}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Position oldest, db->db->OldestPosition());
    *position = CopyOut(oldest.ToString());
    return absl::OkStatus();
  });
}

coppice_error* coppice_changes_since(const coppice_db* db, const char* position,
                                     coppice_feed** feed) {
  Reset(feed);
  return Call({{"db", db}, {"position", position}, {"feed", feed}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Position since, Position::Parse(position));
    COPPICE_ASSIGN_OR_RETURN(Feed opened, db->db->ChangesSince(since));
    *feed = new coppice_feed{std::move(opened)};
    return absl::OkStatus();
  });
}

void coppice_feed_free(coppice_feed* feed) { delete feed; }

coppice_error* coppice_feed_next(coppice_feed* feed, int64_t wait_milliseconds,
                                 const coppice_commit** commit) {
  Reset(commit);
  return Call({{"feed", feed}, {"commit", commit}}, [&] {
    if (std::exchange(feed->is_shown, false)) feed->commit.reset();
    if (!feed->commit) {
      COPPICE_ASSIGN_OR_RETURN(
          feed->commit,
          feed->feed.Next(std::chrono::milliseconds(wait_milliseconds)));
    }
    if (!feed->commit) return absl::OkStatus();
    Show(*feed->commit, *feed);
    feed->is_shown = true;
    *commit = &feed->shown;
    return absl::OkStatus();
  });
}

coppice_error* coppice_apply(coppice_db* db, const coppice_commit* commit,
                             unsigned flags) {
  return Call({{"db", db}, {"commit", commit}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const WriteOptions options, WriteOptionsOf(flags));
    COPPICE_ASSIGN_OR_RETURN(const Commit own, CommitFrom(*commit));
    return db->db->Apply(own, options);
  });
}

}  // extern "C"
#pragma GCC visibility pop

}  // namespace coppice::c_api
