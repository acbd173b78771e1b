#include "tools/cli/command_line.h"

#include <CLI/CLI.hpp>

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"
#include "tools/cli/quoted_arguments.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/time_text.h"

namespace coppice::cli {
namespace {

// Takes a number, perhaps with K, M or G (powers of 1024) after it.
std::optional<uint64_t> ParseSize(const std::string& text) {
  const size_t digits =
      std::min(text.find_first_not_of("0123456789"), text.size());
  const std::string unit = absl::AsciiStrToLower(text.substr(digits));
  uint64_t number = 0;
  if (!absl::SimpleAtoi(text.substr(0, digits), &number)) return std::nullopt;
  int shift = 0;
  for (const std::string prefix : {"", "k", "m", "g"}) {
    if (unit == prefix || unit == prefix + "b" ||
        (shift > 0 && unit == prefix + "ib")) {
      if (number << shift >> shift == number) return number << shift;
    }
    shift += 10;
  }
  return std::nullopt;
}

std::optional<uint64_t> ParseCount(const std::string& text) {
  uint64_t count = 0;
  return absl::SimpleAtoi(text, &count) ? std::optional(count) : std::nullopt;
}

std::optional<uint64_t> ParsePositive(const std::string& text) {
  const std::optional<uint64_t> count = ParseCount(text);
  return count == 0U ? std::nullopt : count;
}

std::optional<std::string> ParseKeyspaceName(const std::string& text) {
  if (!format::IsKeyspaceName(text)) return std::nullopt;
  return text;
}

CommandSyntax SyntaxOf(const CLI::App& command) {
  CommandSyntax syntax;
  for (const CLI::Option* option : command.get_options()) {
    if (option->get_positional()) ++syntax.max_positionals;
    auto& names = option->get_items_expected_max() == 0
                      ? syntax.flags
                      : syntax.options_with_values;
    for (const auto& name : option->get_snames()) names.insert("-" + name);
    for (const auto& name : option->get_lnames()) names.insert("--" + name);
  }
  return syntax;
}

// CLI11 sees every value quoted (see quoted_arguments.h), so whatever takes a
// value must call Unquote(). AddText() and AddParsed() do.
class CommandLine {
 public:
  CommandLine() {
    app_.set_version_flag("--version", "coppice " COPPICE_VERSION);
    app_.require_subcommand(0, 1);
    app_.footer(
        "Exit status: 0 done; 1 nothing found, or stores differ; 2 bad usage "
        "or input;\n3 the store is missing, locked, damaged or out of space.\n"
        "`coppice COMMAND --help` gives a command's options and an example.");
    AddKeyCommands();
    AddUpdateCommands();
    AddScanCommands();
    AddLoadCommand();
    AddMaintenanceCommands();
    AddBackupCommands();
    AddInspectCommand();
    syntax_.outside_command = SyntaxOf(app_);
    for (const CLI::App* command : app_.get_subcommands(/*filter=*/nullptr)) {
      syntax_.commands[command->get_name()] = SyntaxOf(*command);
    }
  }

  Outcome Run(int argc, const char* const* argv) {
    const std::span<const char* const> typed(argv, argc);
    auto [words, unexpected] =
        QuoteArguments(syntax_, typed.subspan(std::min(argc, 1)));
    std::reverse(words.begin(), words.end());  // CLI11 reads from the back.
    try {
      app_.parse(words);
    } catch (const CLI::Success& request) {  // For help or the version.
      std::ostringstream text;
      app_.exit(request, text);
      COPPICE_RETURN_IF_ERROR(Print(text.str()));
      return true;
    } catch (const CLI::ParseError& error) {
      return absl::InvalidArgumentError(
          absl::StrCat(error.what(), " (see --help)"));
    }
    if (!unexpected.empty()) {
      return absl::InvalidArgumentError(
          absl::StrCat(CLI::ExtrasError(unexpected).what(), " (see --help)"));
    }
    if (run_ == nullptr) {
      return absl::InvalidArgumentError("no command was given (see --help)");
    }
    COPPICE_RETURN_IF_ERROR(DecodeHex());
    return run_(arguments_);
  }

 private:
  using Command = Outcome (*)(const Arguments&);

