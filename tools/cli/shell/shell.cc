#include "tools/cli/shell/shell.h"

#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdio>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/program/command_line.h"
#include "tools/cli/shell/line_editor.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/shell_words.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {
namespace {

constexpr char kTransactionFailed[] =
    "the transaction has failed, and takes no more commands; rollback ends it";

class Interpreter {
 public:
  explicit Interpreter(const Arguments& arguments)
      : session_{arguments.store, arguments.options} {}

  // Takes hold of the store, if it exists and no exclusive handle has it.
  absl::Status Open() {
    absl::Status opened = Hold(IfMissing::kFail);
    if (absl::IsNotFound(opened)) {
      if (is_interactive_)
        PrintMessage(session_.store +
                     " holds no store yet; the first write creates it");
      return absl::OkStatus();
    }
    if (opened.ok() || absl::IsInvalidArgument(opened) ||
        !OpenToRead(session_.store, arguments_).ok())
      return opened;
    PrintMessage(
        absl::StrCat("warning: ", opened.message(), "; it can still be read"));
    return absl::OkStatus();
  }

  absl::Status Run() { return is_interactive_ ? Converse() : RunScript(); }

  absl::Status Close() {
    absl::Status status;
    if (has_begun()) {
      session_.transaction.reset();
      status = absl::InvalidArgumentError(
          "the transaction was not committed, and so was rolled back");
    }
    if (is_interactive_ && !status.ok())
      PrintMessage(std::string(std::exchange(status, {}).message()));
    if (session_.db != nullptr) status.Update(session_.db->Close());
    return status;
  }

 private:
  bool has_begun() const { return session_.transaction || has_failed_; }

  absl::Status Hold(IfMissing if_missing) {
    return ChangeStore(arguments_, if_missing,
                       [](DB& /*db*/) { return absl::OkStatus(); })
        .status();
  }

  absl::Status RunScript() {
    constexpr size_t kMaxLineBytes = 64 << 20;
    COPPICE_ASSIGN_OR_RETURN(auto source, ByteSource::Open("-"));
    TextInput input(std::move(source));
    for (std::string line; !is_done_;) {
      COPPICE_ASSIGN_OR_RETURN(const bool more,
                               input.NextLine(kMaxLineBytes, line));
      if (!more) break;
      absl::Status status = CheckInterrupt();
      if (status.ok()) status = RunLine(line);
      if (!status.ok())
        return format::Annotate(absl::StrCat("line ", input.line() - 1),
                                status);
    }
    return absl::OkStatus();
  }

  absl::Status Converse() {
    PrintMessage("`help` lists the commands, Tab completes, and Ctrl-D leaves");
    LineEditor editor(session_);
    DeferInterrupts();
    while (!is_done_) {
      const std::optional<std::string> line =
          editor.ReadLine(has_begun() ? "coppice*> " : "coppice> ");
      ForgetCtrlC();
      if (!CheckInterrupt().ok()) return absl::CancelledError("interrupted");
      if (!line) break;
      const bool had_failed = has_failed_;
      const absl::Status status = RunLine(*line);
      if (!status.ok()) PrintMessage(std::string(status.message()));
      if (has_failed_ && !had_failed) PrintMessage(kTransactionFailed);
      // Ctrl-C ends only the command, and other signals the shell.
      const bool was_interrupted = !CheckInterrupt().ok();
      ForgetCtrlC();
      if (!CheckInterrupt().ok()) return absl::CancelledError("interrupted");
      // Ctrl-C stops a long command by closing the store.
      if (was_interrupted && session_.db != nullptr && !session_.transaction) {
        std::exchange(session_.db, nullptr)->Close().IgnoreError();
        COPPICE_RETURN_IF_ERROR(Open());
      }
    }
    return absl::OkStatus();
  }

  // Any error fails the transaction. So does one in `begin` itself, or the
  // lines that were meant for the transaction would be committed one by one.
  absl::Status RunLine(const std::string& line) {
    const ShellWords split = SplitShellWords(line);
    absl::Status status = RunTimed(split);
    const bool is_begin =
        !split.words.empty() && split.words.front() == "begin";
    if (!status.ok() && (has_begun() || is_begin)) {
      session_.transaction.reset();
      has_failed_ = true;
    }
    return status;
  }

