#include "tools/cli/formats/tsv.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/comments.h"
#include "tools/cli/formats/csv.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/text/compression.h"

namespace coppice::cli {
namespace {

class TsvWriter final : public RecordWriter {
 public:
  explicit TsvWriter(const WriteContext& context) : context_(context) {}

  void Write(const PrintedRecord& record, std::string& out) override {
    std::string_view key = record.key;
    const size_t begin = out.size();
    if (key.starts_with(kByteOrderMark)) {
      for (const char byte : kByteOrderMark) AppendByteEscape(out, byte);
      key.remove_prefix(kByteOrderMark.size());
    }
    AppendCell(key, out);
    if (context_.with_values) {
      out.push_back('\t');
      AppendCell(record.value, out);
    }
    if (context_.with_edits) absl::StrAppend(&out, "\t", record.edits);
    out.push_back('\n');
    if (std::exchange(first_, false)) GuardFirstLine(begin, out);
  }

 private:
  void AppendCell(std::string_view cell, std::string& out) const {
    const size_t begin = out.size();
    AppendEscaped(out, cell, context_.escaping);
    if (!context_.is_dump || out.size() - begin == cell.size() ||
        !SeemsSpoiledByDecoding(cell))
      return;
    // Only escapes in hex leave `load` in no doubt.
    out.resize(begin);
    while (true) {
      const size_t size =
          std::min(cell.find_first_of(kNamedBytes), cell.size());
      AppendEscaped(out, cell.substr(0, size), context_.escaping);
      if (size == cell.size()) return;
      AppendByteEscape(out, cell[size]);
      cell.remove_prefix(size + 1);
    }
  }

  // Escapes the start of a first line that `load` would not take for a record.
  void GuardFirstLine(size_t begin, std::string& out) const {
    const std::string_view line =
        std::string_view(out).substr(begin, out.size() - begin - 1);
    const bool is_in_doubt =
        IsSeparatorLine(line) ||
        (context_.is_dump &&
         (CodecOfContent(line) != nullptr || !OpensLikeADump(line)));
    if (!is_in_doubt) return;
    std::string escape;
    AppendByteEscape(escape, line.front());
    out.replace(begin, 1, escape);
  }

  const WriteContext context_;
  bool first_ = true;
};

}  // namespace

bool OpensLikeADump(std::string_view line) {
  const std::string_view key = line.substr(0, line.find('\t'));
  const std::string_view value = line.substr(line.find('\t') + 1);
  const bool names_columns =
      IsUsualColumnName(key.substr(CommentMarkOf(key).size())) &&
      IsUsualColumnName(value);
  return !names_columns && !ReadsAsProse(key) && !key.starts_with('"');
}

std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context) {
  return std::make_unique<TsvWriter>(context);
}

}  // namespace coppice::cli
