#include "tools/cli/inspect/file_report.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/base/store_clock.h"
#include "engine/io/folder.h"
#include "format/base/checksum.h"
#include "format/base/status.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using format::FileKind;

// By what it holds or, if its start is destroyed, by its name.
std::optional<FileKind> KindOf(const engine::Path& path,
                               std::string_view file) {
  if (const auto kind = format::RecognizeFile(file)) return kind;
  const std::string name = path.filename();
  if (name == engine::kManifestName || name == engine::kManifestCopyName)
    return FileKind::kManifest;
  const auto parsed = engine::FileName::Parse(name);
  if (!parsed) return std::nullopt;
  return parsed->role == engine::FileRole::kLog ? FileKind::kLog
                                                : FileKind::kSegment;
}

// Checksums depend on a file's identity. If its header is damaged, the name and
// a neighbouring manifest may still give it.
format::FileId GuessId(const engine::Path& path, std::string_view file) {
  format::FileId id = format::UncheckedFileId(file);
  if (const auto name = engine::FileName::Parse(path.filename().string())) {
    id.number = name->number;
  }
  const auto folder =
      engine::Folder::Open(engine::PosixFileSystem(), path.parent_path() / ".");
  if (!folder.ok()) return id;
  const auto manifest = folder->ReadManifest();
  if (manifest.ok()) id.store = manifest->store_id;
  return id;
}

Report ListedRuns(const std::vector<format::RunMetadata>& runs) {
  Report report = Report::array();
  for (const format::RunMetadata& run : runs) {
    report.push_back({{"segments", absl::StrJoin(run.segments, " ")},
                      {"floor", Excerpt(run.floor)}});
    if (run.summary) {
      report.back()["puts"] = run.summary->puts;
      report.back()["bytes"] = run.summary->file_bytes();
    }
  }
  return report;
}

void DescribeManifest(std::string_view file, const FileRequest& request,
                      Report& report) {
  const auto manifest = format::Manifest::Parse(file);
  if (!manifest.ok()) {
    if (report["problems"].empty())
      report["problems"].push_back(Describe(manifest.status()));
    return;
  }
  const uint64_t checksum_at = file.size() - format::kChecksumBytes;
  request.on_region(
      format::kFileHeaderBytes, checksum_at - format::kFileHeaderBytes,
      "writer id, next file number, flushed sequence, logs and runs");
  request.on_region(checksum_at, format::kChecksumBytes, "checksum");
  report["next_file_number"] = manifest->next_file_number;
  report["flushed_sequence"] = manifest->flushed_sequence;
  if ((manifest->features & format::kTimelineFeature) != 0)
    report["generation"] = manifest->generation;
  if (manifest->time != 0)
    report["expired_through"] = DeadlineText(manifest->time);
  report["logs"] = Report::array();
  for (const format::LogMetadata& log : manifest->logs) {
    report["logs"].push_back({{"number", log.number},
                              {"sealed", log.sealed()},
                              {"sealed_bytes", log.sealed_bytes}});
  }
  for (const format::KeyspaceMetadata& keyspace : manifest->AllKeyspaces())
    AddKeyspace(keyspace, ListedRuns(keyspace.runs), report);
}

}  // namespace

