#include "tools/cli/formats/tsv.h"

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/text/compression.h"

namespace coppice::cli {
namespace {

bool IsBlankCharacter(char c) { return c == ' ' || c == '\t'; }

class UnquotedRows final : public RowReader {
 public:
  UnquotedRows(TextInput& input, Dialect dialect, Warnings& warnings)
      : RowReader(input), dialect_(std::move(dialect)), warnings_(warnings) {}

 private:
  bool FindRow() override {
    column_ = 0;
    if (dialect_.format == Format::kLines) return input().SkipBlankLines("");
    if (dialect_.format == Format::kWords) {
      const bool found = input().SkipBlankLines(" \t");
      SkipBlanks();
      return found;
    }
    while (input().SkipBlankLines()) {
      if (!dialect_.escapes || !TakeWholeCell(kEndOfCopy, "\n")) return true;
    }
    return false;
  }

  bool TakeDelimiter() override {
    ++column_;
    if (dialect_.format != Format::kWords) return input().Take("\t");
    SkipBlanks();
    return !input().Peek().empty() && !input().Peek().starts_with('\n');
  }

  absl::StatusOr<bool> ReadCell(size_t max_bytes, std::string& cell) override {
    if (dialect_.format == Format::kLines)
      return ReadUpTo('\n', '\n', max_bytes, cell);
    if (dialect_.format == Format::kWords) {
      if (column_ == 0 || dialect_.splits_at_every_blank)
        return ReadUpTo(' ', '\t', max_bytes, cell);
      COPPICE_ASSIGN_OR_RETURN(const bool fits,
                               ReadUpTo('\n', '\n', max_bytes, cell));
      cell.resize(cell.find_last_not_of(" \t") + 1);
      return fits;
    }
    if (dialect_.escapes && TakeWholeCell(kNullCell, "\t\n")) {
      is_from_postgresql_ = true;
      return true;
    }
    COPPICE_ASSIGN_OR_RETURN(const bool fits,
                             ReadUpTo('\t', '\t', max_bytes, cell));
    if (cell.size() > 1 && cell.front() == '"' && cell.back() == '"' &&
        !std::exchange(warned_of_quotes_, true)) {
      warnings_.push_back(absl::StrCat(
          "quotes are plain text in TSV, as on line ", input().line(),
          "; if they enclose the cells, use --format csv, with --no-header if "
          "there is none"));
    }
    return fits;
  }

  void SkipBlanks() {
    while (!input().Peek().empty() && IsBlankCharacter(input().Peek().front()))
      input().Skip(1);
  }

  // Takes `cell`, which starts with a backslash, if one of `ends` follows it.
  bool TakeWholeCell(std::string_view cell, std::string_view ends) {
    if (!input().Peek().starts_with('\\')) return false;
    const std::string_view text = input().Peek(cell.size() + 1);
    return text.substr(0, cell.size() + 1).find_first_of(ends) == cell.size() &&
           input().Take(cell);
  }

  absl::StatusOr<bool> ReadUpTo(char stop, char other_stop, size_t max_bytes,
                                std::string& cell) {
    const char escape = dialect_.escapes ? '\\' : stop;
    const auto is_stop = [=](char c) {
      return c == stop || c == other_stop || c == escape;
    };
    for (bool had_escape = false; input().TakeUntil(is_stop, max_bytes, cell);
         had_escape = true) {
      if (!dialect_.escapes || !input().Peek().starts_with('\\')) {
        if (had_escape && !warned_of_escapes_)
          WarnOfEscapes(SpoiledByDecoding(cell));
        return true;
      }
      if (cell.size() == max_bytes) break;
      COPPICE_RETURN_IF_ERROR(TakeEscape(cell));
    }
    return false;
  }

