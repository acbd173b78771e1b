#include <algorithm>
#include <string>

#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Moves the iterator to its longest key that `text` starts with, tombstones
// included, or leaves it invalid.
//
// Take the keys "a", "ab" and "abc", and the text "abde". The last key that is
// not above the text is "abc". That is no prefix, but any prefix must lie
// within the "ab" that they share, so the search repeats with "ab".
void SeekLongestPrefix(InternalIterator& iterator, std::string_view text) {
  while (true) {  // Each round shortens the text.
    iterator.SeekBelow(format::KeyAfter(text));
    if (!iterator.valid() || text.starts_with(iterator.key())) return;
    const size_t shared = format::CommonPrefixSize(iterator.key(), text);
    if (shared == text.size()) {  // Forged keys may be out of order.
      iterator.Invalidate();
      return;
    }
    text = text.substr(0, shared);
  }
}

// Returns whether a newer deleted range covers the key of `iterators[index]`.
absl::StatusOr<bool> IsCovered(const Iterators& iterators, size_t index) {
  for (size_t newer = 0; newer < index; ++newer) {
    if (iterators[newer]->DeletedRangeAt(iterators[index]->key())) return true;
    COPPICE_RETURN_IF_ERROR(iterators[newer]->status());
  }
  return false;
}

}  // namespace

absl::StatusOr<std::optional<Entry>> FindLongestPrefix(const PinnedView& pinned,
                                                       std::string_view text,
                                                       uint64_t* blocks_read) {
  text = text.substr(0, format::kMaxKeyBytes);
  // Each is searched by itself, since a merged cursor would step over every
  // tombstone between the text and its prefix.
  const Iterators iterators =
      NewIterators(pinned, {.blocks_read = blocks_read});
  for (const auto& iterator : iterators) SeekLongestPrefix(*iterator, text);
  while (true) {  // Each round rules out a length.
    std::optional<size_t> best;
    for (size_t i = 0; i < iterators.size(); ++i) {
      COPPICE_RETURN_IF_ERROR(iterators[i]->status());
      if (iterators[i]->valid() &&
          (!best ||
           iterators[i]->key().size() > iterators[*best]->key().size())) {
        best = i;
      }
    }
    if (!best) return std::nullopt;

    InternalIterator& newest = *iterators[*best];
    const size_t size = newest.key().size();
    COPPICE_ASSIGN_OR_RETURN(const bool covered, IsCovered(iterators, *best));
    if (!covered && !newest.is_tombstone()) {
      const std::string_view value = newest.Value();
      if (!newest.valid()) return newest.status();
      return Entry{std::string(newest.key()), std::string(value)};
    }
    if (size == 0) return std::nullopt;
    for (const auto& iterator : iterators) {
      if (iterator->valid() && iterator->key().size() == size) {
        SeekLongestPrefix(*iterator, text.substr(0, size - 1));
      }
    }
  }
}

}  // namespace coppice::engine
