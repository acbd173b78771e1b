#include "engine/read/memtable_iterator.h"

#include <algorithm>
#include <string>
#include <utility>

#include "engine/memtable/memtable_keys.h"

namespace coppice::engine {

MemtableIterator::MemtableIterator(const MemtableKeys& keys,
                                   Memtable::ReadPoint read_point,
                                   const OlderSources& older,
                                   const IteratorOptions& options)
    : VersionIterator(older),
      index_(keys.index()),
      read_point_(std::move(read_point)),
      options_(options) {
  if (options.key_matcher != nullptr) filter_.emplace(*options.key_matcher);
  index_.Update();
}

void MemtableIterator::Seek(std::string_view key) {
  forward_ = true;
  candidates_per_fetch_ = 1;
  FetchFrom(std::max(key, options_.bounds.from));
  Advance();
}

void MemtableIterator::SeekBelow(format::Limit limit) {
  forward_ = false;
  candidates_per_fetch_ = 1;
  FetchBelow(format::MinLimit(limit, options_.bounds.to));
  Advance();
}

void MemtableIterator::Advance() {
  while (true) {  // Each round passes a key.
    if (bucket_.empty() && last_visited_)
      FetchPast(last_candidate_.value_or(*last_visited_));
    if (bucket_.empty()) break;
    if (bucket_.size() > kPrefetchDistance) {
      bucket_[bucket_.size() - 1 - kPrefetchDistance]->Prefetch();
    }
    const KeyNode& node = *bucket_.back();
    const std::string_view key = node.key();
    bucket_.pop_back();
    last_visited_ = key;
    if (IsPastBounds(key)) break;
    if (node.first_sequence() > read_point_.sequence) continue;
    node_ = &node;
    const KeyVersion* const version = read_point_.VisibleVersion(node);
    SetVersion(key, version,
               version == nullptr || !read_point_.IsLive(*version));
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
  // The searches above take no notice of a pattern.
  if (filter_ && !last_candidate_ && !bucket_.empty()) {
    const std::string_view next = bucket_.back()->key();
    FetchMatches(forward_ ? std::string(next) : format::KeyAfter(next));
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

bool MemtableIterator::StartFetch() {
  bucket_.clear();
  last_visited_ = last_candidate_ = std::nullopt;
  return MayGoOn();
}

void MemtableIterator::FetchFrom(std::string_view key, uint64_t after) {
  if (filter_ && after == 0) return FetchMatches(key);
  Fetch({key, /*forward=*/true, {after, read_point_.sequence}});
}

void MemtableIterator::FetchBelow(format::Limit limit, uint64_t after) {
  if (filter_ && after == 0) return FetchMatches(limit);
  Fetch({limit, /*forward=*/false, {after, read_point_.sequence}});
}

void MemtableIterator::Fetch(const TernaryTrie::Query& query) {
  if (!StartFetch()) return;
  index_.Search(query, bucket_);
  std::ranges::reverse(bucket_);
  if (options_.blocks_read != nullptr) ++*options_.blocks_read;
}

void MemtableIterator::FetchPast(std::string_view key) {
  if (forward_) {
    FetchFrom(format::KeyAfter(key));
  } else {
    FetchBelow(key);
  }
}

void MemtableIterator::FetchMatches(format::Limit bound) {
  // The TST is locked while it gives candidates, so there is a limit to them.
  constexpr size_t kMostCandidates = 1024;
  // Testing a key is quicker than visiting it, so this looks further ahead.
  constexpr size_t kAhead = 3 * kPrefetchDistance;
  for (std::string after_last; StartFetch();) {
    const size_t buckets = index_.Search({bound,
                                          forward_,
                                          {.through = read_point_.sequence},
                                          &options_.key_matcher->dfa(),
                                          candidates_per_fetch_},
                                         bucket_);
    candidates_per_fetch_ = std::min(4 * bucket_.size() + 1, kMostCandidates);
    if (bucket_.empty()) return;
    if (options_.blocks_read != nullptr) *options_.blocks_read += buckets;
    const std::string_view last =
        last_candidate_.emplace(bucket_.back()->key());
    filter_->KeepMatching(bucket_, [this](size_t index) {
      if (index + kAhead < bucket_.size()) bucket_[index + kAhead]->Prefetch();
      return bucket_[index]->key();
    });
    if (!bucket_.empty() || IsPastBounds(last)) break;
    if (forward_) after_last = format::KeyAfter(last);
    bound = forward_ ? after_last : last;
  }
  std::reverse(bucket_.begin(), bucket_.end());
}

}  // namespace coppice::engine
