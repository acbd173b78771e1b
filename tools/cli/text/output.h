#ifndef COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_
#define COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "tools/cli/text/compression.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

// Buffered output that reports every failure. A file is written under another
// name, and replaces the old one only in Finish().
class Output {
 public:
  // Standard output.
  Output();
  // Opens `path`, or standard output if it is absent or "-".
  static absl::StatusOr<std::unique_ptr<Output>> Open(
      const std::optional<std::string>& path);

  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;
  ~Output();

  bool is_terminal() const { return terminal_; }
  bool is_file() const;
  EscapeFor escaping() const {
    return terminal_ ? EscapeFor::kTerminal : EscapeFor::kFile;
  }

  // Compresses all that is written. Call it before writing anything.
  absl::Status CompressWith(const FileCodec& codec);

  // Append to this, and call FlushIfFull() now and then.
  std::string& text() { return text_; }
  // Writes the text if the buffer is full, or if the output is a terminal.
  absl::Status FlushIfFull();
  // Writes it in any case.
  absl::Status Flush() { return WriteText(/*is_last=*/false); }
  // Writes the remaining text. For a file, it then syncs it and renames it into
  // place.
  absl::Status Finish();

 private:
  absl::Status WriteText(bool is_last);
  absl::Status Error(const char* action) const;

  int descriptor_;
  bool terminal_;
  std::string name_ = "standard output";
  std::string draft_path_;  // Empty if there is nothing to rename.
  std::string final_path_;
  std::string text_;
  std::unique_ptr<Compressor> compressor_;
};

// Writes `text` to standard output.
absl::Status Print(std::string_view text);

// Writes "coppice: <message>" as one line of standard error.
void PrintMessage(std::string_view message);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_
