#include "engine/read/query_cursor.h"

#include <algorithm>
#include <utility>

#include "engine/api/access.h"
#include "engine/read/merger.h"

namespace coppice::engine {
namespace {

std::unique_ptr<Matcher> MatcherFor(const std::optional<Pattern>& pattern) {
  if (!pattern) return nullptr;
  return std::make_unique<Matcher>(Access::Compiled(*pattern));
}

}  // namespace

QueryBounds::QueryBounds(const Query& query)
    : from_(query.from ? std::max(query.prefix, *query.from) : query.prefix),
      to_(format::PrefixLimit(query.prefix)) {
  if (query.to && format::Below(*query.to, to_)) to_ = query.to;
}

QueryCursor::QueryCursor(Moment moment, const Query& query)
    : moment_(std::move(moment)),
      bounds_(query),
      reverse_(query.reverse),
      key_matcher_(MatcherFor(query.key)),
      value_matcher_(MatcherFor(query.value)),
      source_(Merge(OpenSources(
          moment_, {bounds_.range(), key_matcher_.get(), &blocks_read_}))) {}

void QueryCursor::Seek(std::string_view key) {
  // Both copy the key, which may be this cursor's own.
  Start(!reverse_, reverse_ ? format::KeyAfter(key) : std::string(key));
}

void QueryCursor::SeekToEnd(bool up) {
  Start(up, up ? format::Limit("") : std::nullopt);
}

void QueryCursor::Move(bool up) {
  if (!valid()) return;
  if (up != up_) {
    Start(up, up ? format::KeyAfter(key()) : std::string(key()));
    return;
  }
  source_->Advance();
  Settle();
}

void QueryCursor::Start(bool up, format::Limit start) {
  if (source_ == nullptr) return;
  up_ = up;
  if (up) {
    source_->Seek(start.value_or(""));
  } else {
    source_->SeekBelow(start);
  }
  Settle();
}

void QueryCursor::Settle() {
  while (source_->valid()) {
    value_.reset();
    if (!source_->is_tombstone() &&
        (value_matcher_ == nullptr || value_matcher_->Matches(value()))) {
      return;
    }
    if (source_->valid()) source_->Advance();  // Unless the value was damaged.
  }
}

}  // namespace coppice::engine
