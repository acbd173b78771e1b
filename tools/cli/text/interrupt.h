// Ctrl-C and its kin, for commands that have something to undo.

#ifndef COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_
#define COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_

#include "absl/status/status.h"

namespace coppice::cli {

// From now on SIGINT, SIGTERM and SIGHUP are only noted, unless they are being
// ignored. A second one ends the program at once.
void DeferInterrupts();

// Cancelled once one has come.
absl::Status CheckInterrupt();

// If one has come, ends the program with it, as the shell expects.
void RaiseDeferredInterrupt();

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_INTERRUPT_H_
