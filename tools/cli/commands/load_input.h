#ifndef COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_
#define COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/deadline.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/text/compression.h"

namespace coppice::cli {

// The records of a load's files, one file after another. Errors name the file.
class LoadInput {
 public:
  explicit LoadInput(const Arguments& arguments);

  // Returns false after the last file.
  absl::StatusOr<bool> Next(Entry& record);

  // They are of the record that was read last.
  const RecordExtras& extras() const { return reader_->extras(); }
  format::UnixMillis deadline() const {
    return extras().deadline.value_or(Time::max()).time_since_epoch().count();
  }
  bool HasExpired(format::UnixMillis deadline) const {
    return format::HasExpired(deadline, start_);
  }

  uint64_t records() const { return records_; }
  uint64_t raw_bytes() const { return raw_bytes_; }

  // The total is zero unless all the files are regular ones.
  uint64_t bytes_read() const {
    return bytes_of_earlier_files_ + text_->bytes_read();
  }
  uint64_t total_bytes() const;

  // Ends the reading early. The calls below cover the files that have ended.
  void Stop();

  // The keyspaces that the files have named, even those with no record.
  const std::set<std::string>& keyspaces() const { return keyspaces_; }
  // Returns the keyspace of the records that named none, or an empty name.
  const std::string& keyspace_of_the_rest() const {
    return keyspace_of_the_rest_;
  }

  bool has_choice_of_key() const { return has_choice_of_key_; }

  // Prints the warnings, how each file was read, and how many of the records
  // gave the distinct `keys`.
  void Report(uint64_t keys) const;

 private:
  absl::StatusOr<bool> Read(Entry& record);
  absl::Status OpenFile();
  std::string FileName() const { return InputName(paths_[opened_files_ - 1]); }

  const Arguments& arguments_;
  const std::vector<std::string> paths_;
  const format::UnixMillis start_;
  size_t opened_files_ = 0;
  bool has_ended_ = false;
  uint64_t records_ = 0;
  uint64_t expired_records_ = 0;
  uint64_t raw_bytes_ = 0;
  uint64_t bytes_of_earlier_files_ = 0;

  // These are of the file that is being read.
  const FileCodec* codec_ = nullptr;
  std::unique_ptr<TextInput> text_;
  std::unique_ptr<RecordReader> reader_;

  std::vector<std::string> readings_;
  bool has_choice_of_key_ = false;
  std::set<std::string> keyspaces_;
  std::string keyspace_of_the_rest_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_LOAD_INPUT_H_
