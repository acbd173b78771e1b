#include "tools/cli/inspect/store_report.h"

#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/read/memtable_value.h"
#include "engine/read/reads.h"
#include "engine/recovery/secondary.h"
#include "engine/wal/wal_reader.h"
#include "format/base/status.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using engine::FileName;
using engine::FileRole;

// Describes the files that a manifest names.
class FileLister {
 public:
  FileLister(const engine::Folder& folder, const format::Manifest& manifest)
      : folder_(folder), manifest_(manifest) {}

  absl::Status List(const std::optional<std::string>& only_keyspace,
                    Report& report) {
    Report listed = {{"store_id", StoreIdText(manifest_.store_id)},
                     {"flushed_sequence", manifest_.flushed_sequence}};
    if (manifest_.features != 0)
      listed["features"] = FeaturesText(manifest_.features);
    listed["problems"] = nullptr;  // This keeps its place.
    listed["logs"] = Logs();
    for (const format::HistoryEntry& entry : manifest_.history.entries) {
      listed["history"].push_back({{"ends_at", entry.end.number()},
                                   {"holds", entry.is_flush()     ? "logs"
                                             : entry.runs.empty() ? "keyspaces"
                                                                  : "load"},
                                   {"bytes", entry.bytes}});
    }
    for (const format::KeyspaceMetadata& keyspace : manifest_.AllKeyspaces()) {
      if (!only_keyspace || only_keyspace == keyspace.name.name)
        AddKeyspace(keyspace, Runs(keyspace.runs), listed);
    }
    if (only_keyspace && !listed.contains("keyspaces"))
      return engine::NoKeyspaceError(*only_keyspace);
    listed["problems"] = problems_;
    report = std::move(listed);
    return first_problem_;
  }

 private:
  bool IsOpen(const absl::Status& status) {
    if (!status.ok()) problems_.push_back(Describe(status));
    first_problem_.Update(status);
    return status.ok();
  }

  Report Logs() {
    Report logs = Report::array();
    for (const format::LogMetadata& log : manifest_.logs) {
      const auto reader =
          engine::WalReader::OpenOneLog(folder_, manifest_.store_id, log);
      if (!IsOpen(reader.status())) continue;
      logs.push_back({{"file", FileName{FileRole::kLog, log.number}.ToString()},
                      {"first_sequence", reader->first_sequence()
                                             ? Report(*reader->first_sequence())
                                             : Report()},
                      {"sealed_bytes",
                       log.sealed() ? Report(log.sealed_bytes) : Report()}});
    }
    return logs;
  }

  Report Runs(const std::vector<format::RunMetadata>& listed) {
    Report runs = Report::array();
    for (const format::RunMetadata& run : listed) {
      Report segments = Report::array();
      for (const uint64_t number : run.segments) {
        const auto segment = engine::Segment::Open(
            folder_, manifest_.store_id, {FileRole::kSegment, number});
        if (IsOpen(segment.status())) segments.push_back(SegmentRow(**segment));
      }
      runs.push_back({{"run", runs.size() + 1}});
      if (!run.floor.empty()) runs.back()["merged_below"] = Excerpt(run.floor);
      runs.back()["segments"] = segments;
    }
    return runs;
  }

  Report SegmentRow(const engine::Segment& segment) const {
    const format::SegmentFooter& footer = segment.footer();
    Report row = {
        {"file", FileName{FileRole::kSegment, segment.number()}.ToString()},
        {"origin", OriginName(footer.lineage.origin)},
        {"sequence", SequenceText(footer.lineage)},
        {"puts", footer.puts},
        {"tombstones", footer.tombstones},
        {"ranges", footer.deleted_ranges},
        {"bytes", segment.file_bytes()},
        {"ratio", Ratio(footer.raw_bytes, segment.file_bytes())},
        {"span", RangeText(segment.span())}};
    if ((manifest_.features & format::kExpiryFeature) != 0)
      row["expiring_puts"] = segment.deadlines().count;
    if ((manifest_.features & format::kSubstringIndexFeature) != 0)
      row["substring_index"] = IndexText(segment.indexed_fields());
    return row;
  }

  const engine::Folder& folder_;
  const format::Manifest& manifest_;
  absl::Status first_problem_;
  Report problems_ = Report::array();
};

// The rows of an explanation, newest first.
class Explanation {
 public:
  Explanation(std::string_view key, format::UnixMillis now)
      : key_(key), hash_(format::Hash(key)), now_(now) {}

  const Report& rows() const { return rows_; }

  void AskMemtable(const engine::Memtable& memtable,
                   const engine::Memtable::ReadPoint& read_point) {
    source_ = "log";
    const size_t rows_before = rows_.size();
    const engine::RangeDeletion* deletion = read_point.DeletionAt(key_);
    const auto add_deletion_above = [&](uint64_t sequence) {
      if (deletion == nullptr || deletion->sequence < sequence) return;
      AddVersion({}, absl::StrCat(deletion->sequence),
                 "deleted range " + RangeText(*deletion));
      deletion = nullptr;
    };
    const engine::KeyNode* node =
        memtable.Find(read_point.keyspace, key_, hash_);
    for (auto* version = node == nullptr ? nullptr
                                         : node->VersionAt(read_point.sequence);
         version != nullptr; version = version->older) {
      add_deletion_above(version->sequence);
      const bool counts = !decided_ || extends_;
      AddVersion({}, absl::StrCat(version->sequence), VersionText(*version));
      extends_ = counts && version->is_suffix();
    }
    add_deletion_above(0);
    if (rows_.size() == rows_before) AddRow({}, {}, "nothing", {});
  }

