#include "engine/read/memtable_iterator.h"

#include <algorithm>
#include <string>
#include <utility>

namespace coppice::engine {

MemtableIterator::MemtableIterator(const Memtable& memtable,
                                   Memtable::ReadPoint read_point,
                                   const IteratorOptions& options)
    : memtable_(memtable),
      read_point_(std::move(read_point)),
      options_(options) {
  if (options.key_matcher != nullptr) filter_.emplace(*options.key_matcher);
  memtable.UpdateIndex();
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
    version_ = read_point_.VisibleVersion(node);
    if (version_ != nullptr) {
      SetCurrent(key, version_->tombstone);
      return;
    }
  }
  Invalidate();
}

std::optional<format::KeyRange> MemtableIterator::DeletedRangeAt(
    std::string_view key) {
  const RangeDeletion* deletion = read_point_.DeletionAt(key);
  if (deletion == nullptr) return std::nullopt;
  return format::KeyRange{deletion->from, deletion->to};
}

void MemtableIterator::FetchFrom(std::string_view key) {
  memtable_.KeysFrom(key, bucket_);
  std::reverse(bucket_.begin(), bucket_.end());
  last_visited_.reset();
  if (options_.blocks_read != nullptr) ++*options_.blocks_read;
}

void MemtableIterator::FetchBelow(format::Limit limit) {
  memtable_.KeysBelow(limit, bucket_);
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
