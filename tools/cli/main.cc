// The coppice program: turns a command's outcome into an exit status.

#include <csignal>
#include <cstdint>
#include <cstdio>
#include <exception>
#include <string>

#include "tools/cli/command_line.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

enum ExitStatus : uint8_t { kDone, kNothingFound, kBadUsage, kStoreTrouble };

ExitStatus Conclude(const Outcome& outcome) {
  if (outcome.ok()) return *outcome ? kDone : kNothingFound;
  const absl::Status& error = outcome.status();
  if (absl::IsAborted(error)) return kDone;  // A pipe's reader has had enough.
  Tell(std::string(error.message()));
  if (absl::IsCancelled(error)) RaiseDeferredInterrupt();
  return absl::IsInvalidArgument(error) || absl::IsAlreadyExists(error)
             ? kBadUsage
             : kStoreTrouble;
}

}  // namespace
}  // namespace coppice::cli

int main(int argc, char** argv) {
  // Both then come as errors from write().
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    return coppice::cli::Conclude(coppice::cli::RunCommandLine(argc, argv));
  } catch (const std::bad_alloc&) {
    std::fputs("coppice: out of memory\n", stderr);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "coppice: %s\n", error.what());
  }
  return coppice::cli::kStoreTrouble;
}
