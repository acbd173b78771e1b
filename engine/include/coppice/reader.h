#ifndef COPPICE_READER_H_
#define COPPICE_READER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <cstddef>
#include "absl/status/statusor.h"
#include "coppice/cursor.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/pattern.h"
#include "coppice/position.h"

namespace coppice {
namespace engine {
class ReadSource;
struct Access;
}  // namespace engine

class Keyspace;

// A key and its value.
struct Entry {
  std::string key;
  std::string value;
};

// A record that Reader::Nearest() or Suggest() has found, and its distance from
// the text.
struct Neighbor {
  std::string key;
  std::string value;
  int edits = 0;
};

struct SuggestOptions {
  // Only keys that start so are suggested. It is not searched, and a word
  // starts just after it.
  std::string prefix = {};
  // From 0 to 3. By default it is 0 for a text of under 4 characters, 1 for one
  // of under 8, and otherwise 2.
  std::optional<int> max_edits = {};
  // These are as in PatternOptions.
  bool ignore_case = true;
  bool ignore_accents = true;
  bool transpositions = true;
};

// The read calls, which a DB, a Keyspace, a Snapshot and a Transaction share.
// Each call sees the store at one point in time, with every batch whole or
// absent. Except in a transaction, any number of threads may read at once, and
// none waits for a write's I/O, a flush or a compaction.
//
// A key that has expired is absent, and a missing key is never an error. A read
// returns DataLoss if it meets a damaged file, and FailedPrecondition if its DB
// is closed or its keyspace has been dropped.
class COPPICE_EXPORT Reader {
 public:
  // Returns a copy of the key's value, or an empty optional if it is absent.
  //
  // It checks the memtables, and then one Bloom filter for each run until the
  // key is found. So it usually reads one block for a key that is present, and
  // none for one that is not.
  absl::StatusOr<std::optional<std::string>> Get(std::string_view key) const;

  // As Get(), but it puts the value in `*value`, whose memory it reuses, and
  // returns whether the key is present. If it is not, or after an error,
  // `*value` is cleared. `key` may point into `*value`.
  absl::StatusOr<bool> GetInto(std::string_view key, std::string* value) const;

  // Returns the size of the key's value, or an empty optional if it is absent.
  // It decodes no more than 4 KiB, however long the value is.
  absl::StatusOr<std::optional<uint64_t>> ValueSize(std::string_view key) const;

  // As Get(), but it returns only `size` bytes from `offset` on, or as many as
  // there are. Of a long value it decodes only the pieces of 64 KiB that hold
  // them. In a transaction, both calls count as reads of the whole value.
  absl::StatusOr<std::optional<std::string>> GetRange(std::string_view key,
                                                      uint64_t offset,
                                                      uint64_t size) const;

  // Returns whether the key is present. The answer is exact, and costs a Get()
  // without the decoding of the value.
  absl::StatusOr<bool> Contains(std::string_view key) const;

  // Returns what Get() would for each key, in the same order and all at one
  // point in time. Keys may repeat, and need not be sorted. It is quicker than
  // a loop of gets, since their waits for memory and for the disk overlap.
  absl::StatusOr<std::vector<std::optional<std::string>>> MultiGet(
      std::span<const std::string_view> keys) const;

  // Returns the key's deadline, which is Time::max() if it has none, or an
  // empty optional if the key is absent. It costs a Contains().
  absl::StatusOr<std::optional<Time>> ExpiryOf(std::string_view key) const;

  // Returns the entry with the longest key that `text` starts with, which may
  // be `text` itself, or an empty optional if there is none. It costs a few
  // seeks in each run, and not one for each length of prefix.
  absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      std::string_view text) const;

