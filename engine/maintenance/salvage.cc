#include "engine/maintenance/salvage.h"

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "engine/builder/sorted_input.h"
#include "engine/io/folder.h"
#include "engine/version/segment.h"
#include "engine/wal/log_scanner.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

std::string Quoted(const std::optional<std::string>& key,
                   const char* otherwise) {
  constexpr size_t kMaxBytes = 80;
  if (!key) return otherwise;
  return absl::StrCat("\"", absl::CHexEscape(key->substr(0, kMaxBytes)),
                      key->size() > kMaxBytes ? "\"..." : "\"");
}

}  // namespace

absl::StatusOr<SalvagedFile> Salvager::SalvageSegment(
    FileName name, const format::KeyspaceName& keyspace,
    const format::SegmentSalvager& segment) {
  const format::Lineage lineage = segment.lineage().value_or(format::Lineage());
  SalvagedFile out = {{}, lineage.first_sequence, lineage.last_sequence};
  format::SingleBatch batch;
  const auto ranges = segment.DeletedRanges();
  if (!ranges) {
    notes_.push_back(absl::StrCat(name.ToString(),
                                  ": any ranges that it deleted are lost, so "
                                  "keys in them may be revived"));
  }
  for (const format::KeyRange& range :
       ranges.value_or(std::vector<format::KeyRange>())) {
    COPPICE_RETURN_IF_ERROR(
        Add(batch.Encode(keyspace, {.kind = format::OperationKind::kDeleteRange,
                                    .key = range.from,
                                    .to = range.to}),
            out));
  }
  uint64_t entries = 0;
  const auto keep = [&](const format::Block& /*block*/, std::string_view key,
                        format::MaybeValue value, format::UnixMillis deadline) {
    ++entries;
    return Add(
        batch.Encode(keyspace, format::PutOrDelete(key, value, deadline)), out);
  };
  COPPICE_ASSIGN_OR_RETURN(const auto gaps, segment.ReadEntries(keep));
  COPPICE_RETURN_IF_ERROR(Flush(out));

  notes_.push_back(
      absl::StrCat(name.ToString(), ": salvaged ", entries, " entries"));
  for (const format::SegmentSalvager::Gap& gap : gaps) {
    notes_.push_back(absl::StrCat(
        name.ToString(), ": keys between ", Quoted(gap.after, "its start"),
        " and ", Quoted(gap.before, "its end"),
        " may be lost, or revived with older values"));
  }
  return out;
}

absl::StatusOr<SalvagedFile> Salvager::SalvageLog(format::LogMetadata log,
                                                  uint64_t known_sequence) {
  COPPICE_ASSIGN_OR_RETURN(
      LogScanner scanner,
      LogScanner::Open(files_.folder(), {files_.store_id(), log.number}));
  const std::string name = scanner.path().filename();
  const auto note_gap = [&](uint64_t begin, uint64_t end) {
    notes_.push_back(absl::StrCat(name, ": any writes between offsets ", begin,
                                  " and ", end,
                                  " are lost, so their keys may be missing, or "
                                  "revived with older values"));
  };
  SalvagedFile out = {{}, known_sequence + 1, known_sequence};
  uint64_t offset = format::kFileHeaderBytes;
  const auto keep = [&](uint64_t at,
                        const format::Record& record) -> absl::Status {
    if (at != offset) note_gap(offset, at);
    offset = at + record.stored_bytes;
    if (record.kind == format::RecordKind::kStart) {
      out.first_sequence = format::ByteReader(record.payload).Varint();
      out.last_sequence = out.first_sequence - 1;
    } else if (const auto batch = format::ParseBatch(record.payload); !batch) {
      note_gap(at, offset);
    } else if (batch->count > 0) {
      COPPICE_RETURN_IF_ERROR(Add(*batch, out));
      out.last_sequence += batch->count;
    }
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(scanner.ForEachRecord(keep));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t tail, scanner.CountUsedBytes(offset));
  const uint64_t end = log.sealed() ? log.sealed_bytes : offset + tail;
  if (end > offset) note_gap(offset, end);
  COPPICE_RETURN_IF_ERROR(Flush(out));
  return out;
}

void Salvager::Discard(const std::set<FileName>& kept) {
  for (const RunPtr& run : written_) {
    for (const SegmentPtr& segment : run->segments()) {
      const FileName name = {FileRole::kSegment, segment->number()};
      if (!kept.contains(name)) files_.folder().Discard(name);
    }
  }
}

absl::Status Salvager::Add(const format::Batch& batch, SalvagedFile& out) {
  if (memtable_ != nullptr &&
      !memtable_->HasRoomFor(batch.bytes.size(), batch.count)) {
    COPPICE_RETURN_IF_ERROR(Flush(out));
  }
  if (memtable_ == nullptr) {
    memtable_ = std::make_unique<Memtable>(pool_, settings_.memtable_bytes, 0,
                                           batch.count);
  }
  memtable_->Apply(batch);
  return absl::OkStatus();
}

absl::Status Salvager::Flush(SalvagedFile& out) {
  const std::unique_ptr<Memtable> memtable = std::move(memtable_);
  if (memtable == nullptr) return absl::OkStatus();
  for (const format::KeyspaceName& keyspace : memtable->Keyspaces()) {
    MemtableInput input(*memtable, memtable->CurrentReadPoint(keyspace.id));
    COPPICE_ASSIGN_OR_RETURN(
        const RunPtr run,
        segment_writer_.WriteRun(
            input, {.lineage = {.origin = format::Origin::kCompaction,
                                .first_sequence = out.first_sequence,
                                .last_sequence = out.last_sequence},
                    .indexed_fields = IndexedFieldsOf(keyspace.id)}));
    if (run != nullptr) {
      out.runs.insert(out.runs.begin(), run);
      written_.push_back(run);
    }
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
