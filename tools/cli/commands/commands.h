// The program's commands. Each returns false for "nothing found" or "the stores
// differ", and main() turns its errors into exit statuses.

#ifndef COPPICE_TOOLS_CLI_COMMANDS_COMMANDS_H_
#define COPPICE_TOOLS_CLI_COMMANDS_COMMANDS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "coppice/options.h"
#include "coppice/reader.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

struct Session;

// Which records a command is about.
struct Filters {
  std::optional<std::string> prefix;
  std::optional<std::string> from;
  std::optional<std::string> to;
  bool reverse = false;
  std::optional<uint64_t> limit;

  std::optional<std::string> glob;
  std::optional<std::string> regex;
  std::optional<std::string> fuzzy;
  int edits = 1;
  bool complete = false;
  bool word_start = false;
  bool transpositions = false;
  std::optional<std::string> contains;
  std::vector<std::string> value_contains;
  std::optional<std::string> value_regex;
  bool ignore_case = false;
  bool ignore_accents = false;
  bool bytes = false;
};

enum class HelpFormat : uint8_t { kText, kMan, kBash, kZsh };

// As given on the command line, with hex already decoded.
struct Arguments {
  Session* session = nullptr;  // It is set within the shell.
  std::string store;
  std::string other_store;
  Options options = {.shared = true};
  std::optional<std::string> keyspace;
  std::optional<std::string> key;
  std::optional<std::string> value;
  std::optional<std::string> value_file;
  uint64_t offset = 0;
  uint64_t length = ~uint64_t{0};
  bool hex_keys = false;
  bool hex_value = false;
  int64_t delta = 1;
  std::optional<Expiry> expiry;
  Filters filters;
  bool all = false;
  bool dry_run = false;
  bool purge = false;

  bool keys_only = false;
  bool count = false;
  bool rank = false;
  std::optional<uint64_t> top;
  SuggestOptions suggest;
  bool explain = false;

  std::vector<std::string> inputs;
  std::optional<std::string> output;
  bool default_keyspace = false;
  bool drop_deadlines = false;
  std::optional<Format> format;
  std::optional<std::string> encoding;
  ReadOptions read_options;
  bool decompress = true;
  OnRepeat on_repeat = OnRepeat::kRefuseDifferent;

  SubstringIndex index;
  bool drop = false;

  std::optional<std::string> keyspace_to_create;
  std::optional<std::string> keyspace_to_drop;

  bool list = false;
  bool verify = false;
  std::optional<uint64_t> keep;
  std::optional<uint64_t> backup_number;

  std::string delimiter = "/";
  uint64_t depth = 1;
  std::optional<std::string> since;
  bool follow = false;

  bool json = false;
  bool hexdump = false;
  bool bits = false;
  std::optional<std::string> html;

  std::optional<std::string> help_topic;
  HelpFormat help_format = HelpFormat::kText;
};

using Outcome = absl::StatusOr<bool>;

// Returns the outcome of a command whose last step ended with `status`.
inline Outcome Done(const absl::Status& status) {
  return status.ok() ? Outcome(true) : status;
}

Outcome RunPut(const Arguments& arguments);
Outcome RunDelete(const Arguments& arguments);
Outcome RunIncrement(const Arguments& arguments);
Outcome RunAppend(const Arguments& arguments);
Outcome RunExpiry(const Arguments& arguments);
Outcome RunGet(const Arguments& arguments);
Outcome RunLongestPrefix(const Arguments& arguments);
Outcome RunScan(const Arguments& arguments);
Outcome RunSuggest(const Arguments& arguments);
Outcome RunDump(const Arguments& arguments);
Outcome RunLoad(const Arguments& arguments);
Outcome RunDiff(const Arguments& arguments);
Outcome RunStatistics(const Arguments& arguments);
Outcome RunDiskUsage(const Arguments& arguments);
Outcome RunCompact(const Arguments& arguments);
Outcome RunIndex(const Arguments& arguments);
Outcome RunCheckpoint(const Arguments& arguments);
Outcome RunKeyspaces(const Arguments& arguments);
Outcome RunBackup(const Arguments& arguments);
Outcome RunRestore(const Arguments& arguments);
Outcome RunHistory(const Arguments& arguments);
Outcome RunPosition(const Arguments& arguments);
Outcome RunTail(const Arguments& arguments);
Outcome RunApply(const Arguments& arguments);
Outcome RunVerify(const Arguments& arguments);
Outcome RunRepair(const Arguments& arguments);
Outcome RunInspect(const Arguments& arguments);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_COMMANDS_H_
