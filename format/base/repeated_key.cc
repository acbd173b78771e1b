#include "format/base/repeated_key.h"

#include <cstddef>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "format/base/coding.h"

namespace coppice::format {
namespace {

constexpr size_t kShownBytes = 60;

// Returns some of the bytes from `start` on, in quotes and on one line.
std::string QuotedPart(std::string_view bytes, size_t start = 0) {
  std::string text = start > 0 ? "'..." : "'";
  for (const char byte : bytes.substr(start, kShownBytes)) {
    if (absl::ascii_iscntrl(Byte(byte))) {
      absl::StrAppend(&text, "\\x", absl::Hex(Byte(byte), absl::kZeroPad2));
    } else {
      text.push_back(byte);
    }
  }
  return text + (bytes.size() > start + kShownBytes ? "...'" : "'");
}

}  // namespace

absl::Status RepeatedKeyError(std::string_view keyspace, std::string_view key,
                              const LoadedValue& first,
                              const LoadedValue& second) {
  const size_t shared = first.value == second.value
                            ? 0
                            : CommonPrefixSize(first.value.value_or(""),
                                               second.value.value_or(""));
  const size_t start = shared < kShownBytes ? 0 : shared - kShownBytes / 2;
  const auto describe = [&](const LoadedValue& record) -> std::string {
    if (!record.value) return "a record that has expired";
    std::string text = QuotedPart(*record.value, start);
    if (record.deadline != kNever && first.deadline != second.deadline)
      absl::StrAppend(&text, " until ", record.deadline, " ms");
    return text;
  };
  return absl::AlreadyExistsError(absl::StrCat(
      "the key ", QuotedPart(key), " is repeated",
      keyspace.empty() ? "" : " in the keyspace " + QuotedPart(keyspace),
      ", with ", describe(first), " and then ", describe(second)));
}

}  // namespace coppice::format
