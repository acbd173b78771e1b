// Defers termination signals, so that a command can clean up before it exits.

#ifndef COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_
#define COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_

#include "absl/status/status.h"

namespace coppice::cli {

// Makes SIGINT, SIGTERM and SIGHUP set a flag instead of ending the program. An
// ignored signal stays ignored. The same signal again ends the program at once.
void DeferInterrupts();

// Returns Cancelled if a deferred signal has arrived.
absl::Status CheckInterrupt();

// Forgets a SIGINT that has arrived, but no other signal, and defers the next.
void ForgetCtrlC();

// If a deferred signal has arrived, raises it, so that the shell sees the
// program die of that signal.
void RaiseDeferredInterrupt();

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_
