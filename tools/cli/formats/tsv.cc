#include "tools/cli/formats/tsv.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/formats/table.h"

namespace coppice::cli {
namespace {

// Reads the rest of an escape whose backslash has been consumed.
absl::StatusOr<char> TakeEscape(TextInput& input) {
  const std::string_view text = input.Peek(3);
  if (const size_t index =
          text.empty() ? kEscapeLetters.size() : kEscapeLetters.find(text[0]);
      index < kEscapeLetters.size()) {
    input.Skip(1);
    return kNamedBytes[index];
  }
  if (const int byte = text.starts_with('x') ? HexPair(text.substr(1)) : -1;
      byte >= 0) {
    input.Skip(3);
    return static_cast<char>(byte);
  }
  const std::string_view rest = text.substr(0, text.find_first_of("\t\n"));
  return input.Error(absl::StrCat(
      "unknown escape \\",
      Excerpt(rest.substr(0, rest.starts_with('x') ? 3 : 1)),
      "; if backslashes are plain text in this file, use --no-escapes"));
}

// Reads up to `stop` or the line's end. Returns false if the field is over
// `max_bytes`.
absl::StatusOr<bool> TakeField(TextInput& input, char stop, bool escapes,
                               size_t max_bytes, std::string& out) {
  while (input.TakeUntil(stop, escapes ? '\\' : stop, max_bytes, out)) {
    if (!escapes || !input.Take("\\")) return true;
    COPPICE_ASSIGN_OR_RETURN(const char byte, TakeEscape(input));
    out.push_back(byte);
  }
  return false;
}

class TsvRows final : public RowReader {
 public:
  // Without `warnings`, a lone tab is a blank row.
  TsvRows(TextInput& input, bool escapes, Warnings* warnings)
      : RowReader(input), escapes_(escapes), warnings_(warnings) {}

 private:
  bool FindRow() override { return input().SkipBlankLines(); }
  absl::StatusOr<bool> ReadCell(size_t max_bytes, std::string& cell) override {
    return TakeField(input(), '\t', escapes_, max_bytes, cell);
  }
  bool TakeDelimiter() override { return input().Take("\t"); }

  // A lone tab is ambiguous: `dump` writes it for the empty key with an empty
  // value, and a spreadsheet for a blank row. It is kept, with a warning.
  bool KeepsEmptyRow(size_t cells) override {
    if (cells != 2 || warnings_ == nullptr) return false;
    if (!std::exchange(warned_, true)) {
      warnings_->push_back(
          absl::StrCat("line ", input().line() - 1,
                       " is a lone tab, "
                       "which was read as the empty key with an empty value"));
    }
    return true;
  }

  const bool escapes_;
  Warnings* const warnings_;
  bool warned_ = false;
};

// Exactly a key and a value on each line.
class PairReader final : public RecordReader {
 public:
  PairReader(TextInput& input, bool escapes, Warnings& warnings)
      : rows_(input, escapes, &warnings), warnings_(warnings) {}

  absl::StatusOr<bool> Next(Entry& record) override {
    COPPICE_ASSIGN_OR_RETURN(const bool more, rows_.Next(row_, 0));
    if (!more) return false;
    std::vector<std::string>& cells = row_.cells;
    while (cells.size() > 2 && cells.back().empty()) cells.pop_back();
    if (cells.size() != 2) {
      return rows_.input().ErrorAt(
          row_.line,
          cells.size() < 2
              ? "no tab between key and value "
                "(for another format, use --format)"
              : "more than one tab (write \\t within a value, or pick columns "
                "with --key and --value)");
    }
    if (std::exchange(first_, false) && IsQuoted(cells[0]) &&
        IsQuoted(cells[1])) {
      warnings_.emplace_back(
          "quotes are plain text in TSV; if they enclose the cells, use "
          "--format csv --no-header");
    }
    record.key.swap(cells[0]);
    record.value.swap(cells[1]);
    return true;
  }

 private:
  static bool IsQuoted(std::string_view cell) {
    return cell.size() > 1 && cell.starts_with('"') && cell.ends_with('"');
  }

  TsvRows rows_;
  Warnings& warnings_;
  bool first_ = true;
  Row row_;
};

class LinesReader final : public RecordReader {
 public:
  LinesReader(TextInput& input, bool escapes)
      : input_(input), escapes_(escapes) {}

  absl::StatusOr<bool> Next(Entry& record) override {
    if (!input_.SkipBlankLines("")) return false;
    record.key.clear();
    record.value.clear();
    COPPICE_ASSIGN_OR_RETURN(
        const bool fits,
        TakeField(input_, '\n', escapes_, format::kMaxKeyBytes, record.key));
    if (!fits) return KeyTooLong(input_);
    return input_.TakeLineEnd();
  }

 private:
  TextInput& input_;
  const bool escapes_;
};

class TsvWriter final : public RecordWriter {
 public:
  TsvWriter(EscapeFor escaping, bool with_values)
      : escaping_(escaping), with_values_(with_values) {}

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    // Escape a start that `load` would take for a byte-order mark or "sep="
    // line.
    if (key.starts_with(kByteOrderMark) ||
        (first_ && key == "sep=" && value.empty() && with_values_)) {
      const size_t size = key == "sep=" ? 1 : kByteOrderMark.size();
      for (const char byte : key.substr(0, size)) AppendByteEscape(out, byte);
      key.remove_prefix(size);
    }
    first_ = false;
    AppendEscaped(out, key, escaping_);
    if (with_values_) {
      out.push_back('\t');
      AppendEscaped(out, value, escaping_);
    }
    out.push_back('\n');
  }

 private:
  const EscapeFor escaping_;
  const bool with_values_;
  bool first_ = true;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewTsvReader(
    TextInput& input, const ReadOptions& options, Warnings& warnings) {
  const bool has_header = options.header.value_or(false);
  if (!has_header && !options.key && !options.value) {
    return std::make_unique<PairReader>(input, options.escapes, warnings);
  }
  return NewTableReader(
      std::make_unique<TsvRows>(input, options.escapes, nullptr), has_header,
      options, warnings);
}

std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context) {
  return std::make_unique<TsvWriter>(context.escaping, /*with_values=*/true);
}

std::unique_ptr<RecordReader> NewLinesReader(TextInput& input,
                                             const ReadOptions& options) {
  return std::make_unique<LinesReader>(input, options.escapes);
}

std::unique_ptr<RecordWriter> NewLinesWriter(const WriteContext& context) {
  return std::make_unique<TsvWriter>(context.escaping, /*with_values=*/false);
}

}  // namespace coppice::cli
