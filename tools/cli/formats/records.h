// The file formats that records come in and go out in.

#ifndef COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_
#define COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "tools/cli/text/escape.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

enum class Format : uint8_t {
  kTsv,
  kCsv,
  kJsonl,
  kJson,
  kLines,
  kWords,
  kLdb,
  kMdb
};

// It looks past the extension of a compressed file.
std::optional<Format> FormatOfExtension(std::string_view path);

// Returns whether a format holds keyspaces and deadlines.
inline bool HasExtras(Format format) {
  return format == Format::kJsonl || format == Format::kJson;
}

inline bool HasRows(Format format) {
  return format == Format::kTsv || format == Format::kCsv ||
         format == Format::kLines || format == Format::kWords;
}

// What to do with a record that lacks a cell or a field.
enum class OnMissing : uint8_t { kError, kSkip, kEmpty };

// What is left unset is worked out from the text.
struct ReadOptions {
  // Returns whether more is asked for than the first column and the rest.
  bool ChoosesColumns() const {
    return value || whole || keys.size() > 1 ||
           (keys.size() == 1 && keys[0] != "1");
  }

  // Each is a column's name or its number from 1, or a field's name or a JSON
  // Pointer.
  std::vector<std::string> keys = {};
  std::optional<std::string> value = {};
  std::string key_separator = "/";
  bool whole = false;  // The value is the whole row or object, as JSON.

  uint64_t skip_lines = 0;
  std::optional<std::string> comment =
      {};  // It is empty if no line is a comment.
  std::optional<bool> header = {};
  std::optional<std::string> delimiter = {};
  bool quotes = true;  // If not, they are plain text in every format.
  bool keep_spaces = false;
  std::optional<bool> escapes = {};
  std::optional<std::string> records =
      {};  // A JSON Pointer to what holds them.

  std::optional<OnMissing> on_missing = {};
  bool drop_extra = false;
  bool uncounted = false;  // An ldb dump may lack its closing count.
};

struct FileRecord {
  std::string key = {};
  std::string value = {};
  std::string keyspace = {};  // It is empty if the record names none.
  std::optional<Time> deadline = {};
};

// Takes each record, and may move from it. An error ends the reading.
using RecordSink = std::function<absl::Status(FileRecord&)>;

// One reading of a text: what it goes by, and what it has found so far.
struct Reading {
  // Checks a record's sizes, and passes it on. An error names `line`.
  absl::Status Emit(FileRecord& record, uint64_t line) const;
  // Checks a name against the store's limits, and notes it.
  absl::Status DeclareKeyspace(const std::string& name);

  TextInput& input;
  const ReadOptions& options;
  RecordSink sink;

  // These are in words for the user. The key and value are empty if the format
  // leaves no choice.
  std::string format = {};
  std::string key = {};
  std::string value = {};
  uint64_t decoded_escapes = 0;
  uint64_t incomplete_records = 0;  // They were skipped.

  std::set<std::string> keyspaces = {};  // Some may have no record.
  // Where the records that named no keyspace belong, if the text says so later.
  std::string keyspace_of_the_rest = {};
};

// Reads all of a text. If no format is given, it is detected, and `suggested`
// settles what that leaves open. An option that does not apply is an error.
absl::Status ReadRecords(Reading& reading, std::optional<Format> given,
                         std::optional<Format> suggested = std::nullopt);

struct PrintedRecord {
  std::string_view key;
  std::string_view value;
  std::optional<Time> deadline = {};  // Only a format that HasExtras() has it.
  int edits = 0;
};

struct WriteContext {
  EscapeFor escaping = EscapeFor::kFile;
  // Upper bounds on what will be written.
  uint64_t records = 0;
  uint64_t raw_bytes = 0;
  // Only TSV, CSV and JSON heed these two.
  bool with_values = true;
  bool with_edits = false;
  bool with_deadlines = true;  // Only a format that HasExtras() heeds it.
  // Escapes more where `load` would otherwise take the text for something else.
  bool is_dump = false;
};

// Each call appends to `out`.
class RecordWriter {
 public:
  static std::unique_ptr<RecordWriter> For(Format format,
                                           const WriteContext& context);

  virtual ~RecordWriter() = default;

  virtual void Begin(std::string& /*out*/) {}
  virtual void Write(const PrintedRecord& record, std::string& out) = 0;
  virtual void End(std::string& /*out*/) {}

  // Returns what the user should know of the output so far, or an empty string.
  virtual std::string Warning() const { return ""; }

  // Only a format that HasExtras() heeds it. It applies to the records that
  // follow.
  virtual void StartKeyspace(std::string_view /*name*/, std::string& /*out*/) {}
};

// The errors for a key or value that is over the size limit.
inline constexpr char kKeyTooLong[] =
    "the key is over the limit of 65535 bytes";
inline constexpr char kValueTooLong[] =
    "the value is over the limit of 256 MiB";

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_
