#ifndef COPPICE_ENGINE_READ_QUERY_CURSOR_H_
#define COPPICE_ENGINE_READ_QUERY_CURSOR_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/cursor.h"
#include "engine/io/fork_guard.h"
#include "engine/read/source.h"
#include "engine/read/view.h"
#include "engine/search/compiled_pattern.h"

namespace coppice::engine {

// The range of keys that a query's prefix, from and to leave.
class QueryBounds {
 public:
  explicit QueryBounds(const Query& query);

  format::KeyRange range() const { return {from_, to_}; }

 private:
  std::string from_;
  std::optional<std::string> to_;
};

// What is behind a public Cursor, with the same contract, except that it reads
// nothing until the first seek.
//
// The key pattern is applied to each source before the merge. The value pattern
// must come after it, or an overwritten value would match.
class QueryCursor {
 public:
  QueryCursor(Moment moment, const Query& query);

  bool valid() const { return source_ != nullptr && source_->valid(); }
  absl::Status status() const {
    return source_ == nullptr ? absl::OkStatus() : source_->status();
  }

  void Next() { Move(!reverse_); }
  void Prev() { Move(reverse_); }
  void Seek(std::string_view key);
  void SeekToFirst() { SeekToEnd(!reverse_); }
  void SeekToLast() { SeekToEnd(reverse_); }

  // Both need a valid cursor.
  std::string_view key() const { return source_->key(); }
  std::string_view value() {
    if (!value_) value_ = source_->Value();
    return value_.value_or(std::string_view());
  }

  // Blocks of segments and buckets of memtables.
  uint64_t blocks_read() const { return blocks_read_; }
  const ForkGuard& fork_guard() const { return fork_guard_; }

 private:
  void Move(bool up);
  void SeekToEnd(bool up);
  // Goes up from `start`, or down from below it.
  void Start(bool up, format::Limit start);
  // Moves on until the source stands on a match.
  void Settle();

  const ForkGuard fork_guard_;
  const Moment moment_;
  const QueryBounds bounds_;
  const bool reverse_;
  const std::unique_ptr<Matcher> key_matcher_;
  const std::unique_ptr<Matcher> value_matcher_;
  uint64_t blocks_read_ = 0;
  const std::unique_ptr<Source> source_;  // Null if there is nothing to read.
  bool up_ = true;
  std::optional<std::string_view> value_;  // Once it is decoded.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_QUERY_CURSOR_H_
