// Statistics, the substring index, verifying, repair and backups.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "coppice/maintenance.h"
#include "coppice/stats.h"
#include "engine/c_api/boundary.h"
#include "engine/c_api/conversions.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

ProgressCallback ProgressOf(coppice_progress progress, void* context) {
  if (progress == nullptr) return {};
  return [progress, context](uint64_t done, uint64_t total) {
    progress(context, done, total);
  };
}

std::optional<uint64_t> UnlessZero(uint64_t number) {
  return number == 0 ? std::nullopt : std::optional(number);
}

absl::StatusOr<uint64_t> FigureOf(const Stats& stats, const KeyspaceStats& own,
                                  int stat) {
  const std::span<const RunStats> runs = own.runs;
  const auto sum = [runs](uint64_t RunStats::* field) {
    uint64_t total = 0;
    for (const RunStats& run : runs) total += run.*field;
    return total;
  };
  switch (stat) {
    case COPPICE_STAT_RUNS:
      return runs.size();
    case COPPICE_STAT_SEGMENTS:
      return sum(&RunStats::segments);
    case COPPICE_STAT_PUTS:
      return sum(&RunStats::puts);
    case COPPICE_STAT_EXPIRING_PUTS:
      return sum(&RunStats::expiring_puts);
    case COPPICE_STAT_TOMBSTONES:
      return sum(&RunStats::tombstones);
    case COPPICE_STAT_DELETED_RANGES:
      return sum(&RunStats::deleted_ranges);
    case COPPICE_STAT_RAW_BYTES:
      return sum(&RunStats::raw_bytes);
    case COPPICE_STAT_FILE_BYTES:
      return sum(&RunStats::file_bytes);
    case COPPICE_STAT_MEMTABLE_CHANGES:
      return stats.memtable_changes;
    case COPPICE_STAT_MEMTABLE_BYTES:
      return stats.memtable_bytes;
    case COPPICE_STAT_DROPPED_LOG_BYTES:
      return stats.dropped_log_bytes;
    case COPPICE_STAT_DROPPED_LOG_RECORDS:
      return stats.dropped_log_records;
    case COPPICE_STAT_SET_ASIDE:
      return stats.set_aside.empty() ? 0 : 1;
    case COPPICE_STAT_RAW_BYTES_WRITTEN:
      return stats.raw_bytes_written;
    case COPPICE_STAT_SEGMENT_BYTES_WRITTEN:
      return stats.segment_bytes_written;
    case COPPICE_STAT_COMPACTION_OWED_BYTES:
      return stats.compaction_owed_bytes;
    case COPPICE_STAT_PINNED_MEMTABLE_BYTES:
      return stats.pinned_memtable_bytes;
    case COPPICE_STAT_PINNED_SEGMENT_BYTES:
      return stats.pinned_segment_bytes;
    case COPPICE_STAT_CACHE_BYTES:
      return stats.cache_bytes;
    case COPPICE_STAT_CACHE_HITS:
      return stats.cache_hits;
    case COPPICE_STAT_CACHE_MISSES:
      return stats.cache_misses;
    case COPPICE_STAT_HISTORY_LIMIT:
      return stats.history_limit;
    case COPPICE_STAT_BACKGROUND_BUSY:
      return stats.background_busy ? 1 : 0;
    case COPPICE_STAT_NANOSECONDS_STALLED:
      return stats.time_stalled.count();
    case COPPICE_STAT_SUBSTRING_INDEX:
      return (own.substring_index.keys ? COPPICE_INDEX_KEYS : 0) |
             (own.substring_index.values ? COPPICE_INDEX_VALUES : 0);
    case COPPICE_STAT_SUBSTRING_INDEX_BYTES:
      return sum(&RunStats::substring_index_bytes);
    default:
      return absl::InvalidArgumentError("unknown statistic");
  }
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_stat(const coppice_db* db, int stat, uint64_t* value) {
  Reset(value);
  return Call({{"db", db}, {"value", value}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->db->GetStats());
    KeyspaceStats own = {.name = "",
                         .runs = stats.runs,
                         .substring_index = stats.substring_index};
    if (const auto& handle = db->keyspace) {
      // The name may mean another keyspace by now.
      COPPICE_RETURN_IF_ERROR(handle->MultiGet({}).status());
      for (const KeyspaceStats& keyspace : stats.keyspaces) {
        if (keyspace.name == handle->name()) own = keyspace;
      }
    }
    COPPICE_ASSIGN_OR_RETURN(*value, FigureOf(stats, own, stat));
    return absl::OkStatus();
  });
}

