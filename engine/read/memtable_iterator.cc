#include "engine/read/memtable_iterator.h"

#include <algorithm>
#include <string>
#include <utility>

#include "engine/memtable/memtable_keys.h"

namespace coppice::engine {

MemtableIterator::MemtableIterator(const MemtableKeys& keys,
                                   Memtable::ReadPoint read_point,
                                   const IteratorOptions& options)
    : keys_(keys), read_point_(std::move(read_point)), options_(options) {
  if (options.key_matcher != nullptr) filter_.emplace(*options.key_matcher);
  keys.UpdateIndex();
}

void MemtableIterator::Seek(std::string_view key) {
  forward_ = true;
  FetchFrom(std::max(key, options_.bounds.from));
  Advance();
}

void MemtableIterator::SeekBelow(format::Limit limit) {
  forward_ = false;
  FetchBelow(format::MinLimit(limit, options_.bounds.to));
  Advance();
}

void MemtableIterator::Advance() {
  while (true) {  // Each round passes a key.
    if (bucket_.empty() && last_visited_) FetchPast(*last_visited_);
    if (bucket_.empty()) break;
    if (bucket_.size() > kPrefetchDistance) {
      bucket_[bucket_.size() - 1 - kPrefetchDistance]->Prefetch();
    }
    const KeyNode& node = *bucket_.back();
    const std::string_view key = node.key();
    bucket_.pop_back();
    last_visited_ = key;
    if (forward_ ? !format::Below(key, options_.bounds.to)
                 : key < options_.bounds.from) {
      break;
    }
    if (!PassesFilter(key)) continue;
    if (node.first_sequence() > read_point_.sequence) continue;
    node_ = &node;
    version_ = read_point_.VisibleVersion(node);
    SetCurrent(key, version_ == nullptr || !read_point_.IsLive(*version_));
    return;
  }
  Invalidate();
}

void MemtableIterator::SkipDead(const RangeDeletion& dead) {
  if (!valid() || !dead.Contains(key())) return;
  bucket_.push_back(node_);
  for (DropDeadKeys(dead); bucket_.empty(); DropDeadKeys(dead)) {
    const std::string_view last = last_visited_.value_or(key());
    if (forward_) {
      FetchFrom(format::KeyAfter(last), dead.sequence);
    } else {
      FetchBelow(last, dead.sequence);
    }
    if (!bucket_.empty() && dead.Contains(bucket_.back()->key())) continue;
    // The rest of the range is dead. That search may have skipped live keys
    // after the range, so the next one has no window.
    bucket_.clear();
    if (!forward_) {
      FetchBelow(dead.from);
    } else if (dead.to) {
      FetchFrom(*dead.to);
    }
    break;
  }
  Advance();
}

void MemtableIterator::DropDeadKeys(const RangeDeletion& dead) {
  for (; !bucket_.empty(); bucket_.pop_back()) {
    const KeyNode& node = *bucket_.back();
    if (node.last_sequence() > dead.sequence || !dead.Contains(node.key())) {
      break;
    }
    last_visited_ = node.key();
  }
}

std::optional<format::KeyRange> MemtableIterator::DeletedRangeAt(
    std::string_view key) {
  const RangeDeletion* deletion = read_point_.DeletionAt(key);
  if (deletion == nullptr) return std::nullopt;
  return format::KeyRange{deletion->from, deletion->to};
}

void MemtableIterator::FetchFrom(std::string_view key, uint64_t after) {
  keys_.KeysFrom(key, bucket_, {after, read_point_.sequence});
  std::reverse(bucket_.begin(), bucket_.end());
  last_visited_.reset();
  if (options_.blocks_read != nullptr) ++*options_.blocks_read;
}

void MemtableIterator::FetchBelow(format::Limit limit, uint64_t after) {
  keys_.KeysBelow(limit, bucket_, {after, read_point_.sequence});
  last_visited_.reset();
  if (options_.blocks_read != nullptr) ++*options_.blocks_read;
}

void MemtableIterator::FetchPast(std::string_view key) {
  const bool skip = filter_ && filter_->can_skip();
  if (forward_) {
    const std::optional<std::string> next =
        skip ? filter_->CandidateAfter(key) : format::KeyAfter(key);
    if (next) FetchFrom(*next);
  } else {
    const std::optional<std::string> limit =
        skip ? filter_->LimitBefore(key) : std::string(key);
    if (limit) FetchBelow(limit);
  }
}

bool MemtableIterator::PassesFilter(std::string_view key) {
  if (!filter_) return true;
  const size_t shared = format::CommonPrefixSize(last_filtered_, key);
  last_filtered_ = key;
  return filter_->Matches(key, shared);
}

}  // namespace coppice::engine
