// The coppice program: turns a command's outcome into an exit status.

#include <algorithm>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <string>

#include "tools/cli/program/command_line.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

enum ExitStatus : uint8_t { kDone, kNothingFound, kBadUsage, kStoreError };

ExitStatus ReportOutcome(const Outcome& outcome) {
  if (outcome.ok()) return *outcome ? kDone : kNothingFound;
  const absl::Status& error = outcome.status();
  if (absl::IsAborted(error)) return kDone;  // The output pipe was closed.
  PrintMessage(std::string(error.message()));
  if (absl::IsCancelled(error)) RaiseDeferredInterrupt();
  return absl::IsInvalidArgument(error) || absl::IsOutOfRange(error) ||
                 absl::IsAlreadyExists(error)
             ? kBadUsage
             : kStoreError;
}

}  // namespace
}  // namespace coppice::cli

int main(int argc, char** argv) {
  // With these ignored, write() returns an error that we can handle.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    return coppice::cli::ReportOutcome(
        coppice::cli::RunCommandLine({argv + std::min(argc, 1), argv + argc}));
  } catch (const std::bad_alloc&) {
    std::fputs("coppice: out of memory\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "coppice: %s\n", error.what());
  }
  return coppice::cli::kStoreError;
}