  // Returns the `k` keys that are fewest edits from `text`, nearest first and
  // ties in key order. There are fewer if not so many lie within `max_edits`,
  // which must be 0 to 3. `options` are as for Pattern::Fuzzy(), so with
  // Anchor::kPrefix this completes what is being typed:
  //
  //   auto hints = db->Nearest("recie", 5, 2, {.anchor = Anchor::kPrefix});
  //
  // It searches with no edit, then with one, and so on, and stops at the `k`th
  // key. Each further edit costs about ten times as much as the last.
  absl::StatusOr<std::vector<Neighbor>> Nearest(
      std::string_view text, size_t k, int max_edits,
      PatternOptions options = {}) const;

  // Returns the `k` matches with the greatest weights, heaviest first and ties
  // in key order, whatever the query's direction. A value's weight is the
  // decimal number that it starts with, as a counter is. One with none ranks
  // last.
  //
  // It reads the heaviest blocks first, and stops when no other can matter. So
  // unless few keys match, it reads little more than `k` blocks.
  absl::StatusOr<std::vector<Entry>> Top(size_t k,
                                         const Query& query = {}) const;

  // Returns up to `k` keys that have a word which starts like `text`, as a
  // search box would. Those with the fewest edits come first, and then they are
  // in the order of Top():
  //
  //   auto hints = places->Suggest("sao pa", 10);  // "São Paulo" comes first.
  //
  // Unless the keyspace has an index of keys, a text that few keys match costs
  // a scan of the keys for each number of edits.
  absl::StatusOr<std::vector<Neighbor>> Suggest(
      std::string_view text, size_t k, SuggestOptions options = {}) const;

  // Returns exactly how many keys match. A prefix or a range is counted from
  // the index of the run that holds most of it, which takes two block reads and
  // a look-up for each entry that the other runs and the memtables have there.
  // If those are many, or there is a pattern, it costs a scan of the keys. So
  // does a segment in which only some keys have expired.
  absl::StatusOr<uint64_t> Count(const Query& query = {}) const;

  // Returns about how many bytes of the disk a prefix or a range takes, with
  // its share of the indexes. That includes what is deleted or overwritten but
  // not yet compacted away, and not the history. A pattern is InvalidArgument.
  //
  // It reads only indexes, and is within 10% for a megabyte or more. A range
  // that is smaller than a block, of a few KiB, may count as none. A
  // transaction counts neither its own changes, nor this as a read.
  absl::StatusOr<uint64_t> ApproximateSize(const Query& query = {}) const;

  // Returns a cursor on the first match. An error shows in the cursor's
  // status(), so check that after the loop.
  //
  // It costs a seek in each run. The first scan after many writes also makes
  // one pass over the keys that they added to the memtable. A long stretch of
  // deleted keys is stepped over once, and jumped over from then on.
  Cursor Scan(const Query& query = {}) const;

 protected:
  COPPICE_HIDDEN explicit Reader(
      std::shared_ptr<const engine::ReadSource> source);
  Reader(const Reader&) = default;
  Reader(Reader&&) noexcept = default;
  Reader& operator=(const Reader& other);
  Reader& operator=(Reader&& other) noexcept;
  ~Reader();

 private:
  friend struct engine::Access;

  std::shared_ptr<const engine::ReadSource> source_;
};

// A store's contents at one point in time, from DB::GetSnapshot(). Time stands
// still for it, so nothing in it expires. It is cheap to copy, and goes on
// working after the store is closed.
//
// Until its last copy is destroyed, it keeps the memtables of that time in
// memory and the segments on disk, even if compactions have replaced them.
class COPPICE_EXPORT Snapshot : public Reader {
 public:
  // Returns a snapshot of another keyspace at the same point in time. One that
  // was dropped since still has its contents, and one that was created since is
  // empty. If the keyspace is of another DB, or had been dropped by then, the
  // result's reads say so.
  Snapshot In(const Keyspace& keyspace) const;

  // Returns the position of the last commit that it shows, for
  // DB::ChangesSince(). If its reads fail, that is no store's.
  Position position() const;

 private:
  friend struct engine::Access;

  using Reader::Reader;
};

}  // namespace coppice

#endif  // COPPICE_READER_H_
