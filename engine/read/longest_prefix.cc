#include "engine/read/longest_prefix.h"

#include <algorithm>
#include <string>

#include "engine/read/merger.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Leaves the source on its longest key that `text` starts with, tombstones
// included, or invalid.
void SeekLongestPrefix(Source& source, std::string_view text) {
  while (true) {  // Each round shortens the text.
    source.SeekBelow(format::KeyAfter(text));
    if (!source.valid() || text.starts_with(source.key())) return;
    // A prefix longer than what they share would lie between the two.
    const size_t shared = format::CommonPrefixSize(source.key(), text);
    if (shared == text.size()) {  // Only if the keys are out of order.
      source.End();
      return;
    }
    text = text.substr(0, shared);
  }
}

// Whether a source newer than `sources[index]` deletes a range around its key.
absl::StatusOr<bool> IsCovered(const Sources& sources, size_t index) {
  for (size_t newer = 0; newer < index; ++newer) {
    if (sources[newer]->DeletedRangeAt(sources[index]->key())) return true;
    COPPICE_RETURN_IF_ERROR(sources[newer]->status());
  }
  return false;
}

}  // namespace

absl::StatusOr<std::optional<Entry>> FindLongestPrefix(const Moment& moment,
                                                       std::string_view text,
                                                       uint64_t* blocks_read) {
  text = text.substr(0, format::kMaxKeyBytes);
  // Sources are searched apart: a merged cursor would wade through every
  // tombstone between the text and its prefix.
  const Sources sources = OpenSources(moment, {.blocks_read = blocks_read});
  for (const auto& source : sources) SeekLongestPrefix(*source, text);
  while (true) {  // Each round rules out a length.
    std::optional<size_t> best;
    for (size_t i = 0; i < sources.size(); ++i) {
      COPPICE_RETURN_IF_ERROR(sources[i]->status());
      if (sources[i]->valid() &&
          (!best || sources[i]->key().size() > sources[*best]->key().size())) {
        best = i;
      }
    }
    if (!best) return std::nullopt;

    Source& newest = *sources[*best];
    const size_t size = newest.key().size();
    COPPICE_ASSIGN_OR_RETURN(const bool covered, IsCovered(sources, *best));
    if (!covered && !newest.is_tombstone()) {
      const std::optional<std::string_view> value = newest.Value();
      if (!value) return newest.status();
      return Entry{std::string(newest.key()), std::string(*value)};
    }
    if (size == 0) return std::nullopt;
    for (const auto& source : sources) {
      if (source->valid() && source->key().size() == size) {
        SeekLongestPrefix(*source, text.substr(0, size - 1));
      }
    }
  }
}

}  // namespace coppice::engine
