// Reading a feed whole, and following it in a model.

#ifndef COPPICE_TESTS_SUPPORT_FEEDS_H_
#define COPPICE_TESTS_SUPPORT_FEEDS_H_

#include <utility>
#include <vector>

#include "coppice/db.h"
#include "tests/support/change.h"

namespace coppice::test {

inline Position PositionOf(const DB& db) { return db.GetSnapshot().position(); }

inline absl::StatusOr<std::vector<Commit>> CommitsSince(const DB& db,
                                                        const Position& since) {
  COPPICE_ASSIGN_OR_RETURN(Feed feed, db.ChangesSince(since));
  std::vector<Commit> commits;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(std::optional<Commit> commit, feed.Next());
    if (!commit) return commits;
    commits.push_back(*std::move(commit));
  }
}

inline void Replay(const Commit& commit, Tables& tables) {
  using Kind = Commit::Change::Kind;
  for (const Commit::Change& change : commit.changes) {
    Require(tables.contains(change.keyspace) !=
                (change.kind == Kind::kCreateKeyspace),
            "a change is in the wrong keyspace");
    Table& table = tables[change.keyspace];
    if (change.kind == Kind::kPut) {
      table[change.key] = {change.value, change.deadline};
    } else if (change.kind == Kind::kAppend) {
      // The model may have dropped a key whose deadline has come.
      Stored& stored = table[change.key];
      stored.value.resize(change.offset);
      stored = {stored.value + change.value, change.deadline};
    } else if (change.kind == Kind::kDelete) {
      table.erase(change.key);
    } else if (change.kind == Kind::kDeleteRange) {
      Change{Change::kDeleteRange, change.key, {}, change.end, change.keyspace}
          .ApplyTo(tables);
    } else if (change.kind == Kind::kDropKeyspace) {
      tables.erase(change.keyspace);
    }
  }
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_FEEDS_H_
