// The file formats that records come in and go out in.

#ifndef COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_
#define COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/reader.h"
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

// What only some formats say of a record.
struct RecordExtras {
  bool operator==(const RecordExtras&) const = default;

  std::string keyspace = {};  // It is empty if the record names none.
  std::optional<Time> deadline = {};
};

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

// How a text was read, in words for the user.
struct Reading {
  std::string format = {};
  // These two are empty if the format leaves no choice.
  std::string key = {};
  std::string value = {};
  uint64_t decoded_escapes = 0;
  uint64_t incomplete_records = 0;  // They were skipped.
};

class RecordReader {
 public:
  // If no format is given, it is detected from a sample of the text, and
  // `suggested` settles what that leaves open. Options that do not apply to the
  // format are an error. `input` and `options` must outlive the reader.
  static absl::StatusOr<std::unique_ptr<RecordReader>> Open(
      std::optional<Format> format, TextInput& input,
      const ReadOptions& options,
      std::optional<Format> suggested = std::nullopt);

  virtual ~RecordReader() = default;

  // Reads a record, which is within the store's size limits. Returns false at
  // the end of the text; the caller must then check the input's status.
  virtual absl::StatusOr<bool> Next(Entry& record) = 0;

  // It covers the records read so far.
  const Reading& reading() const { return reading_; }

  // These are of the record that was read last.
  const RecordExtras& extras() const { return extras_; }

  // The keyspaces that the text has named so far, even those with no record.
  const std::set<std::string>& keyspaces() const { return keyspaces_; }

  // Returns the keyspace of the records that named none, or an empty name. It
  // is known only at the end.
  const std::string& keyspace_of_the_rest() const {
    return keyspace_of_the_rest_;
  }

 protected:
  // Checks a name against the store's limits, and notes it.
  absl::Status DeclareKeyspace(const std::string& name);

  Reading& mutable_reading() { return reading_; }
  void set_extras(RecordExtras extras) { extras_ = std::move(extras); }
  void set_keyspace_of_the_rest(std::string name) {
    keyspace_of_the_rest_ = std::move(name);
  }

 private:
  Reading reading_;
  RecordExtras extras_;
  std::set<std::string> keyspaces_;
  std::string keyspace_of_the_rest_;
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
  virtual void Write(std::string_view key, std::string_view value,
                     std::string& out) = 0;
  virtual void End(std::string& /*out*/) {}

  // Returns what the user should know of the output so far, or an empty string.
  virtual std::string Warning() const { return ""; }

  // Only a format that HasExtras() heeds these two. They apply to the records
  // that follow.
  virtual void StartKeyspace(std::string_view /*name*/, std::string& /*out*/) {}
  virtual void SetDeadline(std::optional<Time> /*deadline*/) {}

  // Sets the edit distance of the records that follow.
  void set_edits(int edits) { edits_ = edits; }

 protected:
  int edits() const { return edits_; }

 private:
  int edits_ = 0;
};

inline constexpr char kBadKeyspaceName[] =
    "a keyspace's name must have 1 to 255 bytes";

// The errors for a key or value that is over the size limit.
inline constexpr char kKeyTooLong[] =
    "the key is over the limit of 65535 bytes";
inline constexpr char kValueTooLong[] =
    "the value is over the limit of 256 MiB";
inline absl::Status KeyTooLong(const TextInput& input) {
  return input.Error(kKeyTooLong);
}
inline absl::Status ValueTooLong(const TextInput& input) {
  return input.Error(kValueTooLong);
}

// Checks a record's sizes. The error names `line` as its source.
absl::Status CheckLimits(const Entry& record, const TextInput& input,
                         uint64_t line);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_RECORDS_H_
