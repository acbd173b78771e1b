#include <map>
#include <set>
#include <utility>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "engine/api/access.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/commands/substring_index.h"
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
  const RecordReader& reader() const { return *reader_; }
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
  uint64_t expired = 0;
  uint64_t keys = 0;
  size_t keyspaces = 0;  // How many have been committed.
};

// A loader for each keyspace that the input names. The empty name is for the
// records that name none. No keyspace is created until the commit, so bad input
// leaves no trace.
using Loaders = std::map<std::string, BulkLoader>;

absl::StatusOr<BulkLoader*> LoaderFor(const std::string& keyspace, DB& db,
                                      Loaders& loaders) {
  auto found = loaders.find(keyspace);
  if (found == loaders.end()) {
    COPPICE_ASSIGN_OR_RETURN(BulkLoader loader, db.NewBulkLoader());
    found = loaders.emplace(keyspace, std::move(loader)).first;
  }
  return &found->second;
}

absl::Status AddRecords(InputFile& input, const Arguments& arguments, DB& db,
                        Loaders& loaders, LoadCounts& counts) {
  Progress progress("reading", input.text().total_bytes());
  const Time start = std::chrono::floor<std::chrono::milliseconds>(
      std::chrono::system_clock::now());
  Entry record;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, input.Next(record));
    if (arguments.keyspace && !input.reader().keyspaces().empty()) {
      return absl::InvalidArgumentError(
          "the input names its own keyspaces, so --keyspace does not apply");
    }
    if (!more) return CheckInterrupt();
    const RecordExtras& extras = input.reader().extras();
    COPPICE_ASSIGN_OR_RETURN(BulkLoader* const loader,
                             LoaderFor(extras.keyspace, db, loaders));
    COPPICE_RETURN_IF_ERROR(loader->AddExpiring(
        record.key, record.value,
        extras.deadline ? Expiry::At(*extras.deadline)
                        : arguments.expiry.value_or(Expiry())));
    if (extras.deadline && *extras.deadline <= start) ++counts.expired;
    ++counts.records;
    counts.raw_bytes += record.key.size() + record.value.size();
    progress.Update(input.text().bytes_read());
  }
}

// Returns those of `names` that the store lacks, or an error if they would be
// too many.
absl::StatusOr<std::set<std::string>> MissingKeyspaces(
    std::set<std::string> names, const DB& db) {
  COPPICE_ASSIGN_OR_RETURN(const auto existing, db.ListKeyspaces());
  for (const std::string& name : existing) names.erase(name);
  if (existing.size() + names.size() > format::kMaxKeyspaces) {
    return absl::InvalidArgumentError(
        "the store would have more keyspaces than the limit of 1024");
  }
  return names;
}

// `unnamed` is the keyspace of the records that name none, or empty for the
// default one.
absl::Status CommitAll(Loaders& loaders, const std::string& unnamed,
                       SubstringIndex index, DB& db, LoadCounts& counts) {
  for (auto& [named, loader] : loaders) {
    const std::string& name = named.empty() ? unnamed : named;
    if (!name.empty()) {
      COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db.OpenKeyspace(name));
      COPPICE_RETURN_IF_ERROR(engine::Access::Redirect(db, loader, keyspace));
    }
    COPPICE_RETURN_IF_ERROR(AddToIndex(db, name, index));
    COPPICE_RETURN_IF_ERROR(loader.Commit());
    counts.keys += loader.committed_keys();
    ++counts.keyspaces;
  }
  return absl::OkStatus();
}

}  // namespace

Outcome RunLoad(const Arguments& arguments) {
  DeferInterrupts();
  InputFile input(arguments);
  LoadCounts counts;
  const auto load = [&](DB& db) -> absl::Status {
    COPPICE_RETURN_IF_ERROR(input.Open());
    Loaders loaders;
    COPPICE_RETURN_IF_ERROR(AddRecords(input, arguments, db, loaders, counts));
    if (loaders.empty())
      COPPICE_RETURN_IF_ERROR(LoaderFor("", db, loaders).status());
    const RecordReader& reader = input.reader();
    const std::set<std::string> names =
        arguments.keyspace ? std::set{*arguments.keyspace} : reader.keyspaces();
    COPPICE_ASSIGN_OR_RETURN(const auto missing, MissingKeyspaces(names, db));
    const auto commit = [&] {
      for (const std::string& name : missing)
        COPPICE_RETURN_IF_ERROR(db.OpenKeyspace(name).status());
      return CommitAll(
          loaders, arguments.keyspace.value_or(reader.keyspace_of_the_rest()),
          arguments.index, db, counts);
    };
    // Ctrl-C must not fall between the steps of a commit that has several.
    const bool is_one_step = loaders.size() <= 1 && missing.empty() &&
                             arguments.index == SubstringIndex();
    const absl::Status committed = RunWithProgress(
        db, "merging", counts.raw_bytes, commit, /*interruptible=*/is_one_step);
    if (!committed.ok() && counts.keyspaces > 0) {
      return {committed.code(),
              absl::StrCat(committed.message(), "; ", counts.keyspaces, " of ",
                           loaders.size(),
                           " keyspaces were loaded, so load the file again")};
    }
    COPPICE_RETURN_IF_ERROR(committed);
    FinishCompactions(db);
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(
      ChangeStore(arguments, IfMissing::kCreate, load).status());
  for (const std::string& warning : input.warnings()) {
    PrintMessage("warning: " + warning);
  }
  if (counts.records == 0 && input.reader().keyspaces().empty()) {
    PrintMessage(
        "warning: the input holds no records; if a program wrote it, check "
        "that it did not fail");
  }
  if (counts.expired > 0) {
    PrintMessage(
        absl::StrCat("warning: ", counts.expired,
                     " of the records had expired already, and so deleted "
                     "their keys; deadlines are in milliseconds since 1970"));
  }
  PrintMessage(absl::StrCat("read ", counts.records,
                            counts.records == 1 ? " record; " : " records; ",
                            counts.records - counts.keys, " repeated a key",
                            counts.expired > 0 ? " or had expired" : ""));
  return true;
}

}  // namespace coppice::cli
