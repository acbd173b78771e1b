#include <filesystem>
#include <system_error>

#include "engine/store/store.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/inspect/byte_dump.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/inspect/store_report.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

// Damage is shown as far as it can be, and then is an error all the same.
absl::Status FirstProblem(const Report& report, const std::string& prefix) {
  const Report problems = report.value("problems", Report::array());
  if (problems.empty()) return absl::OkStatus();
  return absl::DataLossError(prefix + problems.front().get<std::string>());
}

absl::Status InspectFile(const Arguments& arguments) {
  if (arguments.key || arguments.html || arguments.keyspace) {
    return absl::InvalidArgumentError(
        "--key, --keyspace and --html take a store, not one of its files");
  }
  COPPICE_ASSIGN_OR_RETURN(const auto file, engine::MapFileAt(arguments.store));
  FileRequest request = {.from = arguments.filters.from.value_or("")};
  request.limit = arguments.filters.limit.value_or(request.limit);
  const bool dump = arguments.hexdump || arguments.bits;
  ByteDump bytes(file->bytes(), arguments.bits);
  if (dump) request.on_region = std::bind_front(&ByteDump::AddRegion, &bytes);
  COPPICE_ASSIGN_OR_RETURN(
      const Report report,
      DescribeFile(arguments.store, file->bytes(), request));
  if (report["kind"] == "manifest" &&
      (arguments.filters.from || arguments.filters.limit)) {
    return absl::InvalidArgumentError(
        "--from and --limit choose entries, and a manifest has none");
  }
  COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(
      dump ? bytes.Finish() : PrintReport(report, arguments.json)));
  return FirstProblem(report, arguments.store + ": ");
}

absl::StatusOr<engine::PinnedView> PinView(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(
      const auto settings,
      engine::Settings::For({.read_only = true}, engine::PosixFileSystem()));
  COPPICE_ASSIGN_OR_RETURN(const auto store,
                           engine::Store::Open(arguments.store, settings));
  COPPICE_ASSIGN_OR_RETURN(engine::PinnedView pinned, store->Pin());
  if (arguments.keyspace) {
    COPPICE_ASSIGN_OR_RETURN(const auto name,
                             store->FindKeyspace(*arguments.keyspace));
    pinned.Enter(name.id);
  }
  return pinned;
}

absl::Status WritePage(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const engine::PinnedView pinned, PinView(arguments));
  COPPICE_ASSIGN_OR_RETURN(std::string page,
                           DrawStore(pinned, arguments.store));
  COPPICE_ASSIGN_OR_RETURN(const auto output,
                           Output::Open(*arguments.html, arguments.store));
  output->text() = std::move(page);
  return output->Finish();
}

Outcome InspectStore(const Arguments& arguments) {
  if (arguments.hexdump || arguments.bits || arguments.filters.from ||
      arguments.filters.limit) {
    return absl::InvalidArgumentError(
        "--hexdump, --bits, --from and --limit take one of a store's files");
  }
  if (arguments.html) return Done(WritePage(arguments));
  Report report;
  if (arguments.key) {
    COPPICE_ASSIGN_OR_RETURN(const engine::PinnedView pinned,
                             PinView(arguments));
    report = ExplainLookup(pinned, *arguments.key);
  } else {
    COPPICE_ASSIGN_OR_RETURN(
        const auto folder,
        engine::Folder::Open(engine::PosixFileSystem(), arguments.store));
    COPPICE_ASSIGN_OR_RETURN(report, DescribeStore(folder, arguments.keyspace));
  }
  COPPICE_RETURN_IF_ERROR(
      IgnoreClosedPipe(PrintReport(report, arguments.json)));
  COPPICE_RETURN_IF_ERROR(FirstProblem(report, ""));
  return report.value("present", true);
}

}  // namespace

Outcome RunInspect(const Arguments& arguments) {
  std::error_code ignored;
  return std::filesystem::is_regular_file(arguments.store, ignored)
             ? Done(InspectFile(arguments))
             : InspectStore(arguments);
}

}  // namespace coppice::cli
