#ifndef COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_
#define COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "tools/cli/text/compression.h"
#include "tools/cli/text/escape.h"
#include "tools/cli/text/output_file.h"

namespace coppice::cli {

// Buffered output that reports every failure. If standard output's reader has
// gone, that is Aborted. A file replaces the old one only in Finish().
class Output {
 public:
  // Standard output.
  Output();
  // Opens `path` as an OutputFile, or standard output for "-". A file is no
  // more open than `store`, which is where its contents come from.
  static absl::StatusOr<std::unique_ptr<Output>> Open(const std::string& path,
                                                      const std::string& store);

  Output(const Output&) = delete;
  Output& operator=(const Output&) = delete;

  bool is_terminal() const { return terminal_; }
  bool is_file() const;
  EscapeFor escaping() const {
    return terminal_ ? EscapeFor::kTerminal : EscapeFor::kFile;
  }

  // Compresses all that is written. Call it before writing anything.
  void CompressWith(const FileCodec& codec) {
    packer_ = codec.start(/*packs=*/true);
  }

  // Append to this, and call FlushIfFull() now and then.
  std::string& text() { return text_; }
  // Writes the text if the buffer is full, or if the output is a terminal.
  absl::Status FlushIfFull();
  // Writes it in any case.
  absl::Status Flush() { return WriteText(/*is_last=*/false); }
  // Writes the remaining text, and commits a file.
  absl::Status Finish();

 private:
  absl::Status WriteText(bool is_last);

  int descriptor_;
  bool terminal_;
  std::string name_ = "standard output";
  std::unique_ptr<OutputFile> file_;  // It is null for standard output.
  std::string text_;
  std::unique_ptr<StreamCoder> packer_;
};

// Writes `text` to standard output.
absl::Status Print(std::string_view text);

// For a command whose exit status is a verdict, which holds whether or not
// anybody reads the rest.
inline absl::Status IgnoreClosedPipe(const absl::Status& status) {
  return absl::IsAborted(status) ? absl::OkStatus() : status;
}

// Writes "coppice: <message>" as one line of standard error.
void PrintMessage(std::string_view message);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_OUTPUT_H_
