#include "engine/read/db_iterator.h"

#include <utility>

#include "engine/read/merging_iterator.h"

namespace coppice::engine {
namespace {

std::unique_ptr<Matcher> MatcherFor(
    const std::shared_ptr<const CompiledPattern>& pattern) {
  return pattern == nullptr ? nullptr : std::make_unique<Matcher>(pattern);
}

}  // namespace

DbIterator::DbIterator(PinnedView pinned, ScanOptions options)
    : pinned_(std::move(pinned)),
      options_(std::move(options)),
      key_matcher_(MatcherFor(options_.key_pattern)),
      value_matcher_(MatcherFor(options_.value_pattern)),
      merged_(MergeIterators(NewIterators(
          pinned_, {options_.bounds(), key_matcher_.get(), &blocks_read_}))) {}

void DbIterator::Seek(std::string_view key) {
  // Both branches copy the key, which may be this cursor's own.
  Start(!options_.reverse,
        options_.reverse ? format::KeyAfter(key) : std::string(key));
}

void DbIterator::SeekToEnd(bool forward) {
  Start(forward, forward ? format::Limit("") : std::nullopt);
}

void DbIterator::Move(bool forward) {
  if (!valid()) return;
  if (forward != forward_) {
    Start(forward, forward ? format::KeyAfter(key()) : std::string(key()));
    return;
  }
  merged_->Advance();
  FindMatch();
}

void DbIterator::Start(bool forward, format::Limit start) {
  if (merged_ == nullptr) return;
  forward_ = forward;
  if (forward) {
    merged_->Seek(start.value_or(""));
  } else {
    merged_->SeekBelow(start);
  }
  FindMatch();
}

void DbIterator::FindMatch() {
  while (merged_->valid()) {
    value_.reset();
    if (!merged_->is_tombstone() &&
        (value_matcher_ == nullptr || value_matcher_->Matches(value()))) {
      return;
    }
    if (merged_->valid()) merged_->Advance();  // A damaged value has ended it.
  }
}

}  // namespace coppice::engine