  void AskRun(const engine::Run& run, size_t number) {
    source_ = absl::StrCat("run ", number);
    const auto found = run.GetSegmentAt(key_);
    if (!found.ok()) return AddRow({}, {}, Describe(found.status()), {});
    const engine::Segment* const segment = *found;
    if (segment == nullptr)
      return AddRow({}, {}, "no segment spans the key", {});
    absl::StrAppend(&source_, ": ",
                    FileName{FileRole::kSegment, segment->number()}.ToString());
    if (const absl::Status status = AskSegment(*segment); !status.ok()) {
      AddRow({}, {}, Describe(status), {});
    }
  }

 private:
  std::string VersionText(const engine::KeyVersion& version) const {
    const engine::IndirectValue* const indirect = version.indirect();
    if (indirect == nullptr)
      return ValueText(version.value(), version.deadline());
    if (version.is_suffix())
      return ValueText(indirect->bytes, version.deadline(), "append ");
    std::string value;
    const absl::Status read =
        engine::ReadValueOf(version, key_, {}, {0, version.value_size}, value);
    return read.ok() ? ValueText(value, version.deadline()) : Describe(read);
  }

  std::string ValueText(format::MaybeValue value, format::UnixMillis deadline,
                        const char* verb = "put ") const {
    if (!value) return "tombstone";
    if (deadline == format::kNever) return verb + Excerpt(*value);
    return absl::StrCat(
        verb, Excerpt(*value),
        format::HasExpired(deadline, now_) ? ", expired at " : ", until ",
        DeadlineText(deadline));
  }

  absl::Status AskSegment(const engine::Segment& segment) {
    COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment.GetReader());
    COPPICE_ASSIGN_OR_RETURN(const auto* bloom, segment.GetFilter());
    const std::string sequence = SequenceText(segment.footer().lineage);
    if (reader->trie().block_count() == 0 || !bloom->MayContain(hash_)) {
      AddRow("absent", {}, "nothing", {});
    } else {
      COPPICE_ASSIGN_OR_RETURN(const uint32_t number, reader->FindBlock(key_));
      format::Block block;
      std::string storage;
      COPPICE_RETURN_IF_ERROR(
          reader->ReadBlock(segment.file(), number, storage, block));
      const auto [index, found] = block.Find(key_);
      const std::string filter = absl::StrCat("maybe: block ", number);
      format::ByteBuffer scratch;
      format::MaybeValue value;
      std::string long_value;
      if (found && block.long_value()) {
        COPPICE_RETURN_IF_ERROR(
            format::LongValue(segment, block, reader->BlockExtent(number).end)
                .Read(long_value));
        value = long_value;
      } else if (found && !block.is_tombstone(index)) {
        value = block.Value(index, key_, scratch);
        if (!value) return block.MalformedValueError();
      }
      if (found)
        AddVersion(filter, sequence,
                   ValueText(value, block.deadlines().Get(index)));
      if (!found) AddRow(filter, {}, "nothing (a false positive)", {});
    }
    if (const auto* range = format::FindRange(reader->deleted_ranges(), key_)) {
      AddVersion({}, sequence, "deleted range " + RangeText(*range));
    }
    return absl::OkStatus();
  }

  void AddVersion(const Report& filter, const std::string& sequence,
                  const std::string& found) {
    const bool is_extended = std::exchange(extends_, false);
    AddRow(filter, sequence, found,
           is_extended ? "extended"
           : decided_  ? "hidden"
                       : "decides");
    decided_ = true;
  }

  void AddRow(const Report& filter, const Report& sequence,
              const std::string& found, const Report& effect) {
    rows_.push_back({{"source", source_},
                     {"filter", filter},
                     {"sequence", sequence},
                     {"effect", effect},
                     {"found", found}});
  }

  const std::string_view key_;
  const uint64_t hash_;
  const format::UnixMillis now_;
  std::string source_;
  bool decided_ = false;
  bool extends_ = false;  // Whether the answer needs the next version too.
  Report rows_ = Report::array();
};

}  // namespace

absl::StatusOr<Report> DescribeStore(
    const engine::Folder& folder, const std::optional<std::string>& keyspace) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  Report report;
  absl::Status listed =
      engine::ReadBesideWriter(folder, [&](const auto& manifest) {
        return FileLister(folder, manifest).List(keyspace, report);
      });
  if (report.is_null()) return listed;
  return report;
}

Report ExplainLookup(const engine::PinnedView& pinned, std::string_view key) {
  Explanation explanation(key, pinned.now());
  const engine::View& view = *pinned.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    explanation.AskMemtable(*view.memtables[i], pinned.ReadPointOf(i));
  }
  for (size_t i = 0; i < pinned.runs.size(); ++i)
    explanation.AskRun(*pinned.runs[i], i + 1);

  std::string value;
  const absl::StatusOr<bool> found = engine::PointLookup(pinned, key, &value);
  Report report = {{"key", Excerpt(key)},
                   {"present", found.ok() ? Report(*found) : Report()}};
  if (found.value_or(false)) report["value"] = Excerpt(value);
  if (!found.ok()) report["problems"] = {Describe(found.status())};
  report["sources"] = explanation.rows();
  return report;
}

}  // namespace coppice::cli
