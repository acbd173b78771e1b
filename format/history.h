// The commits that a store keeps for those who follow it, once they have left
// the live logs. Nothing is written twice: the history is the old logs and the
// loads' segments, and the manifest lists them.

#ifndef COPPICE_FORMAT_HISTORY_H_
#define COPPICE_FORMAT_HISTORY_H_

#include <cstdint>
#include <string>
#include <vector>

#include "format/base/coding.h"
#include "format/base/keyspace_name.h"
#include "format/timeline.h"

namespace coppice::format {

struct LoadedRun {
  bool operator==(const LoadedRun&) const = default;

  KeyspaceName keyspace;
  std::vector<uint64_t> segments;  // File numbers, in key order.
};

// The logs of one flush, or one commit that went through the manifest.
struct HistoryEntry {
  bool is_flush() const { return !logs.empty(); }
  bool operator==(const HistoryEntry&) const = default;

  Milestone end;
  uint64_t bytes = 0;
  uint64_t generation = 0;  // Of the manifest that added it.

  // A flush's logs hold the writes after `base_sequence`.
  std::vector<uint64_t> logs = {};
  uint64_t base_sequence = 0;

  // The names of keyspaces, and the records of a load.
  std::vector<std::string> dropped = {};
  std::vector<std::string> made = {};
  std::vector<LoadedRun> runs = {};
};

struct History {
  // Makes in.ok() false if it is malformed.
  static History Read(ByteReader& in);
  void Append(std::string& out) const;

  // Adds an entry in its place, unless it ends before the start.
  void Add(HistoryEntry entry);
  // Drops the oldest entries, for as long as the rest have `kept_bytes`.
  void Trim(uint64_t kept_bytes);
  // Drops all that lies before `end`.
  void StartAt(const Milestone& end);

  // Returns the numbers of its logs and segments, sorted.
  std::vector<uint64_t> FileNumbers() const;

  bool operator==(const History&) const = default;

  Milestone start = {};  // It has every commit after this one.
  // By their ends. A commit without a log may lie amid a later entry's batches.
  std::vector<HistoryEntry> entries = {};
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_HISTORY_H_
