#include "tools/cli/commands/load_input.h"

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

std::string SkippedText(const Reading& reading, uint64_t opening_lines,
                        uint64_t comment_lines) {
  const std::pair<uint64_t, const char*> counts[] = {
      {opening_lines, "opening line"},
      {comment_lines, "comment line"},
      {reading.incomplete_records, "incomplete record"}};
  std::vector<std::string> parts;
  for (const auto& [count, noun] : counts) {
    if (count > 0) parts.push_back(Counted(count, noun));
  }
  return parts.empty() ? "none" : absl::StrJoin(parts, ", ");
}

}  // namespace

LoadInput::LoadInput(const Arguments& arguments)
    : arguments_(arguments),
      paths_(arguments.inputs.empty() ? std::vector<std::string>{"-"}
                                      : arguments.inputs),
      start_(std::chrono::system_clock::now().time_since_epoch() /
             std::chrono::milliseconds(1)),
      keyspace_of_the_rest_(arguments.keyspace.value_or("")) {}

absl::StatusOr<bool> LoadInput::Next(Entry& record) {
  while (reader_ != nullptr || opened_files_ < paths_.size()) {
    absl::StatusOr<bool> more = Read(record);
    if (absl::IsInvalidArgument(more.status()))
      return format::Annotate(FileName(), more.status());
    if (!more.ok() || *more) return more;
    Stop();
  }
  has_ended_ = true;
  return false;
}

absl::StatusOr<bool> LoadInput::Read(Entry& record) {
  if (reader_ == nullptr) COPPICE_RETURN_IF_ERROR(OpenFile());
  COPPICE_ASSIGN_OR_RETURN(const bool more, reader_->Next(record));
  if (arguments_.keyspace && !reader_->keyspaces().empty()) {
    return absl::InvalidArgumentError(
        "the input names its own keyspaces, so --keyspace does not apply");
  }
  if (more) {
    ++records_;
    if (HasExpired(deadline())) ++expired_records_;
    raw_bytes_ += record.key.size() + record.value.size();
    return true;
  }
  COPPICE_RETURN_IF_ERROR(text_->status());
  if (reader_->keyspace_of_the_rest().empty()) return false;
  // Such records are told apart only by having no keyspace.
  if (paths_.size() > 1) {
    return absl::InvalidArgumentError(
        "a dump of several databases must be loaded by itself");
  }
  keyspace_of_the_rest_ = reader_->keyspace_of_the_rest();
  return false;
}

absl::Status LoadInput::OpenFile() {
  const std::string& path = paths_[opened_files_++];
  Decompressed file;
  COPPICE_ASSIGN_OR_RETURN(file.source, OpenInput(path, arguments_));
  if (arguments_.decompress) {
    COPPICE_ASSIGN_OR_RETURN(file, Decompress(std::move(file.source)));
    // A compressed file that has lost its start or its end may pass for text.
    if (const FileCodec* const named = CodecOfName(path);
        named && !file.codec) {
      return absl::InvalidArgumentError(absl::StrCat(
          "it does not start as ", named->name,
          " data does; use --no-decompress if it is not compressed"));
    }
  }
  codec_ = file.codec;
  if (text_ != nullptr) bytes_of_earlier_files_ = bytes_read();
  text_ =
      std::make_unique<TextInput>(std::move(file.source), arguments_.encoding);
  COPPICE_ASSIGN_OR_RETURN(
      reader_,
      RecordReader::Open(arguments_.format, *text_, arguments_.read_options,
                         FormatOfExtension(path)));
  return absl::OkStatus();
}

void LoadInput::Stop() {
  if (reader_ == nullptr) return;
  const Reading& reading = reader_->reading();
  std::string text =
      absl::StrCat(FileName(), ": ",
                   codec_ == nullptr ? "" : absl::StrCat(codec_->name, ", "),
                   reading.format);
  if (!reading.key.empty())
    absl::StrAppend(&text, "; key: ", reading.key, "; value: ", reading.value);
  if (reading.decoded_escapes > 0)
    absl::StrAppend(&text,
                    "; decoded: ", Counted(reading.decoded_escapes, "escape"));
  readings_.push_back(absl::StrCat(
      text, "; skipped: ",
      SkippedText(
          reading,
          std::min(arguments_.read_options.skip_lines, text_->line() - 1),
          text_->comment_lines())));
  has_choice_of_key_ = has_choice_of_key_ || !reading.key.empty();
  keyspaces_.insert(reader_->keyspaces().begin(), reader_->keyspaces().end());
  reader_.reset();
}

uint64_t LoadInput::total_bytes() const {
  uint64_t total = 0;
  for (const std::string& path : paths_) {
    std::error_code error;
    const uint64_t size =
        std::filesystem::file_size(path == "-" ? "/dev/stdin" : path, error);
    if (error) return 0;
    total += size;
  }
  return total;
}

void LoadInput::Report(uint64_t keys) const {
  if (records_ == 0 && keyspaces_.empty()) {
    PrintMessage(
        "warning: the input holds no records; if a program wrote it, check "
        "that it did not fail");
  }
  const bool has_deleted = expired_records_ > 0 && !arguments_.dry_run;
  if (has_deleted) {
    PrintMessage(absl::StrCat("warning: ", expired_records_,
                              " of the records had expired already, and so "
                              "deleted their keys"));
  }
  for (const std::string& reading : readings_) PrintMessage(reading);
  PrintMessage(absl::StrCat("read ", has_ended_ ? "" : "the first ",
                            Counted(records_, "record"), "; ", records_ - keys,
                            " repeated a key",
                            has_deleted ? " or had expired" : "",
                            arguments_.dry_run ? "; nothing was written" : ""));
}

}  // namespace coppice::cli