absl::StatusOr<Report> DescribeFile(const engine::Path& path,
                                    std::string_view file,
                                    const FileRequest& request) {
  const std::optional<FileKind> kind = KindOf(path, file);
  if (!kind) {
    return absl::InvalidArgumentError(absl::StrCat(
        path.string(), ": not a Coppice segment, log or manifest"));
  }
  const auto header = format::ParseFileHeader(file, *kind);
  if (absl::IsUnimplemented(header.status())) {
    return format::Annotate(path.string(), header.status());
  }
  const format::FileId id = header.ok() ? *header : GuessId(path, file);
  Report report = {{"kind", *kind == FileKind::kSegment ? "segment"
                            : *kind == FileKind::kLog   ? "log"
                                                        : "manifest"},
                   {"file_bytes", file.size()},
                   {"format_version",
                    header.ok() ? Report(format::kFormatVersion) : Report()},
                   {"store_id", StoreIdText(id.store)},
                   {"number", id.number},
                   {"problems", Report::array()}};
  if (!header.ok()) report["problems"].push_back(Describe(header.status()));
  if (header.ok() && format::UncheckedFeatures(file) != 0)
    report["features"] = FeaturesText(format::UncheckedFeatures(file));

  uint64_t offset = 0;
  for (const auto& [label, size] :
       {std::pair("magic number", 8), std::pair("format version", 4),
        std::pair("required features", 8), std::pair("checksum", 4),
        std::pair("store id", 8), std::pair("file number", 8),
        std::pair("checksum", 4)}) {
    request.on_region(offset, size, absl::StrCat("header: ", label));
    offset += size;
  }
  if (*kind == FileKind::kSegment) DescribeSegment(file, id, request, report);
  if (*kind == FileKind::kManifest) DescribeManifest(file, request, report);
  if (*kind == FileKind::kLog) {
    COPPICE_RETURN_IF_ERROR(DescribeLog(path, id, request, report));
  }
  return report;
}

void AddKeyspace(const format::KeyspaceMetadata& keyspace, Report runs,
                 Report& report) {
  const auto& name = keyspace.name;
  if (!name.is_default())
    report["keyspaces"].push_back(
        {{"keyspace", KeyspaceText(name.name)}, {"id", name.id}});
  Report& part = name.is_default() ? report : report["keyspaces"].back();
  if (keyspace.indexed_fields != 0)
    part["substring_index"] = IndexText(keyspace.indexed_fields);
  part["runs"] = std::move(runs);
}

std::string StoreIdText(uint64_t store_id) {
  return absl::StrCat(absl::Hex(store_id, absl::kZeroPad16));
}

std::string FeaturesText(format::Features features) {
  std::vector<std::string> names;
  if ((features & format::kKeyspacesFeature) != 0)
    names.emplace_back("keyspaces");
  if ((features & format::kExpiryFeature) != 0) names.emplace_back("expiry");
  if ((features & format::kSubstringIndexFeature) != 0)
    names.emplace_back("substring index");
  if ((features & format::kPackedLzwFeature) != 0)
    names.emplace_back("packed LZW");
  if ((features & format::kLongValuesFeature) != 0)
    names.emplace_back("long values");
  if ((features & format::kTimelineFeature) != 0)
    names.emplace_back("timeline");
  if ((features & format::kRunSummariesFeature) != 0)
    names.emplace_back("run summaries");
  if ((features & format::kRankingFeature) != 0) names.emplace_back("ranking");
  if ((features & format::kPositionsFeature) != 0)
    names.emplace_back("positions");
  return absl::StrJoin(names, ", ");
}

std::string IndexText(bool keys, bool values) {
  if (keys) return values ? "keys and values" : "keys";
  return values ? "values" : "none";
}

std::string DeadlineText(format::UnixMillis deadline) {
  return TimeText(engine::ToTime(std::min(deadline, format::kNever)));
}

std::string RangeText(const format::KeyRange& range) {
  // A span ends just past its last key, which is the more useful to see.
  const bool closed = range.to && range.to->ends_with('\0');
  return absl::StrCat("[", Excerpt(range.from), ", ",
                      range.to ? Excerpt(range.to->substr(
                                     0, range.to->size() - (closed ? 1 : 0)))
                               : "the end",
                      closed ? "]" : ")");
}

std::string SequenceText(const format::Lineage& lineage) {
  return lineage.first_sequence == lineage.last_sequence
             ? absl::StrCat(lineage.last_sequence)
             : absl::StrCat(lineage.first_sequence, "-", lineage.last_sequence);
}

const char* OriginName(format::Origin origin) {
  if (origin == format::Origin::kFlush) return "flush";
  return origin == format::Origin::kLoad ? "load" : "merge";
}

}  // namespace coppice::cli
