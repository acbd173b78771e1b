// history, position, tail and apply.

#include <poll.h>
#include <unistd.h>

#include <chrono>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/formats/commit_line.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {
namespace {

// Without this, a pipeline whose other end has failed would last until the next
// commit.
bool HasLostReader() {
  pollfd output = {.fd = STDOUT_FILENO, .events = 0, .revents = 0};
  return poll(&output, 1, 0) > 0;
}

absl::StatusOr<Feed> OpenFeed(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  if (stats.history_limit == 0) {
    return absl::OutOfRangeError(
        absl::StrCat(arguments.store,
                     ": the store keeps no history; `coppice history DB --keep "
                     "SIZE` starts one"));
  }
  COPPICE_ASSIGN_OR_RETURN(const Position since,
                           arguments.since ? Position::Parse(*arguments.since)
                                           : db->OldestPosition());
  return db->ChangesSince(since);
}

absl::Status PrintCommits(const Arguments& arguments) {
  constexpr std::chrono::milliseconds kLongestWait(500);
  // The store is closed again, or it would keep replaced files on disk.
  COPPICE_ASSIGN_OR_RETURN(Feed feed, OpenFeed(arguments));
  Output output;
  for (std::chrono::milliseconds wait = {};;) {
    absl::StatusOr<std::optional<Commit>> commit = feed.Next(wait);
    if (commit.ok() && *commit) {
      AppendCommitLine(**commit, output.escaping(), output.text());
      COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
      wait = {};
    } else {
      COPPICE_RETURN_IF_ERROR(output.Flush());
      COPPICE_RETURN_IF_ERROR(commit.status());
      if (!arguments.follow || HasLostReader()) return absl::OkStatus();
      wait = kLongestWait;
    }
    COPPICE_RETURN_IF_ERROR(CheckInterrupt());
  }
}

absl::Status ApplyLines(TextInput& input, DB& db) {
  bool is_amid_load = false;
  for (std::string line;;) {
    COPPICE_ASSIGN_OR_RETURN(const bool more,
                             input.NextLine(kMaxCommitLineBytes, line));
    if (!more) break;
    const absl::StatusOr<Commit> commit = ParseCommitLine(line);
    const absl::Status applied =
        commit.ok() ? db.Apply(*commit) : commit.status();
    if (!applied.ok())
      return format::Annotate(absl::StrCat("line ", input.line() - 1), applied);
    is_amid_load = !commit->is_last_part;
  }
  return is_amid_load ? absl::InvalidArgumentError(
                            "the input ends in the middle of a load, which was "
                            "not applied")
                      : absl::OkStatus();
}

}  // namespace

Outcome RunHistory(const Arguments& arguments) {
  if (const std::optional<uint64_t> bytes = arguments.keep) {
    return ChangeStore(arguments,
                       *bytes > 0 ? IfMissing::kCreate : IfMissing::kFail,
                       [&bytes](DB& db) { return db.KeepHistory(*bytes); });
  }
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  Report report = {{"history_limit", stats.history_limit},
                   {"oldest", nullptr},
                   {"position", db->GetSnapshot().position().ToString()}};
  if (stats.history_limit > 0) {
    COPPICE_ASSIGN_OR_RETURN(const Position oldest, db->OldestPosition());
    report["oldest"] = oldest.ToString();
  }
  return Done(PrintReport(report, arguments.json));
}

Outcome RunPosition(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  const Snapshot snapshot = db->GetSnapshot();
  COPPICE_RETURN_IF_ERROR(snapshot.MultiGet({}).status());
  return Done(Print(snapshot.position().ToString() + "\n"));
}

Outcome RunTail(const Arguments& arguments) {
  const absl::Status printed = PrintCommits(arguments);
  if (!absl::IsOutOfRange(printed)) return Done(printed);
  // A script must be able to tell this from all other failures.
  PrintMessage(Describe(printed));
  return false;
}

Outcome RunApply(const Arguments& arguments) {
  const std::string path = arguments.value_file.value_or("-");
  auto source = ByteSource::Open(path);
  COPPICE_RETURN_IF_ERROR(format::Annotate(InputName(path), source.status()));
  TextInput input(*std::move(source), std::nullopt,
                  /*has_encoding_option=*/false);
  return ChangeStore(arguments, IfMissing::kCreate, [&](DB& db) {
    return format::Annotate(InputName(path), ApplyLines(input, db));
  });
}

}  // namespace coppice::cli
