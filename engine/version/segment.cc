#include "engine/version/segment.h"

#include <algorithm>
#include <string_view>

#include "engine/version/interruptible_source.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Reads a file into the caller's storage, even if it is mapped. The copy keeps
// its place within a cache line, so that a line of the filter stays one.
class CopyingSource final : public format::SegmentSource {
 public:
  explicit CopyingSource(const RandomAccessFile& file) : file_(file) {}

  uint64_t size() const override { return file_.size(); }
  void Prefetch(Extent extent) const override { file_.Prefetch(extent); }

  absl::StatusOr<std::string_view> Read(Extent extent,
                                        std::string& storage) const override {
    constexpr size_t kLineBytes = 64;
    std::string unmapped;
    COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                             file_.Read(extent, unmapped));
    storage.clear();
    storage.reserve(bytes.size() + kLineBytes);
    storage.resize(
        (extent.begin - reinterpret_cast<uintptr_t>(storage.data())) %
        kLineBytes);
    storage.append(bytes);
    return std::string_view(storage).substr(storage.size() - bytes.size());
  }

 private:
  const RandomAccessFile& file_;
};

}  // namespace

absl::StatusOr<SegmentPtr> Segment::Open(const Folder& folder,
                                         uint64_t store_id, FileName name) {
  Path path = folder.PathOf(name);
  auto file = RandomAccessFile::Open(folder, name.ToString());
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(path, file.status()));
  std::shared_ptr<Segment> segment(
      new Segment(std::move(path), *std::move(file)));
  const auto summary = format::SegmentSummary::Read(
      CopyingSource(segment->file()), {store_id, name.number},
      segment->span_storage_);
  if (absl::IsUnimplemented(summary.status())) {
    return format::Annotate(segment->path_.native(), summary.status());
  }
  COPPICE_RETURN_IF_ERROR(segment->ReportDamage(summary.status()));
  segment->summary_ = *summary;
  segment->salt_ = summary->id.Salt();
  segment->damage_alarm_ = folder.damage_alarm();
  return segment;
}

bool Segment::MayHaveLearnedFrom(const format::KeyRange& range) const {
  const format::CodecSet codecs = footer().codecs;
  if (footer().trained_on_itself || (!codecs.huffman && !codecs.lzw))
    return false;
  // A sample can only overshoot. But releases 0.1 and 0.2, which had no
  // ranking, also sampled the tombstones that they dropped.
  return !has_ranking() || range.Meets({.from = span().from});
}

bool Segment::IsFilterWorthReading() const {
  // A disk reads about this much in the time that it takes to find a block.
  constexpr uint64_t kBytesPerBlockRead = 64 * format::kKiB;
  return blocks_read_in_vain_ >=
         footer().extent(format::kFilterSection).size() / kBytesPerBlockRead;
}

absl::Status Segment::Verify() const {
  return ReportDamage(format::VerifySegment(InterruptibleSource(file()), id()));
}

absl::Status Segment::ReportDamage(const absl::Status& status) const {
  if (!absl::IsDataLoss(status)) return status;
  absl::Status damage = format::Annotate(path_.native(), status);
  if (!found_damaged_.exchange(true) && damage_alarm_ != nullptr)
    damage_alarm_->Raise(damage);
  return damage;
}

absl::Status Segment::LoadLocked(absl::FunctionRef<absl::Status()> load) const {
  const absl::Status loaded = [&] {
    const MutexLock lock(mutex_);
    return load();
  }();
  return ReportDamage(loaded);
}

absl::StatusOr<const format::SegmentReader*> Segment::OpenReader() const {
  COPPICE_RETURN_IF_ERROR(LoadLocked([this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (reader_ != nullptr) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(
        reader_, format::SegmentReader::Open(CopyingSource(file()), summary_));
    ready_reader_.store(reader_.get(), std::memory_order_release);
    return absl::OkStatus();
  }));
  return ready_reader_.load(std::memory_order_acquire);
}

absl::StatusOr<const format::BloomFilter*> Segment::ReadFilter() const {
  COPPICE_RETURN_IF_ERROR(LoadLocked([this]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (filter_if_read() != nullptr) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(
        filter_, summary_.ReadFilter(CopyingSource(file()), filter_storage_));
    ready_filter_.store(&filter_, std::memory_order_release);
    return absl::OkStatus();
  }));
  return filter_if_read();
}

absl::StatusOr<const format::PieceTable*> Segment::TableAt(
    Extent extent) const {
  const auto find = [&] {
    const LoadedTable* loaded = newest_table_.load(std::memory_order_acquire);
    while (loaded != nullptr && loaded->extent != extent) loaded = loaded->next;
    return loaded;
  };
  if (const LoadedTable* loaded = find()) return &loaded->table;
  COPPICE_RETURN_IF_ERROR(LoadLocked([&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (find() != nullptr) return absl::OkStatus();
    std::string storage;
    COPPICE_ASSIGN_OR_RETURN(const std::string_view stored,
                             CopyingSource(file()).Read(extent, storage));
    COPPICE_ASSIGN_OR_RETURN(
        auto table, format::PieceTable::Parse(stored, {salt_, extent.begin}));
    tables_.push_back({extent, std::move(table), newest_table_});
    newest_table_.store(&tables_.back(), std::memory_order_release);
    return absl::OkStatus();
  }));
  return &find()->table;
}

absl::StatusOr<const format::SubstringIndexReader*> Segment::GetSubstringIndex()
    const {
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader, GetReader());
  const format::SubstringIndexReader* index = nullptr;
  COPPICE_RETURN_IF_ERROR(LoadLocked([&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (!substring_index_) {
      COPPICE_ASSIGN_OR_RETURN(
          auto read,
          summary_.ReadSubstringIndex(file(), reader->trie().block_count()));
      substring_index_ =
          std::make_unique<format::SubstringIndexReader>(std::move(read));
    }
    index = substring_index_.get();
    return absl::OkStatus();
  }));
  return index;
}

absl::StatusOr<const format::WordIndex*> Segment::GetWordIndex() const {
  if (!Covers(indexed_fields(), format::kKeyField)) return nullptr;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader, GetReader());
  COPPICE_ASSIGN_OR_RETURN(const auto* directory, GetSubstringIndex());
  const format::WordIndex* index = nullptr;
  COPPICE_RETURN_IF_ERROR(LoadLocked([&]() ABSL_NO_THREAD_SAFETY_ANALYSIS {
    if (!word_index_) {
      COPPICE_ASSIGN_OR_RETURN(
          word_index_,
          format::WordIndex::Open(CopyingSource(file()), id(), *directory,
                                  reader->trie().block_count()));
    }
    index = word_index_->get();
    return absl::OkStatus();
  }));
  return index;
}

}  // namespace coppice::engine
