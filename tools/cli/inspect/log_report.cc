#include <string_view>

#include "absl/strings/str_cat.h"
#include "engine/wal/log_scanner.h"
#include "format/base/status.h"
#include "format/logged_value.h"
#include "format/operation.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

Report OperationReport(const format::Operation& operation, uint64_t offset,
                       std::optional<uint64_t> sequence) {
  const bool range = operation.kind == format::OperationKind::kDeleteRange;
  const bool put = operation.kind == format::OperationKind::kPut;
  const bool appends = operation.form == format::ValueForm::kSuffix;
  Report value;
  if (operation.form == format::ValueForm::kCoded) {
    value = absl::StrCat("(", operation.whole_size, " bytes, coded in ",
                         operation.value.size(), ")");
  } else if (put) {
    value = Excerpt(operation.value);
  }
  return {{"offset", offset},
          {"sequence", sequence ? Report(*sequence) : Report()},
          {"kind", appends ? "append"
                   : put   ? "put"
                   : range ? "deleted range"
                           : "tombstone"},
          {"key", range ? RangeText({operation.key, operation.to})
                        : Excerpt(operation.key)},
          {"value", value}};
}

}  // namespace

absl::Status DescribeLog(const engine::Path& path, format::FileId id,
                         const FileRequest& request, Report& report) {
  COPPICE_ASSIGN_OR_RETURN(auto file, engine::OpenFileAt(path));
  COPPICE_ASSIGN_OR_RETURN(auto scanner,
                           engine::LogScanner::Open(std::move(file), path, id));
  uint64_t end = format::kFileHeaderBytes;
  std::optional<uint64_t> sequence;  // Unknown after a gap.
  uint64_t batches = 0;
  uint64_t operations = 0;
  uint64_t synced_bytes = 0;
  Report entries = Report::array();
  bool has_keyspaces_or_expiry = false;
  const auto visit = [&](uint64_t offset, const format::Record& record) {
    if (offset != end) {
      report["problems"].push_back(absl::StrCat(
          "no intact record between offsets ", end, " and ", offset));
      sequence.reset();
    }
    end = offset + record.stored_bytes;
    const size_t header_bytes = record.stored_bytes - record.payload.size();
    format::ByteReader in(record.payload);
    if (record.kind == format::RecordKind::kSyncMark) {
      synced_bytes = offset;
      request.on_region(offset, record.stored_bytes, "sync mark");
    } else if (record.kind == format::RecordKind::kStart) {
      report["first_sequence"] = sequence.emplace(in.Varint());
      request.on_region(offset, record.stored_bytes, "start record");
    } else if (record.kind == format::RecordKind::kContext) {
      request.on_region(offset, record.stored_bytes,
                        "context: schema version, time and timeline");
    } else if (format::IsTableRecord(record.payload)) {
      request.on_region(offset, record.stored_bytes,
                        "code table of long values");
    } else {
      request.on_region(
          offset, header_bytes,
          absl::StrCat("batch ", ++batches, ": checksum, kind and size"));
      for (std::string_view keyspace; !in.empty();) {
        const uint64_t at = end - in.rest().size();
        const format::Operation operation = format::ReadOperation(in);
        if (operation.kind == format::OperationKind::kSwitchKeyspace) {
          keyspace = operation.key;
          request.on_region(at, end - in.rest().size() - at,
                            "switch of keyspace");
          continue;
        }
        ++operations;
        Report entry = OperationReport(operation, at, sequence);
        entry["keyspace"] =
            keyspace.empty() ? Report() : Report(KeyspaceText(keyspace));
        entry["expires"] = DeadlineText(operation.deadline);
        has_keyspaces_or_expiry |=
            !keyspace.empty() || operation.deadline != format::kNever;
        request.on_region(at, end - in.rest().size() - at, entry["kind"]);
        if (entries.size() < request.limit && operation.key >= request.from) {
          entries.push_back(std::move(entry));
        }
        if (sequence) ++*sequence;
      }
    }
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(scanner.ForEachRecord(visit));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t tail, scanner.CountUsedBytes(end));
  request.on_region(end, tail, "torn or damaged tail");
  if (scanner.size() > end + tail) {
    request.on_region(end + tail, scanner.size() - end - tail, "preallocated");
  }
  if (!has_keyspaces_or_expiry) {
    for (Report& entry : entries) {
      entry.erase("keyspace");
      entry.erase("expires");
    }
  }
  report["batches"] = batches;
  report["operations"] = operations;
  report["marked_as_synced_bytes"] = synced_bytes;
  report["unreadable_tail_bytes"] = tail;
  report["entries"] = entries;
  return absl::OkStatus();
}

}  // namespace coppice::cli
