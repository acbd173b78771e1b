#include "tools/cli/formats/mdb.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/hex_field.h"

namespace coppice::cli {
namespace {

constexpr char kNoKeys[] =
    "the dump has values but no keys; `db_dump -k` adds the record numbers";

class MdbReader final : public RecordReader {
 public:
  MdbReader(TextInput& input, const ReadOptions& options)
      : input_(input), doubles_backslashes_(options.escapes) {
    mutable_reading().format = "the text of `mdb_dump`";
  }

  absl::Status ReadHeader() {
    printable_ = false;
    database_.clear();
    std::string line;
    uint64_t numbered_type_line = 0;
    bool has_keys = false;
    for (bool first = true; line != "HEADER=END"; first = false) {
      if (!input_.SkipBlankLines()) return input_.Error("no HEADER=END");
      const uint64_t number = input_.line();
      COPPICE_RETURN_IF_ERROR(input_.TakeLine(4096, line));
      if (const char* problem = ProblemWith(line, first)) {
        return input_.ErrorAt(number, problem);
      }
      printable_ = printable_ || line == "format=print";
      if (line.starts_with("database="))
        database_ = line.substr(line.find('=') + 1);
      // Berkeley DB writes this format too. It leaves the keys out where they
      // are record numbers, unless it is asked for them.
      if (line == "type=recno" || line == "type=queue") {
        numbered_type_line = number;
      }
      has_keys = has_keys || line == "keys=1";
    }
    if (numbered_type_line != 0 && !has_keys) {
      return input_.ErrorAt(numbered_type_line, kNoKeys);
    }
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    while (input_.Take("DATA=END")) {
      if (!input_.SkipBlankLines()) return false;
      COPPICE_RETURN_IF_ERROR(StartNextDatabase());
    }
    COPPICE_ASSIGN_OR_RETURN(bool fits,
                             ReadField(format::kMaxKeyBytes, record.key));
    if (!fits) return KeyTooLong(input_);
    COPPICE_ASSIGN_OR_RETURN(fits,
                             ReadField(format::kMaxValueBytes, record.value));
    if (!fits) return ValueTooLong(input_);
    return true;
  }

 private:
  // A dump of one database is loaded wherever the user says. If there are
  // several, each goes to the keyspace of its name, and so the first one's
  // place is known only when the second begins.
  absl::Status StartNextDatabase() {
    const uint64_t line = input_.line();
    absl::Status named;
    if (keyspaces().empty() && !database_.empty()) {
      named = DeclareKeyspace(database_);
      set_keyspace_of_the_rest(database_);
    }
    COPPICE_RETURN_IF_ERROR(ReadHeader());
    if (database_.empty()) {
      return input_.ErrorAt(line,
                            "more follows DATA=END, but it is not a named "
                            "database, as `mdb_dump -a` writes");
    }
    named.Update(DeclareKeyspace(database_));
    set_extras({.keyspace = database_});
    return named.ok() ? named
                      : input_.ErrorAt(line, std::string(named.message()));
  }

  static const char* ProblemWith(const std::string& line, bool first) {
    if (first && line != "VERSION=3") {
      return "expected VERSION=3, as `mdb_dump` writes";
    }
    if (line == "duplicates=1" || line == "dupsort=1") {
      return "the database has several values for a key, and all but one would "
             "be lost";
    }
    if (line == "keys=0") return kNoKeys;
    // `db_dump -k` writes keys=1 for a heap, but still no keys.
    if (line == "type=heap") {
      return "the dump has values but no keys, as any dump of a heap does";
    }
    if (line.starts_with("format=") && line != "format=print" &&
        line != "format=bytevalue") {
      return "unknown format";
    }
    return line.find('=') == std::string::npos ? "expected NAME=VALUE"
                                               : nullptr;
  }

  // Reads one key or value. Returns false if it is over `max_bytes`.
  absl::StatusOr<bool> ReadField(size_t max_bytes, std::string& out) {
    if (input_.Peek().empty()) {
      return input_.Error("the dump is cut off: there is no DATA=END");
    }
    // An editor may have trimmed the space of an empty field.
    if (!input_.Take(" ") && !input_.AtLineEnd()) {
      return input_.Error("expected a key or value, after a space");
    }
    out.clear();
    if (!printable_ && !TakeHexField(input_, max_bytes, out)) return false;
    while (printable_) {
      if (!input_.TakeUntil('\\', '\\', max_bytes, out)) return false;
      if (!input_.Take("\\")) break;
      COPPICE_ASSIGN_OR_RETURN(const char byte, TakeEscape());
      out.push_back(byte);
    }
    if (!input_.TakeLineEnd())
      return input_.Error("expected pairs of hex digits");
    return true;
  }

  // Reads what follows a backslash. mdb_dump writes an unprintable byte as two
  // lower-case hex digits. It doubles a real backslash, except that version
  // 0.9.24 leaves it single.
  absl::StatusOr<char> TakeEscape() {
    const std::string digits(input_.Peek(2).substr(0, 2));
    const int byte = HexPair(digits);
    if (byte >= 0 && !absl::ascii_isprint(byte) &&
        digits == absl::AsciiStrToLower(digits)) {
      input_.Skip(2);
      return static_cast<char>(byte);
    }
    if (!doubles_backslashes_ && digits.starts_with('\\')) {
      const std::string_view rest = input_.Peek();
      return input_.Error(
          Ambiguity("\\" + std::string(rest.substr(0, rest.find('\n'))),
                    {{"--escapes", "two backslashes stand for one"},
                     {"--no-escapes", "they are two, as from LMDB 0.9.24"}}));
    }
    // Unless an option has, the first lone backslash settles it.
    doubles_backslashes_ = doubles_backslashes_.value_or(false);
    if (*doubles_backslashes_ && !input_.Take("\\")) {
      return input_.Error(
          "this backslash starts no escape; use --no-escapes if the dump is "
          "from LMDB 0.9.24");
    }
    return '\\';
  }

  TextInput& input_;
  std::optional<bool> doubles_backslashes_;
  std::string database_;  // The name in the last header, if it has one.
  bool printable_ = false;
};

class MdbWriter final : public RecordWriter {
 public:
  explicit MdbWriter(const WriteContext& context) : context_(context) {}

  void Begin(std::string& out) override {
    // mdb_load cannot grow its map. Pages may be mostly empty, and the file is
    // sparse, so this errs far on the large side.
    const uint64_t mebibytes =
        (8 * context_.raw_bytes + 128 * context_.records) / format::kMiB + 64;
    absl::StrAppend(&out, "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize=",
                    mebibytes * format::kMiB, "\nHEADER=END\n");
  }

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    constexpr size_t kMaxLmdbKeyBytes = 511;
    if (key.empty() || key.size() > kMaxLmdbKeyBytes) ++refused_keys_;
    absl::StrAppend(&out, " ", ToHex(key), "\n ", ToHex(value), "\n");
  }

  void End(std::string& out) override { out += "DATA=END\n"; }

  std::string Warning() const override {
    if (refused_keys_ == 0) return "";
    return absl::StrCat("LMDB will refuse ", refused_keys_,
                        " of these keys, for being empty or over 511 bytes");
  }

 private:
  const WriteContext context_;
  uint64_t refused_keys_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewMdbReader(
    TextInput& input, const ReadOptions& options) {
  auto reader = std::make_unique<MdbReader>(input, options);
  COPPICE_RETURN_IF_ERROR(reader->ReadHeader());
  return reader;
}

std::unique_ptr<RecordWriter> NewMdbWriter(const WriteContext& context) {
  return std::make_unique<MdbWriter>(context);
}

}  // namespace coppice::cli
