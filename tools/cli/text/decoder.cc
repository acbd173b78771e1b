#include "tools/cli/text/decoder.h"

#include <cerrno>
#include <cstdint>
#include <span>
#include <utility>

#include "absl/memory/memory.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using Signature = std::pair<std::string_view, const char*>;

// The marks are decoded with the text, and dropped as the first character.
constexpr Signature kByteOrderMarks[] = {{kByteOrderMark, "utf-8"},
                                         {{"\xFF\xFE\0\0", 4}, "utf-32le"},
                                         {{"\0\0\xFE\xFF", 4}, "utf-32be"},
                                         {"\xFF\xFE", "utf-16le"},
                                         {"\xFE\xFF", "utf-16be"}};

constexpr Signature kNotText[] = {
    {"PAR1\x15", "Parquet file; export it as CSV or JSON"},
    {{"SQLite format 3\0", 16},
     "SQLite database; see 'From SQLite' in docs/recipes.md"},
    {"PK\x03\x04", "zip file or a workbook; unpack it or save it as CSV"},
    {"\xD0\xCF\x11\xE0", "workbook; save it as CSV"}};

const char* Find(std::span<const Signature> signatures,
                 std::string_view start) {
  for (const auto& [signature, meaning] : signatures) {
    if (start.starts_with(signature)) return meaning;
  }
  return nullptr;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Decoder>> Decoder::Open(
    const std::optional<std::string>& name, std::string_view start,
    bool has_encoding_option) {
  std::string chosen = absl::AsciiStrToLower(name.value_or(""));
  if (chosen.empty()) chosen = "utf-8";
  if (chosen != "binary") {
    if (const char* advice = Find(kNotText, start)) {
      return absl::InvalidArgumentError(absl::StrCat("this is a ", advice));
    }
    if (const char* marked = Find(kByteOrderMarks, start)) chosen = marked;
  }
  auto decoder = absl::WrapUnique(new Decoder(chosen));
  decoder->has_encoding_option_ = has_encoding_option;
  if (chosen == "utf-8" || chosen == "binary") return decoder;
  iconv_t converter = iconv_open("UTF-8", chosen.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return absl::InvalidArgumentError(absl::StrCat(
        "--encoding ", chosen, " is unknown; `iconv -l` lists the names"));
  }
  decoder->converter_ = converter;
  return decoder;
}

Decoder::~Decoder() {
  if (converter_) iconv_close(*converter_);
}

absl::Status Decoder::Decode(std::string& raw, bool complete,
                             std::string& out) {
  const size_t begin = out.size();
  raw.erase(0, Convert(raw.data(), raw.size(), out));
  // A null input makes iconv emit any character that it was holding back in
  // case a combining mark followed. It also resets the state of an encoding
  // such as ISO-2022-JP, so it must wait for the end.
  if (complete && converter_) Convert(nullptr, 0, out);
  if (name_ == "binary") return absl::OkStatus();
  if (const size_t zero = out.find('\0', begin); zero != std::string::npos) {
    out.resize(zero);
    return absl::InvalidArgumentError("a zero byte, which is not text" +
                                      Advice("utf-16le"));
  }
  constexpr size_t kLongestCharacterBytes = 8;
  if (raw.empty() || (!complete && raw.size() < kLongestCharacterBytes)) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("the byte 0x", ToHex(raw.substr(0, 1)), " is not valid ",
                   absl::AsciiStrToUpper(name_), Advice("windows-1252")));
}

std::string Decoder::Advice(const char* likely) const {
  if (!has_encoding_option_) return "";
  return absl::StrCat("; say what the file is with --encoding (", likely,
                      ", say, or binary to take bytes as they are)");
}

size_t Decoder::Convert(char* raw, size_t size, std::string& out) {
  if (!converter_) {
    const size_t valid = name_ == "binary" ? size : ValidUtf8Size({raw, size});
    out.append(raw, valid);
    return valid;
  }
  size_t left = size;
  for (bool more = true; more;) {
    char piece[16 << 10];
    char* to = piece;
    size_t room = sizeof(piece);
    more = iconv(*converter_, &raw, &left, &to, &room) == ~size_t{0} &&
           errno == E2BIG;
    out.append(piece, to);
  }
  return size - left;
}

}  // namespace coppice::cli
