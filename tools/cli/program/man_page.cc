#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tools/cli/program/help.h"

namespace coppice::cli {
namespace {

// Returns `text` as a line of roff. It starts with a mark of no width, so that
// it is never taken for a request.
std::string RoffLine(const std::string& text, const char* font = "R") {
  return absl::StrCat("\\&\\f", font,
                      absl::StrReplaceAll(text, {{"\\", "\\e"},
                                                 {"-", "\\-"},
                                                 {"'", "\\(aq"},
                                                 {"`", "\\(ga"},
                                                 {"~", "\\(ti"}}),
                      "\\fR\n");
}

std::string CommandSection(const CommandSpec& command) {
  std::string roff =
      absl::StrCat(".SS\n", RoffLine("coppice " + Synopsis(command), "B"),
                   RoffLine(command.summary + "."));
  if (!command.details.empty()) roff += RoffLine(command.details);
  for (const OptionSpec& option : command.options) {
    if (!option.help.empty())
      absl::StrAppend(&roff, ".TP\n", RoffLine(OptionLabel(option), "B"),
                      RoffLine(OptionText(option) + "."));
  }
  return absl::StrCat(
      roff, ".PP\nExample:\n.RS\n.EX\n",
      RoffLine(absl::StrCat("coppice ", command.name, " ", command.example)),
      ".EE\n.RE\n");
}

}  // namespace

std::string ManPage(const std::vector<CommandSpec>& commands) {
  std::string roff = absl::StrCat(
      ".TH COPPICE 1 \"\" \"Coppice " COPPICE_VERSION
      "\" \"User Commands\"\n.nh\n.ad l\n.SH NAME\ncoppice \\- ",
      kProgramSummary,
      "\n.SH SYNOPSIS\n.B coppice\n.I COMMAND DB\n.RI [ OPTION ...]\n.SH "
      "DESCRIPTION\n",
      RoffLine(
          "A store is a folder. Only the commands that add to it create it, "
          "and what they write is durable when they exit. "
          "Records are printed in key order as TSV, with backslash escapes. "
          "Put -- before a key or value that looks like an option."),
      ".SH COMMANDS\n");
  for (const CommandSpec& command : commands) roff += CommandSection(command);
  return absl::StrCat(
      roff, ".SH ENVIRONMENT\n.TP\n.B COPPICE_HISTORY\n",
      RoffLine("The file of the shell's history; default ~/.coppice_history. "
               "If it is empty, none is kept."),
      ".SH EXIT STATUS\n", RoffLine(kExitStatuses), ".SH SEE ALSO\n",
      RoffLine("The manual is installed in share/doc/coppice; docs/cli.md "
               "covers this program."));
}

}  // namespace coppice::cli
