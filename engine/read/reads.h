// The reads that need no cursor: gets, counts, rankings and longest prefixes.
// They may be called from any thread, and return DataLoss if they meet damage.

#ifndef COPPICE_ENGINE_READ_READS_H_
#define COPPICE_ENGINE_READ_READS_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/reader.h"
#include "engine/read/db_iterator.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// The part of a value that a lookup is to give, which is cut at the value's
// end.
struct ValuePart {
  // Notes the value's size, and returns what is wanted of it.
  format::Extent Within(uint64_t value_bytes) {
    whole_size = value_bytes;
    if (value_bytes > most_whole_size) return {};
    const uint64_t begin = std::min(offset, value_bytes);
    return {begin, begin + std::min(size, value_bytes - begin)};
  }

  uint64_t offset = 0;
  uint64_t size = 0;
  uint64_t most_whole_size = ~uint64_t{0};  // Of a longer one it gives nothing.
  uint64_t whole_size = 0;                  // The lookup sets this.
};

// Returns whether the key is present, and if so sets `*value` and `*deadline`,
// unless they are null. Given a `part`, `*value` gets only that.
//
// It hashes the key once, and asks each memtable and then each run, newest
// first, until one has a put, a tombstone or a deleted range for it. In a
// run:
//
//   1. A binary search over the segments' spans finds the one segment.
//   2. Its Bloom filter rules out most absent keys, from one cache line,
//      once it is worth reading; see Segment::filter_if_read().
//   3. Its trie gives the one block that could hold the key.
//   4. Unless the cache has the row or the block, the block is checksummed,
//      and its keys are decoded and searched.
//   5. Only the value that was asked for is decoded.
absl::StatusOr<bool> PointLookup(const PinnedView& pinned, std::string_view key,
                                 std::string* value,
                                 format::UnixMillis* deadline = nullptr,
                                 ValuePart* part = nullptr);

// Reads a part of a value that an append has extended. It finds one that has
// expired too, since the append has the same deadline.
absl::StatusOr<bool> LookUpPart(const OlderSources& sources,
                                std::string_view key, ValuePart& part,
                                std::string& value,
                                format::UnixMillis* deadline = nullptr);

// Returns each key's value, and sets its deadline if `deadlines` is not empty.
// It takes the steps above for many keys at a time, and asks for the memory or
// the blocks of each step before it waits for any.
using MultiGetValues = std::vector<std::optional<std::string>>;
absl::StatusOr<MultiGetValues> MultiLookup(
    const PinnedView& pinned, std::span<const std::string_view> keys,
    std::span<format::UnixMillis> deadlines = {});

// What some memtables or runs know of a key. One that has expired counts as
// deleted.
enum class LookupResult : uint8_t { kNotFound, kDeleted, kFound };

// Asks one run.
absl::StatusOr<LookupResult> LookUpIn(const Run& run, std::string_view key,
                                      format::UnixMillis now = 0);

// Asks the memtables, and then the first `run_count` runs.
absl::StatusOr<LookupResult> LookUpInNewest(const PinnedView& pinned,
                                            size_t run_count,
                                            std::string_view key);

// The same, but an entry that an append still needs counts as not found.
absl::StatusOr<LookupResult> FindWhatReplaces(const PinnedView& pinned,
                                              size_t run_count,
                                              std::string_view key);

// Returns false only if none of the runs has a put of the key. It reads
// filters, but no block.
absl::StatusOr<bool> MayHold(std::span<const RunPtr> runs,
                             std::string_view key);

// Returns how many puts a run has in `range`, expired or not. It reads at most
// two blocks.
absl::StatusOr<uint64_t> CountPuts(const Run& run,
                                   const format::KeyRange& range);

// Appends the parts of a run's deleted ranges that lie within `bounds`.
absl::Status AppendDeletedRanges(const Run& run, const format::KeyRange& bounds,
                                 std::vector<format::KeyRange>& out);

// Returns how many keys a scan would show; count.cc says how. It decodes values
// only for a value pattern. If they are given, it adds to `*blocks_read`, and
// lowers `*deadline` to a time before which none of those keys expires.
absl::StatusOr<uint64_t> CountMatches(const PinnedView& pinned,
                                      ScanOptions options,
                                      uint64_t* blocks_read = nullptr,
                                      format::UnixMillis* deadline = nullptr);

// Does Reader::ApproximateSize(). It reads no block.
absl::StatusOr<uint64_t> EstimateDiskBytes(const PinnedView& pinned,
                                           const format::KeyRange& range);

// Does Reader::Top(); ranking.h says how. It adds to `*blocks_read`, if that is
// given.
absl::StatusOr<std::vector<Entry>> FindTop(const PinnedView& pinned, size_t k,
                                           const ScanOptions& options,
                                           uint64_t* blocks_read = nullptr);

// Returns the entry with the longest key that `text` starts with. It seeks at
// most once for each place along `text` where stored keys branch off, however
// long the text is. It adds to `*blocks_read`, if that is given.
absl::StatusOr<std::optional<Entry>> FindLongestPrefix(
    const PinnedView& pinned, std::string_view text,
    uint64_t* blocks_read = nullptr);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_READS_H_
