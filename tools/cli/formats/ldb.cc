#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/other_stores.h"

namespace coppice::cli {
namespace {

constexpr char kCountLabel[] = "Keys in range: ";

absl::Status ReadLdbRecord(const Reading& reading) {
  constexpr char kMalformed[] =
      "expected 0xKEY ==> 0xVALUE, as `ldb dump --hex` writes";
  TextInput& input = reading.input;
  FileRecord record;
  if (!input.Take("0x")) return input.Error(kMalformed);
  if (!input.TakeHex(format::kMaxKeyBytes, record.key))
    return input.Error(kKeyTooLong);
  if (!input.Take(" ==> 0x")) return input.Error(kMalformed);
  if (!input.TakeHex(format::kMaxValueBytes, record.value))
    return input.Error(kValueTooLong);
  return input.TakeLineEnd() ? reading.sink(record) : input.Error(kMalformed);
}

absl::Status ExpectCount(TextInput& input, uint64_t records) {
  const uint64_t line = input.line();
  std::string text;
  COPPICE_RETURN_IF_ERROR(input.TakeLine(32, text));
  uint64_t count = 0;
  if (absl::SimpleAtoi(text, &count) && count == records)
    return absl::OkStatus();
  return input.ErrorAt(
      line, absl::StrCat("the closing count is ", Excerpt(text), ", but ",
                         records, " records came before it"));
}

class LdbWriter final : public RecordWriter {
 public:
  void Write(const PrintedRecord& record, std::string& out) override {
    absl::StrAppend(&out, "0x", absl::AsciiStrToUpper(ToHex(record.key)),
                    " ==> 0x", absl::AsciiStrToUpper(ToHex(record.value)),
                    "\n");
    ++count_;
  }

  void End(std::string& out) override {
    absl::StrAppend(&out, kCountLabel, count_, "\n");
  }

 private:
  uint64_t count_ = 0;
};

}  // namespace

absl::Status ReadLdb(Reading& reading) {
  reading.format = "the text of `ldb dump --hex`";
  TextInput& input = reading.input;
  uint64_t uncounted = 0;
  while (input.SkipBlankLines()) {
    const bool is_count = input.Take(kCountLabel);
    COPPICE_RETURN_IF_ERROR(is_count ? ExpectCount(input, uncounted)
                                     : ReadLdbRecord(reading));
    uncounted = is_count ? 0 : uncounted + 1;
  }
  COPPICE_RETURN_IF_ERROR(input.status());
  if (uncounted == 0 || reading.options.uncounted) return absl::OkStatus();
  return absl::InvalidArgumentError(
      "the dump is cut off: there is no closing 'Keys in range' line; if it "
      "is whole, use --uncounted");
}

std::unique_ptr<RecordWriter> NewLdbWriter() {
  return std::make_unique<LdbWriter>();
}

}  // namespace coppice::cli
