#ifndef COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_
#define COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_

#include <chrono>
#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// A load's files, and what has been found in them.
struct LoadInput {
  // Reads one file after another. An error in one names it.
  absl::Status Read(const RecordSink& sink);

  // Prints how each file was read, and how many of the records gave the
  // distinct `keys`.
  void Report(uint64_t keys) const;

  bool HasExpired(const FileRecord& record) const {
    return record.deadline && *record.deadline <= start;
  }

  const Arguments& arguments;
  const Time start =
      std::chrono::floor<Time::duration>(std::chrono::system_clock::now());
  bool has_ended = false;
  uint64_t records = 0;
  uint64_t expired_records = 0;
  uint64_t raw_bytes = 0;
  std::vector<std::string> summaries = {};
  bool has_choice_of_key = false;
  std::set<std::string> keyspaces = {};  // Some may have no record.
  // It is for the records that name none, and is empty for the default one.
  std::string keyspace_of_the_rest = arguments.keyspace.value_or("");
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_
