#include "tools/cli/text/escape.h"

#include <utf8proc.h>

#include <algorithm>
#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "format/base/coding.h"

namespace coppice::cli {
namespace {

using format::Byte;

// Returns the size of the character that starts `text`, or a negative number if
// that is not UTF-8.
ptrdiff_t ReadCharacter(std::string_view text, int32_t& code) {
  return utf8proc_iterate(reinterpret_cast<const uint8_t*>(text.data()),
                          std::ssize(text), &code);
}

bool ControlsDisplay(int32_t code) {
  return code <= 0x9F || code == 0x061C || code == 0x200E || code == 0x200F ||
         (code >= 0x2028 && code <= 0x202E) ||
         (code >= 0x2066 && code <= 0x2069);
}

void AppendSpecial(std::string& out, char c, EscapeFor purpose) {
  const size_t index = kNamedBytes.find(c);
  if (index == std::string_view::npos) {
    AppendByteEscape(out, c);
  } else if (purpose == EscapeFor::kSpreadsheet ||
             (purpose == EscapeFor::kMessage && c == '\\')) {
    out.push_back(c);
  } else {
    out.append({'\\', kEscapeLetters[index]});
  }
}

}  // namespace

void AppendEscaped(std::string& out, std::string_view bytes,
                   EscapeFor purpose) {
  size_t copied = 0;
  for (size_t at = 0; at < bytes.size();) {
    const uint8_t byte = Byte(bytes[at]);
    if (byte >= ' ' && byte < 0x7F && byte != '\\') {
      ++at;
      continue;
    }
    if (byte >= 0x80) {
      int32_t code = 0;
      const ptrdiff_t size = ReadCharacter(bytes.substr(at), code);
      if (size > 0 && (purpose == EscapeFor::kFile || !ControlsDisplay(code))) {
        at += size;
        continue;
      }
    }
    out.append(bytes.substr(copied, at - copied));
    AppendSpecial(out, bytes[at], purpose);
    copied = ++at;
  }
  out.append(bytes.substr(copied));
}

void AppendByteEscape(std::string& out, char byte) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  out.append({'\\', 'x', kDigits[Byte(byte) / 16], kDigits[Byte(byte) % 16]});
}

std::optional<char> ConsumeEscape(std::string_view& text) {
  if (text.size() < 2 || text[0] != '\\') return std::nullopt;
  if (const size_t index = kEscapeLetters.find(text[1]);
      index != std::string_view::npos) {
    text.remove_prefix(2);
    return kNamedBytes[index];
  }
  const int byte = text[1] == 'x' ? HexPair(text.substr(2)) : -1;
  if (byte < 0) return std::nullopt;
  text.remove_prefix(4);
  return static_cast<char>(byte);
}

std::optional<std::string> Unescape(std::string_view text) {
  std::string bytes;
  while (true) {
    const size_t plain = std::min(text.find('\\'), text.size());
    bytes.append(text.substr(0, plain));
    text.remove_prefix(plain);
    if (text.empty()) return bytes;
    const std::optional<char> byte = ConsumeEscape(text);
    if (!byte) return std::nullopt;
    bytes.push_back(*byte);
  }
}

std::string Excerpt(std::string_view bytes, size_t max_bytes) {
  std::string out;
  AppendEscaped(out, bytes.substr(0, max_bytes), EscapeFor::kTerminal);
  return bytes.size() > max_bytes ? out + "..." : out;
}

size_t ValidUtf8Size(std::string_view bytes) {
  constexpr uint64_t kHighBits = 0x8080808080808080;
  size_t at = 0;
  while (at < bytes.size()) {
    if (at + 8 <= bytes.size() &&
        (format::DecodeFixed<uint64_t>(bytes.data() + at) & kHighBits) == 0) {
      at += 8;
      continue;
    }
    int32_t code = 0;
    const ptrdiff_t size =
        Byte(bytes[at]) < 0x80 ? 1 : ReadCharacter(bytes.substr(at), code);
    if (size < 0) break;
    at += size;
  }
  return at;
}

std::string ToHex(std::string_view bytes) {
  return absl::BytesToHexString({bytes.data(), bytes.size()});
}

std::optional<std::string> FromHex(std::string_view digits) {
  if (digits.size() % 2 != 0 ||
      !std::ranges::all_of(digits, absl::ascii_isxdigit))
    return std::nullopt;
  return absl::HexStringToBytes({digits.data(), digits.size()});
}

int HexPair(std::string_view digits) {
  if (digits.size() < 2) return -1;
  uint8_t byte = 0;
  const char* const end = digits.data() + 2;
  return std::from_chars(digits.data(), end, byte, 16).ptr == end ? byte : -1;
}

}  // namespace coppice::cli
