#ifndef COPPICE_TOOLS_CLI_SHELL_LINE_EDITOR_H_
#define COPPICE_TOOLS_CLI_SHELL_LINE_EDITOR_H_

#include <histedit.h>

#include <cwchar>
#include <memory>
#include <optional>
#include <string>

#include "tools/cli/commands/open_store.h"
#include "tools/cli/shell/history_file.h"

namespace coppice::cli {

// Reads lines from a terminal, with editing, history and completion.
class LineEditor {
 public:
  // It completes keys from `session`, which must outlive it.
  explicit LineEditor(Session& session);

  // Returns nothing at the end of the input. A signal gives an empty line.
  std::optional<std::string> ReadLine(std::string prompt);

 private:
  static LineEditor& Of(EditLine* editor);
  static char* Prompt(EditLine* editor);
  static unsigned char OnTab(EditLine* editor, wint_t key);

  Session& session_;
  std::string prompt_;
  const std::unique_ptr<History, void (*)(History*)> history_;
  std::optional<HistoryFile> history_file_;
  std::unique_ptr<EditLine, void (*)(EditLine*)> editor_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_SHELL_LINE_EDITOR_H_
