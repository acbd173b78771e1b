#include "tools/cli/formats/ldb.h"

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/hex_field.h"

namespace coppice::cli {
namespace {

constexpr char kCountLabel[] = "Keys in range: ";

class LdbReader final : public RecordReader {
 public:
  LdbReader(TextInput& input, bool needs_count)
      : input_(input), needs_count_(needs_count) {
    mutable_reading().format = "the text of `ldb dump --hex`";
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    while (input_.SkipBlankLines()) {
      if (!input_.Take(kCountLabel)) return ReadRecord(record);
      COPPICE_RETURN_IF_ERROR(CheckCount());
    }
    if (uncounted_ == 0 || !needs_count_) return false;
    COPPICE_RETURN_IF_ERROR(input_.status());
    return absl::InvalidArgumentError(
        "the dump is cut off: there is no closing 'Keys in range' line; if it "
        "is whole, use --uncounted");
  }

 private:
  absl::StatusOr<bool> ReadRecord(Entry& record) {
    const auto malformed = [this] {
      return input_.Error(
          "expected 0xKEY ==> 0xVALUE, as `ldb dump --hex` writes");
    };
    if (!input_.Take("0x")) return malformed();
    if (!TakeHexField(input_, format::kMaxKeyBytes, record.key)) {
      return KeyTooLong(input_);
    }
    if (!input_.Take(" ==> 0x")) return malformed();
    if (!TakeHexField(input_, format::kMaxValueBytes, record.value)) {
      return ValueTooLong(input_);
    }
    if (!input_.TakeLineEnd()) return malformed();
    ++uncounted_;
    return true;
  }

  absl::Status CheckCount() {
    const uint64_t line = input_.line();
    std::string text;
    COPPICE_RETURN_IF_ERROR(input_.TakeLine(32, text));
    uint64_t count = 0;
    if (!absl::SimpleAtoi(text, &count) || count != uncounted_) {
      return input_.ErrorAt(
          line, absl::StrCat("the closing count is ", Excerpt(text), ", but ",
                             uncounted_, " records came before it"));
    }
    uncounted_ = 0;
    return absl::OkStatus();
  }

  TextInput& input_;
  const bool needs_count_;
  uint64_t uncounted_ = 0;
};

class LdbWriter final : public RecordWriter {
 public:
  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    absl::StrAppend(&out, "0x", absl::AsciiStrToUpper(ToHex(key)), " ==> 0x",
                    absl::AsciiStrToUpper(ToHex(value)), "\n");
    ++count_;
  }

  void End(std::string& out) override {
    absl::StrAppend(&out, kCountLabel, count_, "\n");
  }

 private:
  uint64_t count_ = 0;
};

}  // namespace

std::unique_ptr<RecordReader> NewLdbReader(TextInput& input,
                                           const ReadOptions& options) {
  return std::make_unique<LdbReader>(input, !options.uncounted);
}

std::unique_ptr<RecordWriter> NewLdbWriter() {
  return std::make_unique<LdbWriter>();
}

}  // namespace coppice::cli