  CLI::App& AddCommand(const char* name, Command run, const char* summary,
                       const char* example) {
    CLI::App& command = *app_.add_subcommand(name, summary);
    command.footer(absl::StrCat("Example:\n  coppice ", name, " ", example));
    command.callback([this, run] { run_ = run; });
    AddText(command, run == RunRestore ? "DIR" : "DB", arguments_.store,
            run == RunRestore ? "The folder of backups" : "The store's folder")
        ->required();
    const std::set<Command> for_whole_store = {
        RunKeyspaces,  RunCompact, RunVerify, RunRepair,
        RunCheckpoint, RunBackup,  RunRestore};
    if (!for_whole_store.contains(run))
      AddKeyspaceName(command, "--keyspace", arguments_.keyspace,
                      "Only this keyspace");
    // The first three never map a file, and the last always does.
    if (run != RunVerify && run != RunRepair && run != RunRestore &&
        run != RunInspect) {
      AddChoice(command, "--file-access", arguments_.options.file_access,
                std::map<std::string, FileAccess>{{"map", FileAccess::kMap},
                                                  {"read", FileAccess::kRead}},
                "Use read on a failing disk; default map");
    }
    return command;
  }

  // `text` is a string, or an optional one.
  template <typename Text>
  static CLI::Option* AddText(CLI::App& command, const char* name, Text& text,
                              const char* help) {
    return command.add_option_function<std::string>(
        name, [&text](const std::string& quoted) { text = Unquote(quoted); },
        help);
  }

  // `parse` turns the text into an optional, which is empty if the text is
  // invalid. `expected` describes valid text, for the error message.
  template <typename Target, typename Parse>
  static CLI::Option* AddParsed(CLI::App& command, const char* name,
                                Target& target, const Parse& parse,
                                const std::string& expected, const char* help) {
    const auto assign = [=, &target](const std::string& quoted) {
      const std::string given = Unquote(quoted);
      const auto parsed = parse(given);
      if (!parsed) {
        throw CLI::ValidationError(
            name, absl::StrCat("expected ", expected, ", not '", given, "'"));
      }
      // Some targets are optionals, and some are plain.
      // NOLINTNEXTLINE(bugprone-optional-value-conversion)
      target = *parsed;
    };
    return command.add_option_function<std::string>(name, assign, help);
  }

  template <typename Target, typename Choice>
  static void AddChoice(CLI::App& command, const char* name, Target& target,
                        const std::map<std::string, Choice>& choices,
                        const char* help) {
    const std::string names = absl::StrJoin(
        choices, "|", [](std::string* out, auto& each) { *out += each.first; });
    const auto parse = [choices](const std::string& given) {
      const auto found = choices.find(absl::AsciiStrToLower(given));
      return found == choices.end() ? std::nullopt
                                    : std::optional(found->second);
    };
    AddParsed(command, name, target, parse, names, help)->type_name(names);
  }

  static CLI::Option* AddKeyspaceName(CLI::App& command, const char* name,
                                      std::optional<std::string>& target,
                                      const char* help) {
    return AddParsed(command, name, target, &ParseKeyspaceName,
                     "a name of 1 to 255 bytes", help)
        ->type_name("NAME");
  }

  CLI::Option* AddTtl(CLI::App& command, const char* help) {
    const auto parse = [](const std::string& text) {
      const auto life = ParseLife(text);
      return life ? std::optional(Expiry::After(*life)) : std::nullopt;
    };
    return AddParsed(command, "--ttl", arguments_.expiry, parse,
                     "a time such as 500ms, 30s, 10m, 1h30m or 7d", help)
        ->type_name("TIME");
  }

  void AddHexFlag(CLI::App& command) {
    command.add_flag("--hex", hex_keys_, "Keys in arguments are in hex");
  }

  void AddFormat(CLI::App& command, bool with_lines) {
    std::map<std::string, Format> formats = {{"tsv", Format::kTsv},
                                             {"csv", Format::kCsv},
                                             {"jsonl", Format::kJsonl},
                                             {"ldb", Format::kLdb},
                                             {"mdb", Format::kMdb}};
    if (with_lines) formats.emplace("lines", Format::kLines);
    AddChoice(command, "--format", arguments_.format, formats,
              "By default, as the file suggests, or else tsv");
  }

  void AddWriteOptions(CLI::App& command) {
    Options& options = arguments_.options;
    AddParsed(command, "--memory", options.memory_budget, &ParseSize,
              "a size such as 64M", "Memory budget: at least 4M; default 128M")
        ->type_name("SIZE");
    AddChoice(
        command, "--compression", options.compression,
        std::map<std::string, Compression>{{"auto", Compression::kAuto},
                                           {"none", Compression::kNone},
                                           {"huffman", Compression::kHuffman},
                                           {"lzw", Compression::kLzw}},
        "For the segments that it writes; default auto");
  }