  absl::Status TakeEscape(std::string& cell) {
    constexpr size_t kMaxEscapeBytes = 4;
    const std::string_view text =
        input().Peek(kMaxEscapeBytes).substr(0, kMaxEscapeBytes);
    const std::optional<DecodedEscape> escape = DecodeEscape(text);
    if (!escape) {
      const std::string_view rest =
          text.substr(1, text.find_first_of("\t\n") - 1);
      return input().Error(absl::StrCat(
          "unknown escape \\",
          Excerpt(rest.substr(0, rest.starts_with('x') ? 3 : 1)),
          "; if backslashes are plain text in this file, use --no-escapes"));
    }
    if (!escape->is_ours && !is_from_postgresql_)
      WarnOfEscapes("PostgreSQL's text");
    input().Skip(escape->size);
    cell.push_back(escape->byte);
    return absl::OkStatus();
  }

  void WarnOfEscapes(const char* likeness) {
    if (likeness == nullptr || std::exchange(warned_of_escapes_, true)) return;
    warnings_.push_back(
        absl::StrCat("line ", input().line(), " looks like ", likeness,
                     ", and its backslashes were read as escapes; to keep "
                     "them, use --no-escapes"));
  }

  const Dialect dialect_;
  Warnings& warnings_;
  size_t column_ = 0;
  bool is_from_postgresql_ = false;
  bool warned_of_quotes_ = false;
  bool warned_of_escapes_ = false;
};

class TsvWriter final : public RecordWriter {
 public:
  explicit TsvWriter(const WriteContext& context) : context_(context) {}

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    if (!header_like_line_.empty())
      AppendDisguised(std::exchange(header_like_line_, {}), out);
    const size_t begin = out.size();
    if (key.starts_with(kByteOrderMark)) {
      for (const char byte : kByteOrderMark) AppendByteEscape(out, byte);
      key.remove_prefix(kByteOrderMark.size());
    }
    AppendEscaped(out, key, context_.escaping);
    if (context_.with_values) {
      out.push_back('\t');
      AppendEscaped(out, value, context_.escaping);
    }
    if (context_.with_edits) absl::StrAppend(&out, "\t", edits());
    out.push_back('\n');
    if (std::exchange(first_, false)) GuardFirstLine(begin, out);
  }

  void End(std::string& out, Warnings& /*warnings*/) override {
    out += header_like_line_;
  }

 private:
  static void AppendDisguised(std::string_view line, std::string& out) {
    AppendByteEscape(out, line.front());
    out.append(line.substr(1));
  }

  // Escapes the start of a first line that `load` would not take for a record.
  void GuardFirstLine(size_t begin, std::string& out) {
    const std::string_view line =
        std::string_view(out).substr(begin, out.size() - begin - 1);
    const bool is_header = context_.is_dump && IsPairHeader(line);
    if (!is_header && line != "sep=\t" &&
        !(context_.is_dump && CodecOfContent(line) != nullptr))
      return;
    std::string text = out.substr(begin);
    out.resize(begin);
    if (is_header) {
      header_like_line_ = std::move(text);
    } else {
      AppendDisguised(text, out);
    }
  }

  const WriteContext context_;
  bool first_ = true;
  // It is held back, because it is a header only if another line follows.
  std::string header_like_line_;
};

}  // namespace

std::unique_ptr<RowReader> NewUnquotedRows(TextInput& input,
                                           const Dialect& dialect,
                                           Warnings& warnings) {
  return std::make_unique<UnquotedRows>(input, dialect, warnings);
}

bool IsPairHeader(std::string_view line) {
  const size_t tab = line.find('\t');
  if (tab == std::string_view::npos) return false;
  const auto is = [](std::string_view cell, const char* name) {
    cell = TrimName(cell);
    return absl::EqualsIgnoreCase({cell.data(), cell.size()}, name);
  };
  const std::string_view first = line.substr(0, tab);
  const std::string_view second = line.substr(tab + 1);
  return (is(first, "key") && is(second, "value")) ||
         (is(first, "value") && is(second, "key"));
}

std::unique_ptr<RecordWriter> NewTsvWriter(const WriteContext& context) {
  return std::make_unique<TsvWriter>(context);
}

}  // namespace coppice::cli