coppice_error* coppice_set_substring_index(coppice_db* db, unsigned flags) {
  return Call({{"db", db}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const SubstringIndex index,
                             SubstringIndexOf(flags));
    return db->writer.SetSubstringIndex(index);
  });
}

coppice_error* coppice_background_error(const coppice_db* db) {
  return Call({{"db", db}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->db->GetStats());
    return stats.background_status;
  });
}

coppice_error* coppice_list_writers(const coppice_db* db,
                                    coppice_writer_visitor visit,
                                    void* context) {
  return Call({{"db", db}, {"visit", visit}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->db->GetStats());
    for (const WriterStats& writer : stats.writers) {
      visit(context, writer.process_id, writer.is_shared ? 1 : 0,
            writer.time_stalled.count(), writer.pinned_memtable_bytes,
            writer.pinned_segment_bytes,
            std::string(writer.background_status.message()).c_str());
    }
    return absl::OkStatus();
  });
}

coppice_error* coppice_verify(const char* path, coppice_progress progress,
                              void* context) {
  return Call({{"path", path}}, [&] {
    return Verify(path, nullptr, ProgressOf(progress, context));
  });
}

coppice_error* coppice_repair(const char* path, coppice_progress progress,
                              void* context, char** notes) {
  int unwanted = 0;
  return coppice_repair_with_verdict(path, progress, context, notes, &unwanted);
}

coppice_error* coppice_repair_with_verdict(const char* path,
                                           coppice_progress progress,
                                           void* context, char** notes,
                                           int* older_values_may_show) {
  Reset(notes, older_values_may_show);
  return Call(
      {{"path", path},
       {"notes", notes},
       {"older_values_may_show", older_values_may_show}},
      [&] {
        COPPICE_ASSIGN_OR_RETURN(const RepairReport report,
                                 Repair(path, ProgressOf(progress, context)));
        *older_values_may_show = report.older_values_may_show ? 1 : 0;
        if (report.repaired) {
          *notes = CopyOut(
              absl::StrCat(absl::StrJoin(report.notes, "\n"),
                           "\nthe files that were replaced or left out are in ",
                           report.set_aside.string(), "\n"));
        }
        return absl::OkStatus();
      });
}

coppice_error* coppice_destroy(const char* path) {
  return Call({{"path", path}}, [&] { return Destroy(path); });
}

coppice_error* coppice_destroy_if_empty(const char* path, int* destroyed) {
  Reset(destroyed);
  return Call({{"path", path}, {"destroyed", destroyed}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const bool was_empty, DestroyIfEmpty(path));
    *destroyed = was_empty ? 1 : 0;
    return absl::OkStatus();
  });
}

coppice_error* coppice_backup(coppice_db* db, const char* dir,
                              coppice_progress progress, void* context,
                              uint64_t* number) {
  Reset(number);
  return Call({{"db", db}, {"dir", dir}, {"number", number}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(
        *number, db->db->Backup(dir, ProgressOf(progress, context)));
    return absl::OkStatus();
  });
}

coppice_error* coppice_list_backups(const char* dir,
                                    coppice_backup_visitor visit,
                                    void* context) {
  return Call({{"dir", dir}, {"visit", visit}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto backups, ListBackups(dir));
    for (const BackupInfo& backup : backups) {
      visit(context, backup.number, backup.time.time_since_epoch().count(),
            backup.size_bytes, std::string(backup.status.message()).c_str());
    }
    return absl::OkStatus();
  });
}

coppice_error* coppice_restore(const char* dir, const char* target,
                               uint64_t number, coppice_progress progress,
                               void* context) {
  return Call({{"dir", dir}, {"target", target}}, [&] {
    return Restore(dir, target, UnlessZero(number),
                   ProgressOf(progress, context));
  });
}

coppice_error* coppice_verify_backups(const char* dir, uint64_t number,
                                      coppice_progress progress,
                                      void* context) {
  return Call({{"dir", dir}}, [&] {
    return VerifyBackups(dir, UnlessZero(number),
                         ProgressOf(progress, context));
  });
}

coppice_error* coppice_prune_backups(const char* dir, size_t keep) {
  return Call({{"dir", dir}}, [&] { return PruneBackups(dir, keep); });
}

}  // extern "C"
#pragma GCC visibility pop

}  // namespace coppice::c_api
