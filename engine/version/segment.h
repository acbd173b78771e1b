#ifndef COPPICE_ENGINE_VERSION_SEGMENT_H_
#define COPPICE_ENGINE_VERSION_SEGMENT_H_

#include <atomic>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/base/damage_alarm.h"
#include "engine/base/lazy.h"
#include "engine/base/mutex.h"
#include "engine/cache/cache.h"
#include "engine/io/folder.h"
#include "engine/io/random_access_file.h"
#include "engine/search/letter_sketch.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_reader.h"
#include "format/segment/word_index.h"

namespace coppice::engine {

// An open segment, which is our SSTable: an immutable, sorted file of blocks,
// with a trie for an index and a Bloom filter. Thread-safe.
//
// A block is checksummed each time that it is read. The code tables, the trie
// and the filter are too large for that, so they are copied to the heap and
// checked there when they are first needed. A later change to the file then
// cannot change an answer.
class Segment final : public format::LongValueFile {
 public:
  // Opens the file in the folder's ReadMode, and reads only its header, footer
  // and key span. A missing file is DataLoss.
  static absl::StatusOr<std::shared_ptr<const Segment>> Open(
      const Folder& folder, uint64_t store_id, FileName name);

  const format::SegmentSummary& summary() const { return summary_; }
  format::FileId id() const { return summary_.id; }
  uint64_t number() const { return summary_.id.number; }
  const RandomAccessFile& file() const { return *file_; }
  uint64_t file_bytes() const { return file_->size(); }
  const format::SegmentFooter& footer() const { return summary_.footer; }
  const format::KeyspaceName& keyspace() const {
    return summary_.properties.keyspace;
  }
  const format::DeadlineSummary& deadlines() const {
    return summary_.properties.deadlines;
  }
  format::IndexedFields indexed_fields() const {
    return summary_.properties.indexed_fields;
  }
  bool has_ranking() const { return summary_.properties.ranking; }
  format::Features features() const { return summary_.properties.features(); }
  // Returns a range that holds all of its keys and deleted ranges.
  const format::KeyRange& span() const { return summary_.span; }

  // Returns whether the code tables that it trained may have seen entries in
  // the range that it does not hold.
  bool MayHaveLearnedFrom(const format::KeyRange& range) const;

  // What these two return lasts as long as the segment.
  absl::StatusOr<const format::SegmentReader*> GetReader() const {
    const auto* reader = ready_reader_.load(std::memory_order_acquire);
    if (reader != nullptr) return reader;
    return OpenReader();
  }
  absl::StatusOr<const format::BloomFilter*> GetFilter() const {
    if (const auto* filter = filter_if_read()) return filter;
    return ReadFilter();
  }

  // The same for its substring index, which it must have.
  absl::StatusOr<const format::SubstringIndexReader*> GetSubstringIndex() const
      ABSL_LOCKS_EXCLUDED(mutex_);
  // And for the words of its keys. It returns null if it has no such index.
  absl::StatusOr<const format::WordIndex*> GetWordIndex() const
      ABSL_LOCKS_EXCLUDED(mutex_);

  const format::SegmentSource& source() const override { return *file_; }
  uint64_t salt() const override { return salt_; }
  absl::StatusOr<const format::PieceTable*> TableAt(
      Extent extent) const override ABSL_LOCKS_EXCLUDED(mutex_);

  // A filter spares nothing when the keys that are asked for are there, as they
  // mostly are in the oldest run. So a get does without it until enough blocks
  // have been read in vain to pay for reading it.
  const format::BloomFilter* filter_if_read() const {
    return ready_filter_.load(std::memory_order_acquire);
  }
  bool IsFilterWorthReading() const;
  void NoteBlockReadInVain() const { ++blocks_read_in_vain_; }

  // These are its slots for blocks, and a number that no other Segment of this
  // process has had.
  const Lazy<SlotTable>& cache_slots() const { return cache_slots_; }
  uint64_t cache_id() const { return cache_id_; }

  // These are of its own blocks, and of those of its word index.
  const Lazy<SketchTable>& key_sketches() const { return key_sketches_; }
  const Lazy<SketchTable>& term_sketches() const { return term_sketches_; }

  // Reads and checks all of it, as format::VerifySegment() describes. It
  // calls CheckInterrupted().
  absl::Status Verify() const;

  // Takes a status from reading this segment. If it is DataLoss, marks the
  // segment as damaged, adds the file's name, and the first time raises the
  // folder's alarm. An I/O error may pass, so that leaves no mark.
  absl::Status ReportDamage(const absl::Status& status) const override
      ABSL_LOCKS_EXCLUDED(mutex_);
  bool found_damaged() const { return found_damaged_; }
  // It may be null.
  const DamageAlarm* damage_alarm() const { return damage_alarm_.get(); }

 private:
  // They form a list, so that readers need no lock to search it.
  struct LoadedTable {
    Extent extent;
    format::PieceTable table;
    const LoadedTable* next;
  };

  Segment(Path path, std::unique_ptr<RandomAccessFile> file)
      : file_(std::move(file)), path_(std::move(path)) {}

  absl::StatusOr<const format::SegmentReader*> OpenReader() const
      ABSL_LOCKS_EXCLUDED(mutex_);
  absl::StatusOr<const format::BloomFilter*> ReadFilter() const
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Runs `load` under the lock, and then reports any damage that it found.
  absl::Status LoadLocked(absl::FunctionRef<absl::Status()> load) const
      ABSL_LOCKS_EXCLUDED(mutex_);

  static inline std::atomic<uint64_t> last_cache_id = 0;

  const std::unique_ptr<RandomAccessFile> file_;
  Lazy<SlotTable> cache_slots_;
  const uint64_t cache_id_ = ++last_cache_id;
  mutable std::atomic<const format::SegmentReader*> ready_reader_ = nullptr;
  mutable std::atomic<const format::BloomFilter*> ready_filter_ = nullptr;
  mutable std::atomic<const LoadedTable*> newest_table_ = nullptr;
  format::SegmentSummary summary_;
  uint64_t salt_ = 0;
  Lazy<SketchTable> key_sketches_;
  Lazy<SketchTable> term_sketches_;
  std::string span_storage_;
  const Path path_;
  std::shared_ptr<DamageAlarm> damage_alarm_;
  mutable std::atomic<uint64_t> blocks_read_in_vain_ = 0;
  mutable std::atomic<bool> found_damaged_ = false;

  mutable Mutex mutex_{LockRank::kLeaf};
  mutable std::unique_ptr<format::SegmentReader> reader_
      ABSL_GUARDED_BY(mutex_);
  mutable std::list<LoadedTable> tables_ ABSL_GUARDED_BY(mutex_);
  mutable format::BloomFilter filter_ ABSL_GUARDED_BY(mutex_);
  mutable std::string filter_storage_ ABSL_GUARDED_BY(mutex_);
  mutable std::unique_ptr<format::SubstringIndexReader> substring_index_
      ABSL_GUARDED_BY(mutex_);
  mutable std::optional<std::unique_ptr<const format::WordIndex>> word_index_
      ABSL_GUARDED_BY(mutex_);
};

using SegmentPtr = std::shared_ptr<const Segment>;

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_SEGMENT_H_