  void AddLimit(CLI::App& command, const char* help) {
    AddParsed(command, "--limit", arguments_.filters.limit, &ParseCount,
              "a count", help)
        ->type_name("N");
  }

  void AddFilters(CLI::App& command) {
    Filters& filters = arguments_.filters;
    AddText(command, "--prefix", filters.prefix, "Keys that start so");
    AddText(command, "--from", filters.from, "Keys from this one on");
    AddText(command, "--to", filters.to, "Keys before this one");
    AddHexFlag(command);
    command.add_flag("--reverse", filters.reverse, "From the last key down");
    AddLimit(command, "At most this many records");

    CLI::Option* const fuzzy = AddText(command, "--fuzzy", filters.fuzzy,
                                       "Keys within --edits of this");
    command.add_option("--edits", filters.edits, "0 to 3; default 1")
        ->transform(Unquote)
        ->needs(fuzzy);
    command.add_flag("--complete", filters.complete, "Keys that start near it")
        ->needs(fuzzy);
    command
        .add_flag("--transpositions", filters.transpositions,
                  "A swap of two neighbours is one edit")
        ->needs(fuzzy);
    std::vector<CLI::Option*> key_patterns = {
        fuzzy,
        AddText(command, "--glob", filters.glob, "Keys that match wholly"),
        AddText(command, "--regex", filters.regex, "Keys that match wholly"),
        AddText(command, "--contains", filters.contains, "Keys with this in")};
    for (; !key_patterns.empty(); key_patterns.pop_back()) {
      for (CLI::Option* other : key_patterns) {
        if (other != key_patterns.back()) other->excludes(key_patterns.back());
      }
    }
    const auto add_needles = [&filters](const std::vector<std::string>& all) {
      for (const std::string& quoted : all) {
        filters.value_contains.push_back(Unquote(quoted));
      }
    };
    command
        .add_option_function<std::vector<std::string>>(
            "--value-contains", add_needles,
            "Values with this in; repeat it for any of several")
        ->allow_extra_args(false)
        ->excludes(AddText(command, "--value-regex", filters.value_regex,
                           "Values that match anywhere"));
    command.add_flag("-i,--ignore-case", filters.ignore_case,
                     "In both patterns");
    command.add_flag("--bytes", filters.bytes,
                     "In patterns a character is a byte, not UTF-8");
  }

  void AddKeyCommands() {
    CLI::App& put = AddCommand("put", RunPut, "Store a value under a key",
                               "shop apple 0.45");
    AddText(put, "KEY", arguments_.key, "")->required();
    AddText(put, "VALUE", arguments_.value, "")->required();
    AddHexFlag(put);
    put.add_flag("--hex-value", hex_value_, "The value is in hex");
    AddTtl(put, "The key expires after this long");

    CLI::App& get =
        AddCommand("get", RunGet, "Print a key's value", "shop apple");
    AddText(get, "KEY", arguments_.key, "")->required();
    AddHexFlag(get);

    CLI::App& remove =
        AddCommand("delete", RunDelete, "Delete a key, or all with a prefix",
                   "shop --prefix expired/");
    AddText(remove, "KEY", arguments_.key, "");
    AddText(remove, "--prefix", arguments_.filters.prefix,
            "Keys that start so");
    remove.add_flag("--all", arguments_.all, "Every key");
    AddHexFlag(remove);

    CLI::App& longest =
        AddCommand("longest-prefix", RunLongestPrefix,
                   "Print the record with the longest key that starts a text",
                   "routes /api/users/42");
    AddText(longest, "TEXT", arguments_.key, "")->required();
    AddHexFlag(longest);
  }

  void AddUpdateCommands() {
    CLI::App& increment =
        AddCommand("increment", RunIncrement,
                   "Add to a counter, and print the sum", "shop sold/apple 3");
    AddText(increment, "KEY", arguments_.key, "")->required();
    const auto parse_delta = [](const std::string& text) {
      int64_t delta = 0;
      return absl::SimpleAtoi(text, &delta) ? std::optional(delta)
                                            : std::nullopt;
    };
    AddParsed(increment, "DELTA", arguments_.delta, parse_delta,
              "a 64-bit integer", "It may be negative; default 1");
    AddHexFlag(increment);
    AddTtl(increment, "A new counter expires after this long");

    CLI::App& append =
        AddCommand("append", RunAppend, "Add to the end of a value",
                   "shop notes/apple ', ripe'");
    AddText(append, "KEY", arguments_.key, "")->required();
    AddText(append, "SUFFIX", arguments_.value, "")->required();
    AddHexFlag(append);
    append.add_flag("--hex-value", hex_value_, "The suffix is in hex");
    AddTtl(append, "A new key expires after this long");

    CLI::App& expiry =
        AddCommand("expiry", RunExpiry, "Print or change a key's deadline",
                   "shop offer/apple --ttl 7d");
    AddText(expiry, "KEY", arguments_.key, "")->required();
    AddHexFlag(expiry);
    AddTtl(expiry, "Make it expire after this long")
        ->excludes(expiry.add_flag_callback(
            "--never", [this] { arguments_.expiry.emplace(); },
            "Remove its deadline"));
  }

