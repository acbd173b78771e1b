#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/other_stores.h"

namespace coppice::cli {
namespace {

constexpr char kNoKeys[] =
    "the dump has values but no keys; `db_dump -k` adds the record numbers";

class MdbReader {
 public:
  explicit MdbReader(Reading& reading) : reading_(reading) {}

  absl::Status Read() {
    COPPICE_RETURN_IF_ERROR(ReadHeader());
    for (FileRecord record;;) {
      while (input_.Take("DATA=END")) {
        if (!input_.SkipBlankLines()) return absl::OkStatus();
        COPPICE_RETURN_IF_ERROR(StartNextDatabase());
        record.keyspace = database_;
      }
      COPPICE_RETURN_IF_ERROR(
          ReadField(format::kMaxKeyBytes, kKeyTooLong, record.key));
      COPPICE_RETURN_IF_ERROR(
          ReadField(format::kMaxValueBytes, kValueTooLong, record.value));
      COPPICE_RETURN_IF_ERROR(reading_.sink(record));
    }
  }

 private:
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

  // A dump of one database is loaded wherever the user says. If there are
  // several, each goes to the keyspace of its name, and so the first one's
  // place is known only when the second begins.
  absl::Status StartNextDatabase() {
    const uint64_t line = input_.line();
    absl::Status named;
    if (reading_.keyspaces.empty() && !database_.empty()) {
      named = reading_.DeclareKeyspace(database_);
      reading_.keyspace_of_the_rest = database_;
    }
    COPPICE_RETURN_IF_ERROR(ReadHeader());
    if (database_.empty()) {
      return input_.ErrorAt(line,
                            "more follows DATA=END, but it is not a named "
                            "database, as `mdb_dump -a` writes");
    }
    named.Update(reading_.DeclareKeyspace(database_));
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

  absl::Status ReadField(size_t max_bytes, const char* too_long,
                         std::string& out) {
    if (input_.Peek().empty()) {
      return input_.Error("the dump is cut off: there is no DATA=END");
    }
    // An editor may have trimmed the space of an empty field.
    if (!input_.Take(" ") && !input_.AtLineEnd()) {
      return input_.Error("expected a key or value, after a space");
    }
    out.clear();
    if (!printable_ && !input_.TakeHex(max_bytes, out))
      return input_.Error(too_long);
    while (printable_) {
      if (!input_.TakeUntil('\\', max_bytes, out))
        return input_.Error(too_long);
      if (!input_.Take("\\")) break;
      COPPICE_ASSIGN_OR_RETURN(const char byte, TakeEscape());
      out.push_back(byte);
    }
    return input_.TakeLineEnd() ? absl::OkStatus()
                                : input_.Error("expected pairs of hex digits");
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

  Reading& reading_;
  TextInput& input_ = reading_.input;
  std::optional<bool> doubles_backslashes_ = reading_.options.escapes;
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

  void Write(const PrintedRecord& record, std::string& out) override {
    constexpr size_t kMaxLmdbKeyBytes = 511;
    if (record.key.empty() || record.key.size() > kMaxLmdbKeyBytes)
      ++refused_keys_;
    absl::StrAppend(&out, " ", ToHex(record.key), "\n ", ToHex(record.value),
                    "\n");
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

absl::Status ReadMdb(Reading& reading) {
  reading.format = "the text of `mdb_dump`";
  return MdbReader(reading).Read();
}

std::unique_ptr<RecordWriter> NewMdbWriter(const WriteContext& context) {
  return std::make_unique<MdbWriter>(context);
}

}  // namespace coppice::cli