  absl::Status RunTimed(const ShellWords& split) {
    if (split.has_open_quote)
      return absl::InvalidArgumentError(
          "a quote is not closed; write one that is meant as \\' or \\\"");
    if (split.words.empty()) return absl::OkStatus();
    const auto start = std::chrono::steady_clock::now();
    COPPICE_ASSIGN_OR_RETURN(const bool found, RunWords(split.words));
    const std::chrono::duration<double, std::milli> time =
        std::chrono::steady_clock::now() - start;
    std::vector<std::string> remarks;
    if (!found && is_interactive_ && split.words.front() != "diff")
      remarks.emplace_back("nothing found");
    if (has_timer_ && !is_done_)
      remarks.push_back(absl::StrFormat("%.1f ms", time.count()));
    if (!remarks.empty())
      absl::FPrintF(stderr, "(%s)\n", absl::StrJoin(remarks, "; "));
    return absl::OkStatus();
  }

  Outcome RunWords(const std::vector<std::string>& words) {
    const std::string& name = words.front();
    if (IsShellCommand(name)) return Done(RunOwnCommand(words));
    if (has_failed_ && name != "help")
      return absl::FailedPreconditionError(kTransactionFailed);
    return RunCommandLine(words, &session_);
  }

  absl::Status RunOwnCommand(const std::vector<std::string>& words) {
    const std::string& name = words.front();
    if (name == "timer") {
      if (words.size() != 2 || (words[1] != "on" && words[1] != "off"))
        return absl::InvalidArgumentError("timer takes on or off");
      has_timer_ = words[1] == "on";
      return absl::OkStatus();
    }
    if (words.size() > 1)
      return absl::InvalidArgumentError(name + " takes no arguments");
    if (name == "begin") return Begin();
    if (name == "exit" || name == "quit") {
      is_done_ = true;
      return absl::OkStatus();
    }
    return End(/*commit=*/name == "commit");
  }

  absl::Status End(bool commit) {
    if (std::exchange(has_failed_, false)) {
      return commit ? absl::FailedPreconditionError(
                          "nothing was committed, since a command in the "
                          "transaction failed")
                    : absl::OkStatus();
    }
    std::optional<Transaction> transaction =
        std::exchange(session_.transaction, std::nullopt);
    if (!transaction)
      return absl::InvalidArgumentError(
          "there is no transaction; begin starts one");
    const absl::Status ended =
        commit ? transaction->Commit({.sync = true}) : absl::OkStatus();
    // To main(), Aborted means that the output's pipe was closed, which is no
    // failure.
    return absl::IsAborted(ended) ? absl::UnavailableError(ended.message())
                                  : ended;
  }

  absl::Status Begin() {
    if (has_failed_) return absl::FailedPreconditionError(kTransactionFailed);
    if (session_.transaction)
      return absl::InvalidArgumentError("a transaction is open already");
    COPPICE_RETURN_IF_ERROR(Hold(IfMissing::kCreate));
    COPPICE_ASSIGN_OR_RETURN(session_.transaction, session_.db->Begin());
    return absl::OkStatus();
  }

  Session session_;
  const Arguments arguments_ = ArgumentsIn(session_);
  const bool is_interactive_ = isatty(STDIN_FILENO) != 0;
  bool has_timer_ = is_interactive_;
  // The transaction is rolled back, but no commit or rollback has ended it yet.
  bool has_failed_ = false;
  bool is_done_ = false;
};

}  // namespace

bool IsShellCommand(std::string_view name) {
  return name == "quit" ||
         std::ranges::any_of(kShellCommands, [name](const auto& command) {
           return name == command.first;
         });
}

Outcome RunShell(const Arguments& arguments) {
  Interpreter interpreter(arguments);
  COPPICE_RETURN_IF_ERROR(interpreter.Open());
  absl::Status status = interpreter.Run();
  // A script that has lost its reader has not run to its end.
  if (absl::IsAborted(status))
    status = absl::UnavailableError(status.message());
  status.Update(interpreter.Close());
  return Done(status);
}

}  // namespace coppice::cli