  void AddScanCommands() {
    CLI::App& scan = AddCommand("scan", RunScan, "Search, and print records",
                                "words --fuzzy recieve --edits 2 --rank");
    AddFilters(scan);
    scan.add_flag("--keys-only", arguments_.keys_only, "Leave out the values");
    scan.add_flag("--count", arguments_.count, "Print only how many there are");
    scan.add_flag("--rank", arguments_.rank,
                  "Nearest first, with the distance in a last column")
        ->needs("--fuzzy");

    scan.add_flag("--explain", arguments_.explain,
                  "Also say which index served, and how many blocks were read");

    CLI::App& dump = AddCommand("dump", RunDump, "Export records",
                                "shop --prefix fruit/ --output fruit.jsonl");
    AddFormat(dump, /*with_lines=*/false);
    AddText(dump, "-o,--output", arguments_.output,
            "A file, which is replaced atomically")
        ->type_name("FILE");
    AddFilters(dump);

    CLI::App& diff = AddCommand(
        "diff", RunDiff, "List the keys added (+), removed (-) and changed (~)",
        "yesterday today");
    AddText(diff, "NEW_DB", arguments_.other_store, "")->required();
    diff.add_flag("--keys-only", arguments_.keys_only, "Leave out the values");
  }

  void AddLoadCommand() {
    CLI::App& load = AddCommand("load", RunLoad, "Import records, all or none",
                                "shop prices.csv --key sku --value price");
    ReadOptions& read = arguments_.read_options;
    AddText(load, "FILE", arguments_.input, "By default, standard input");
    AddFormat(load, /*with_lines=*/true);
    AddText(load, "--key", read.key, "The key's column or field");
    AddText(load, "--value", read.value,
            "The value's; by default the other one, or the row as JSON");
    load.add_flag_callback(
            "--header", [&read] { read.header = true; },
            "The first row names the columns (the default for csv)")
        ->excludes(load.add_flag_callback(
            "--no-header", [&read] { read.header = false; },
            "Columns are numbered from 1 (the default for tsv)"));
    const auto parse_delimiter = [](const std::string& text) {
      if (text == "tab" || text == "\\t") return std::optional('\t');
      const bool usable =
          text.size() == 1 && text.find_first_of("\"\r\n") == std::string::npos;
      return usable ? std::optional(text[0]) : std::nullopt;
    };
    AddParsed(load, "--delimiter", read.delimiter, parse_delimiter,
              "one character or 'tab'", "For csv, if it is not plain to see");
    AddText(load, "--encoding", arguments_.encoding,
            "A name from `iconv -l`, or binary");
    load.add_flag_callback(
        "--no-escapes", [&read] { read.escapes = false; },
        "A backslash is plain text");
    AddTtl(load,
           "Records with no deadline of their own expire after this long");
    AddChoice(load, "--index", arguments_.index,
              std::map<std::string, SubstringIndex>{{"keys", {true, false}},
                                                    {"values", {false, true}},
                                                    {"both", {true, true}}},
              "Also keep a substring index of these");
    AddWriteOptions(load);
  }

  void AddMaintenanceCommands() {
    AddCommand("stats", RunStatistics, "Show a store's keys, size and runs",
               "shop")
        .add_flag("--json", arguments_.json, "As JSON");
    AddWriteOptions(AddCommand("compact", RunCompact,
                               "Merge each keyspace into one run", "shop"));
    CLI::App& index =
        AddCommand("index", RunIndex, "Build, drop or show the substring index",
                   "shop --keys --values");
    index.add_flag("--keys", arguments_.index.keys, "Index the keys");
    index.add_flag("--values", arguments_.index.values, "Index the values");
    index.add_flag("--drop", arguments_.drop,
                   "Remove the index of those instead, or of both");
    AddWriteOptions(index);
    CLI::App& keyspaces =
        AddCommand("keyspaces", RunKeyspaces, "List, create or drop keyspaces",
                   "shop --drop carts");
    AddKeyspaceName(keyspaces, "--create", arguments_.keyspace_to_create,
                    "Create it, if it is missing")
        ->excludes(AddKeyspaceName(keyspaces, "--drop",
                                   arguments_.keyspace_to_drop,
                                   "Remove it and all its keys"));
    AddCommand("verify", RunVerify, "Check every byte of a store", "shop")
        .add_flag("--json", arguments_.json, "As JSON");
    AddCommand("repair", RunRepair,
               "Salvage a damaged store, and say what may be lost", "shop");
    CLI::App& checkpoint =
        AddCommand("checkpoint", RunCheckpoint,
                   "Make a consistent copy, even while another process writes",
                   "shop backups/monday");
    AddText(checkpoint, "DIR", arguments_.other_store, "A new or empty folder")
        ->required();
  }

