// get and longest-prefix, for one key or for many.

#include <unistd.h>

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {
namespace {

// Looks a text up, writes any answer, and returns whether there is one.
using Answer = absl::FunctionRef<Outcome(const std::string& text,
                                         RecordWriter& writer, Output& output)>;

// Returns the bytes that the next line spells, or nothing at the end.
absl::StatusOr<std::optional<std::string>> NextText(TextInput& input,
                                                    bool hex) {
  std::string line;
  COPPICE_ASSIGN_OR_RETURN(const bool more, input.NextLine(format::kMiB, line));
  if (!more) return std::nullopt;
  if (auto text = hex ? FromHexArgument(line) : Unescape(line)) return text;
  return input.ErrorAt(input.line() - 1,
                       hex ? "expected pairs of hex digits"
                           : "unknown escape; write a backslash as \\\\");
}

// Answers each line of standard input. Returns whether all had an answer.
Outcome AnswerLines(const char* positional, const Arguments& arguments,
                    Answer answer) {
  absl::Status usage = absl::InvalidArgumentError(absl::StrCat(
      positional, " is required, or lines on standard input (see --help)"));
  if (arguments.session != nullptr || isatty(STDIN_FILENO) != 0) return usage;
  COPPICE_ASSIGN_OR_RETURN(auto source, ByteSource::Open("-"));
  TextInput input(std::move(source));
  Output output;
  const auto writer =
      RecordWriter::For(Format::kTsv, {.escaping = output.escaping()});
  uint64_t lines = 0;
  uint64_t misses = 0;
  for (;; ++lines) {
    // Whoever writes the lines may be waiting for the answers.
    COPPICE_RETURN_IF_ERROR(input.HasLineAtHand() ? output.FlushIfFull()
                                                  : output.Flush());
    const auto text = NextText(input, arguments.hex_keys);
    if (!text.ok()) {
      COPPICE_RETURN_IF_ERROR(output.Finish());
      return format::Annotate(InputName("-"), text.status());
    }
    if (!*text) break;
    COPPICE_ASSIGN_OR_RETURN(const bool found, answer(**text, *writer, output));
    if (!found) ++misses;
  }
  if (lines == 0) return usage;
  COPPICE_RETURN_IF_ERROR(output.Finish());
  if (misses > 0)
    PrintMessage(absl::StrCat("nothing was found for ", misses, " of ",
                              Counted(lines, "line")));
  return misses == 0;
}

}  // namespace

Outcome RunGet(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ReadChosenKeyspace(arguments));
  const auto get = [&](const std::string& key) {
    return keyspace->GetRange(key, arguments.offset, arguments.length);
  };
  if (!arguments.key) {
    return AnswerLines("KEY", arguments,
                       [&](const std::string& key, RecordWriter& writer,
                           Output& output) -> Outcome {
                         COPPICE_ASSIGN_OR_RETURN(const auto value, get(key));
                         if (value) writer.Write({key, *value}, output.text());
                         return value.has_value();
                       });
  }
  COPPICE_ASSIGN_OR_RETURN(auto value, get(*arguments.key));
  if (!value) return false;
  Output output;
  if (output.is_terminal() || arguments.session != nullptr) {
    AppendEscaped(output.text(), *value, output.escaping());
    output.text().push_back('\n');
  } else {
    output.text().swap(*value);
  }
  return Done(output.Finish());
}

Outcome RunLongestPrefix(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ReadChosenKeyspace(arguments));
  const auto answer = [&](const std::string& text, RecordWriter& writer,
                          Output& output) -> Outcome {
    COPPICE_ASSIGN_OR_RETURN(const auto entry, keyspace->LongestPrefixOf(text));
    if (!entry) return false;
    if (!arguments.key) {
      AppendEscaped(output.text(), text, output.escaping());
      output.text().push_back('\t');
    }
    writer.Write({entry->key, entry->value}, output.text());
    return true;
  };
  if (!arguments.key) return AnswerLines("TEXT", arguments, answer);
  Output output;
  COPPICE_ASSIGN_OR_RETURN(
      const bool found,
      answer(*arguments.key,
             *RecordWriter::For(Format::kTsv, {.escaping = output.escaping()}),
             output));
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return found;
}

}  // namespace coppice::cli
