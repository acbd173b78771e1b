#include "tools/cli/inspect/byte_dump.h"

#include <algorithm>
#include <bitset>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::cli {

void ByteDump::AddRegion(uint64_t offset, uint64_t size,
                         const std::string& label) {
  PrintUpTo(offset, "unreadable");
  PrintUpTo(offset + size, label);
}

absl::Status ByteDump::Finish() {
  PrintUpTo(file_.size(), "unreadable");
  COPPICE_RETURN_IF_ERROR(status_);
  return output_.Finish();
}

void ByteDump::PrintUpTo(uint64_t end, const std::string& label) {
  end = std::min(end, file_.size());
  if (end <= offset_ || !status_.ok()) return;
  absl::StrAppendFormat(&output_.text(), "%s (%d bytes)\n", label,
                        end - offset_);
  const size_t line_bytes = bits_ ? 8 : 16;
  std::string_view previous;
  for (bool skipping = false; offset_ < end && status_.ok();
       offset_ += previous.size()) {
    const std::string_view bytes =
        file_.substr(offset_, std::min(line_bytes, end - offset_));
    // As hexdump does, a star stands for lines like the one before.
    if (bytes != previous) PrintLine(bytes, line_bytes);
    if (bytes == previous && !skipping) output_.text() += "  *\n";
    skipping = bytes == previous;
    previous = bytes;
    status_ = output_.FlushIfFull();
  }
}

void ByteDump::PrintLine(std::string_view bytes, size_t line_bytes) {
  std::string digits;
  std::string letters;
  for (const char c : bytes) {
    digits +=
        bits_ ? std::bitset<8>(format::Byte(c)).to_string() : ToHex({&c, 1});
    digits.push_back(' ');
    letters.push_back(absl::ascii_isprint(format::Byte(c)) ? c : '.');
  }
  digits.resize(line_bytes * (bits_ ? 9 : 3), ' ');
  absl::StrAppendFormat(&output_.text(), "  %08x  %s |%s|\n", offset_, digits,
                        letters);
}

}  // namespace coppice::cli