  void AddBackupCommands() {
    CLI::App& backup = AddCommand(
        "backup", RunBackup,
        "Add an incremental backup, even while another process writes",
        "shop backups --keep 7");
    backup.get_option("DB")->description(
        "The store's folder; leave it out to work on the backups alone");
    AddText(backup, "DIR", arguments_.other_store, "The folder of backups");
    CLI::Option* const keep =
        AddParsed(backup, "--keep", arguments_.keep, &ParsePositive,
                  "a count of at least 1", "Then remove all but the newest N")
            ->type_name("N");
    CLI::Option* const list =
        backup.add_flag("--list", arguments_.list, "Only list the backups")
            ->excludes(keep);
    backup.add_flag("--json", arguments_.json, "As JSON")->needs(list);
    CLI::Option* const verify =
        backup
            .add_flag("--verify", arguments_.verify,
                      "Only check every byte of the backups")
            ->excludes(keep, list);
    AddBackupNumber(backup, "Of only this one")->needs(verify);

    CLI::App& restore =
        AddCommand("restore", RunRestore, "Make a store from a backup",
                   "backups shop-again --number 3");
    AddText(restore, "DB", arguments_.other_store, "A new or empty folder")
        ->required();
    AddBackupNumber(restore, "By default, the newest");
  }

  CLI::Option* AddBackupNumber(CLI::App& command, const char* help) {
    return AddParsed(command, "--number", arguments_.backup_number,
                     &ParsePositive, "a backup's number", help)
        ->type_name("N");
  }

  void AddInspectCommand() {
    CLI::App& inspect =
        AddCommand("inspect", RunInspect,
                   "Look inside a store or one of its files, even if damaged",
                   "shop/000004.seg --limit 50");
    inspect.get_option("DB")->description(
        "A store's folder, or a segment, log or manifest");
    inspect.add_flag("--json", arguments_.json, "As JSON");
    AddText(inspect, "--key", arguments_.key,
            "Of a store: explain this key's look-up");
    AddText(inspect, "--html", arguments_.html,
            "Of a store: draw it as one page")
        ->type_name("FILE")
        ->excludes("--key", "--json");
    AddLimit(inspect, "Of a file: how many entries to list; default 10");
    AddText(inspect, "--from", arguments_.filters.from,
            "Of a file: only list keys from this one on");
    AddHexFlag(inspect);
    inspect
        .add_flag("--hexdump", arguments_.hexdump,
                  "Of a file: its bytes, annotated")
        ->excludes("--json");
    inspect.add_flag("--bits", arguments_.bits, "The same in binary")
        ->excludes("--json", "--hexdump");
  }

  absl::Status DecodeHex() {
    Filters& filters = arguments_.filters;
    std::vector<std::string*> texts;
    for (auto* key :
         {&arguments_.key, &filters.prefix, &filters.from, &filters.to}) {
      if (hex_keys_ && key->has_value()) texts.push_back(&key->value());
    }
    if (hex_value_) texts.push_back(&arguments_.value);
    for (std::string* text : texts) {
      std::optional<std::string> bytes = FromHex(
          std::string_view(*text).substr(text->starts_with("0x") ? 2 : 0));
      if (!bytes) {
        return absl::InvalidArgumentError(
            absl::StrCat("'", Excerpt(*text), "' is not pairs of hex digits"));
      }
      *text = *std::move(bytes);
    }
    return absl::OkStatus();
  }

  CLI::App app_{"A key-value store whose keys can be searched.", "coppice"};
  ProgramSyntax syntax_;
  Arguments arguments_;
  Command run_ = nullptr;
  bool hex_keys_ = false;
  bool hex_value_ = false;
};

}  // namespace

Outcome RunCommandLine(int argc, const char* const* argv) {
  return CommandLine().Run(argc, argv);
}

}  // namespace coppice::cli
