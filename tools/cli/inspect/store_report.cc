#include "tools/cli/inspect/store_report.h"

#include "absl/strings/str_cat.h"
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

absl::Status ListFiles(const engine::Folder& folder,
                       const format::Manifest& manifest, Report& report) {
  absl::Status first_problem;
  Report problems = Report::array();
  const auto is_open = [&](const absl::Status& status) {
    if (!status.ok()) problems.push_back(Describe(status));
    first_problem.Update(status);
    return status.ok();
  };
  Report logs = Report::array();
  for (const format::LogMetadata& log : manifest.logs) {
    const auto reader =
        engine::WalReader::OpenOneLog(folder, manifest.store_id, log);
    if (!is_open(reader.status())) continue;
    logs.push_back(
        {{"file", FileName{FileRole::kLog, log.number}.ToString()},
         {"first_sequence", reader->first_sequence()
                                ? Report(*reader->first_sequence())
                                : Report()},
         {"sealed_bytes", log.sealed() ? Report(log.sealed_bytes) : Report()}});
  }
  Report runs = Report::array();
  for (const format::RunMetadata& run : manifest.runs) {
    Report segments = Report::array();
    for (const uint64_t number : run.segments) {
      const FileName name = {FileRole::kSegment, number};
      const auto segment =
          engine::Segment::Open(folder, manifest.store_id, name);
      if (!is_open(segment.status())) continue;
      const format::SegmentFooter& footer = (*segment)->footer();
      segments.push_back(
          {{"file", name.ToString()},
           {"origin", OriginName(footer.lineage.origin)},
           {"sequence", SequenceText(footer.lineage)},
           {"puts", footer.puts},
           {"tombstones", footer.tombstones},
           {"ranges", footer.deleted_ranges},
           {"bytes", (*segment)->file_bytes()},
           {"ratio", Ratio(footer.raw_bytes, (*segment)->file_bytes())},
           {"span", RangeText((*segment)->span())}});
    }
    runs.push_back({{"run", runs.size() + 1}});
    if (!run.floor.empty()) runs.back()["merged_below"] = Excerpt(run.floor);
    runs.back()["segments"] = segments;
  }
  report = {{"store_id", StoreIdText(manifest.store_id)},
            {"flushed_sequence", manifest.flushed_sequence}};
  report["problems"] = problems;
  report["logs"] = logs;
  report["runs"] = runs;
  return first_problem;
}

// The rows of an explanation, newest first.
class Explanation {
 public:
  explicit Explanation(std::string_view key)
      : key_(key), hash_(format::Hash(key)) {}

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
    const engine::KeyNode* node = memtable.Find(key_, hash_);
    for (auto* version = node == nullptr ? nullptr
                                         : node->VersionAt(read_point.sequence);
         version != nullptr; version = version->older) {
      add_deletion_above(version->sequence);
      AddVersion({}, absl::StrCat(version->sequence),
                 ValueText(version->value()));
    }
    add_deletion_above(0);
    if (rows_.size() == rows_before) AddRow({}, {}, "nothing", {});
  }

  void AskRun(const engine::Run& run, size_t number) {
    source_ = absl::StrCat("run ", number);
    const engine::Segment* segment = run.SegmentAt(key_);
    if (segment == nullptr)
      return AddRow({}, {}, "no segment spans the key", {});
    absl::StrAppend(&source_, ": ",
                    FileName{FileRole::kSegment, segment->number()}.ToString());
    if (const absl::Status status = AskSegment(*segment); !status.ok()) {
      AddRow({}, {}, Describe(status), {});
    }
  }

 private:
  static std::string ValueText(format::MaybeValue value) {
    return value ? "put " + Excerpt(*value) : "tombstone";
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
      if (found && !block.is_tombstone(index)) {
        value = block.Value(index, key_, scratch);
        if (!value) return block.MalformedValueError();
      }
      if (found) AddVersion(filter, sequence, ValueText(value));
      if (!found) AddRow(filter, {}, "nothing (a false positive)", {});
    }
    if (const auto* range = format::FindRange(reader->deleted_ranges(), key_)) {
      AddVersion({}, sequence, "deleted range " + RangeText(*range));
    }
    return absl::OkStatus();
  }

  void AddVersion(const Report& filter, const std::string& sequence,
                  const std::string& found) {
    AddRow(filter, sequence, found,
           std::exchange(decided_, true) ? "hidden" : "decides");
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
  std::string source_;
  bool decided_ = false;
  Report rows_ = Report::array();
};

}  // namespace

absl::StatusOr<Report> DescribeStore(const engine::Folder& folder) {
  COPPICE_RETURN_IF_ERROR(folder.ExpectStore());
  Report report;
  absl::Status listed =
      engine::ReadBesideWriter(folder, [&](const auto& manifest) {
        return ListFiles(folder, manifest, report);
      });
  if (report.is_null()) return listed;
  return report;
}

Report ExplainLookup(const engine::PinnedView& pinned, std::string_view key) {
  Explanation explanation(key);
  const engine::View& view = *pinned.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    explanation.AskMemtable(*view.memtables[i], pinned.ReadPointOf(i));
  }
  for (size_t i = 0; i < view.runs.size(); ++i)
    explanation.AskRun(*view.runs[i], i + 1);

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
