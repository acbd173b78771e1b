// Following a store's commits, and applying them to a replica.

#ifndef COPPICE_FEED_H_
#define COPPICE_FEED_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/position.h"

namespace coppice {
namespace engine {
class FeedReader;
}  // namespace engine

// What took a store from one position to the next: a write, a batch, a
// transaction, a change of keyspaces or a bulk load.
struct Commit {
  struct Change {
    enum class Kind {
      kPut,
      kAppend,  // `value` follows the `offset` bytes that the key's value has.
      kDelete,
      kDeleteRange,
      kCreateKeyspace,
      kDropKeyspace,
    };

    bool operator==(const Change&) const = default;

    Kind kind = Kind::kPut;
    std::string keyspace = {};  // The default one's name is empty.
    std::string key = {};       // For a range, it is the start.
    std::string value = {};
    Time deadline = Time::max();  // It may have come already.
    // The first key past a range, unless that has no end.
    std::optional<std::string> end = {};
    uint64_t offset = 0;
  };

  bool operator==(const Commit&) const = default;

  Position previous = {};
  Position position = {};
  std::vector<Change> changes = {};  // In the order in which they apply.

  // A bulk load comes in parts of about a megabyte, which are numbered from
  // zero and have the same positions. It has happened only with the last.
  bool is_load = false;
  uint64_t part = 0;
  bool is_last_part = true;
};

// Delivers a store's commits, each once and in order; see DB::ChangesSince().
// It is for one thread at a time. It reads the store's files by itself, and so
// holds nobody up, and goes on working after the DB is closed.
class COPPICE_EXPORT Feed {
 public:
  Feed(Feed&& other) noexcept;
  Feed& operator=(Feed&& other) noexcept;
  ~Feed();

  // Returns the next commit, or part of a load. If there is none yet, it sleeps
  // until one comes, for `wait` at most, and then returns nothing.
  // milliseconds::max() stands for no limit, and an InterruptionScope can end
  // the wait.
  //
  // It returns OutOfRange if the feed has fallen out of the history. After any
  // other error it may be called again.
  absl::StatusOr<std::optional<Commit>> Next(
      std::chrono::milliseconds wait = {});

  // Returns that of the last commit that it has delivered whole, or else the
  // one that it started from.
  Position position() const;

 private:
  friend class DB;

  COPPICE_HIDDEN explicit Feed(std::unique_ptr<engine::FeedReader> reader);

  std::unique_ptr<engine::FeedReader> reader_;
};

}  // namespace coppice

#endif  // COPPICE_FEED_H_
