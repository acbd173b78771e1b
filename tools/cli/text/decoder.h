#ifndef COPPICE_TOOLS_CLI_TEXT_DECODER_H_
#define COPPICE_TOOLS_CLI_TEXT_DECODER_H_

#include <iconv.h>

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"

namespace coppice::cli {

inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";  // In UTF-8.

// Turns text in some encoding into UTF-8.
class Decoder {
 public:
  // How much of a file's start Open() wants to see.
  static constexpr size_t kSniffBytes = 16;

  // `name` is one of iconv's, or "binary" to take bytes as they are. A
  // byte-order mark in `start` overrides any name except "binary". With no name
  // or mark, the text is UTF-8.
  static absl::StatusOr<std::unique_ptr<Decoder>> Open(
      const std::optional<std::string>& name, std::string_view start,
      bool has_encoding_option = true);

  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  ~Decoder();

  // Moves what it can from `raw` to `out`. Unless the input is `complete`, a
  // character that is cut short stays for the next call. After an error, `out`
  // has all that came before it.
  absl::Status Decode(std::string& raw, bool complete, std::string& out);

 private:
  explicit Decoder(std::string name) : name_(std::move(name)) {}

  // Converts until the input ends or is invalid, and returns the bytes
  // consumed.
  size_t Convert(char* raw, size_t size, std::string& out);
  std::string Advice(const char* likely) const;

  bool has_encoding_option_ = true;  // Whether messages may point to it.
  std::string name_;
  std::optional<iconv_t> converter_;  // None for UTF-8 or binary.
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_DECODER_H_
