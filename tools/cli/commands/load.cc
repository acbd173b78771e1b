#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

// The records of the input file, with errors that name it.
class InputFile {
 public:
  explicit InputFile(const Arguments& arguments) : arguments_(arguments) {}

  absl::Status Open() { return WithFileName(OpenReader()); }

  absl::StatusOr<bool> Next(Entry& record) {
    absl::StatusOr<bool> more = Read(record);
    COPPICE_RETURN_IF_ERROR(WithFileName(more.status()));
    return more;
  }

  const TextInput& text() const { return *text_; }
  const Warnings& warnings() const { return warnings_; }

 private:
  absl::Status OpenReader() {
    COPPICE_ASSIGN_OR_RETURN(auto source, ByteSource::Open(arguments_.input));
    text_ = std::make_unique<TextInput>(std::move(source), arguments_.encoding);
    COPPICE_ASSIGN_OR_RETURN(
        reader_, RecordReader::Open(
                     arguments_.format ? arguments_.format
                                       : FormatOfExtension(arguments_.input),
                     *text_, arguments_.read_options, warnings_));
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Read(Entry& record) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, reader_->Next(record));
    if (!more) COPPICE_RETURN_IF_ERROR(text_->status());
    return more;
  }

  absl::Status WithFileName(const absl::Status& status) const {
    if (!absl::IsInvalidArgument(status)) return status;
    return format::Annotate(
        arguments_.input == "-" ? "standard input" : arguments_.input, status);
  }

  const Arguments& arguments_;
  Warnings warnings_;
  std::unique_ptr<TextInput> text_;
  std::unique_ptr<RecordReader> reader_;
};

struct LoadCounts {
  uint64_t records = 0;
  uint64_t raw_bytes = 0;
  uint64_t keys = 0;
};

absl::Status AddRecords(InputFile& input, BulkLoader& loader,
                        LoadCounts& counts) {
  Progress progress("reading", input.text().total_bytes());
  Entry record;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, input.Next(record));
    if (!more) return CheckInterrupt();
    COPPICE_RETURN_IF_ERROR(loader.Add(record.key, record.value));
    ++counts.records;
    counts.raw_bytes += record.key.size() + record.value.size();
    progress.Update(input.text().bytes_read());
  }
}

}  // namespace

Outcome RunLoad(const Arguments& arguments) {
  DeferInterrupts();
  InputFile input(arguments);
  LoadCounts counts;
  const auto load = [&](DB& db) -> absl::Status {
    COPPICE_RETURN_IF_ERROR(input.Open());
    COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
    COPPICE_RETURN_IF_ERROR(AddRecords(input, loader, counts));
    COPPICE_RETURN_IF_ERROR(
        RunWithProgress(db, "merging", counts.raw_bytes,
                        [&loader] { return loader.Commit(); }));
    counts.keys = loader.committed_keys();
    FinishCompactions(db);
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(
      ChangeStore(arguments, IfMissing::kCreate, load).status());
  for (const std::string& warning : input.warnings()) {
    PrintMessage("warning: " + warning);
  }
  if (counts.records == 0) {
    PrintMessage(
        "warning: the input holds no records; if a program wrote it, check "
        "that it did not fail");
  }
  PrintMessage(absl::StrCat("read ", counts.records,
                            counts.records == 1 ? " record; " : " records; ",
                            counts.records - counts.keys, " repeated a key"));
  return true;
}

}  // namespace coppice::cli
