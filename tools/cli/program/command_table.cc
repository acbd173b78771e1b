#include "tools/cli/program/command_table.h"

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tools/cli/program/help.h"
#include "tools/cli/program/option_values.h"
#include "tools/cli/shell/shell.h"

namespace coppice::cli {
namespace {

using OptionList = std::vector<OptionSpec>;

OptionList Join(std::initializer_list<OptionList> lists) {
  OptionList all;
  for (const OptionList& list : lists)
    all.insert(all.end(), list.begin(), list.end());
  return all;
}

OptionList AllWith(OptionList options, const OptionRule& rule) {
  for (OptionSpec& option : options) option.rules.push_back(rule);
  return options;
}

class CommandTable {
 public:
  explicit CommandTable(Arguments& arguments)
      : arguments_(arguments), filters_(arguments.filters) {}

  std::vector<CommandSpec> All() {
    return {Load(),          Scan(),          Suggest(),         Get(),
            LongestPrefix(), Put(),           Delete(),          Increment(),
            Append(),        ExpiryCommand(), Shell(),           Dump(),
            Diff(),          Statistics(),    DiskUsage(),       Index(),
            Keyspaces(),     Compact(),       Checkpoint(),      Backup(),
            Restore(),       History(),       PositionCommand(), Tail(),
            Apply(),         Verify(),        Repair(),          Inspect(),
            Help()};
  }

 private:
  static OptionSpec Folder(const char* name, std::string& target,
                           const char* help) {
    return Parsed(name, name, target, &ParseFolder, "a folder's path", help);
  }

  OptionSpec Store(const char* help = "The store's folder") {
    return Folder("DB", arguments_.store, help).Required();
  }
  OptionSpec Key() { return Positional("KEY", arguments_.key, "").Required(); }
  OptionSpec Json() { return Flag("--json", arguments_.json, "As JSON"); }
  OptionSpec KeysOnly() {
    return Flag("--keys-only", arguments_.keys_only, "Leave out the values");
  }
  OptionSpec Hex() {
    return Flag("--hex", arguments_.hex_keys, "Keys are given in hex");
  }

  static OptionSpec KeyspaceName(const char* name,
                                 std::optional<std::string>& target,
                                 const char* help) {
    return Parsed(name, "NAME", target, &ParseKeyspaceName,
                  "a name of 1 to 255 bytes", help);
  }

  OptionSpec InKeyspace() {
    return KeyspaceName("--keyspace", arguments_.keyspace,
                        "Only this keyspace");
  }

  OptionSpec Access() {
    return Choice<FileAccess>(
        "--file-access", "HOW", arguments_.options.file_access,
        {{"map", FileAccess::kMap}, {"read", FileAccess::kRead}},
        "Use read on a failing disk; default map");
  }

  OptionSpec Wait() {
    return Parsed("--wait", "TIME", arguments_.options.lock_timeout,
                  &ParseDuration, "a time such as 500ms, 30s or 10m",
                  "Wait this long if the store is locked");
  }

  OptionSpec Ttl(const char* help) {
    return Parsed("--ttl", "TIME", arguments_.expiry, &ParseTtl,
                  "a time such as 500ms, 30s, 10m, 1h30m or 7d", help);
  }

  OptionSpec Limit(const char* help) {
    return Parsed("--limit", "N", filters_.limit, &ParseNumber<uint64_t>,
                  "a count", help);
  }

  OptionSpec BackupNumber(const char* help) {
    return Parsed("--number", "N", arguments_.backup_number, &ParsePositive,
                  "a backup's number", help);
  }

  OptionSpec FormatChoice(const Choices<Format>& more, const char* help) {
    Choices<Format> formats = {{"tsv", Format::kTsv},
                               {"csv", Format::kCsv},
                               {"jsonl", Format::kJsonl},
                               {"json", Format::kJson}};
    formats.insert(formats.end(), more.begin(), more.end());
    return Choice("--format", "FORMAT", arguments_.format, formats, help);
  }

  OptionSpec CompressionChoice() {
    return Choice<Compression>("--compression", "CODEC",
                               arguments_.options.compression,
                               {{"auto", Compression::kAuto},
                                {"none", Compression::kNone},
                                {"huffman", Compression::kHuffman},
                                {"lzw", Compression::kLzw}},
                               "For the segments that it writes; default auto");
  }

  OptionList WriteSettings() {
    return {Parsed("--memory", "SIZE", arguments_.options.memory_budget,
                   &ParseSize, "a size such as 64M",
                   "The memory budget: at least 4M; default 128M"),
            CompressionChoice(), Wait()};
  }

  // `for_reverse` says when the order has an effect, and `keys` names the
  // command's own arguments that are keys.
  OptionList FilterOptions(OptionRule for_reverse = {},
                           std::vector<std::string> keys = {}) {
    const std::vector<std::string> patterns = {
        "--glob",  "--regex",          "--contains",
        "--fuzzy", "--value-contains", "--value-regex"};
    keys.insert(keys.end(), {"--prefix", "--from", "--to"});
    return {
        Text("--prefix", "KEY", filters_.prefix, "Keys that start so"),
        Text("--from", "KEY", filters_.from, "Keys from this one on"),
        Text("--to", "KEY", filters_.to, "Keys before this one"),
        Text("--glob", "PATTERN", filters_.glob, "Keys that match wholly"),
        Text("--regex", "PATTERN", filters_.regex, "Keys that match wholly")
            .Excludes({"--glob"}),
        Text("--contains", "TEXT", filters_.contains, "Keys with this in")
            .Excludes({"--glob", "--regex"}),
        Text("--fuzzy", "TEXT", filters_.fuzzy, "Keys within --edits of this")
            .Excludes({"--glob", "--regex", "--contains"}),
        Parsed("--edits", "N", filters_.edits, &ParseNumber<int>,
               "a number from 0 to 3", "For --fuzzy: 0 to 3; default 1")
            .Needs("--fuzzy"),
        Flag("--complete", filters_.complete,
             "For --fuzzy: keys that start near it")
            .Needs("--fuzzy"),
        Flag("--word-start", filters_.word_start,
             "The key pattern matches where any word starts")
            .NeedsOneOf({"--glob", "--regex", "--contains", "--fuzzy"})
            .Excludes({"--complete"}),
        Flag("--transpositions", filters_.transpositions,
             "For --fuzzy: a swap of two neighbours is one edit")
            .Needs("--fuzzy"),
        Text("--value-contains", "TEXT", filters_.value_contains,
             "Values with this in; repeat it for any of several"),
        Text("--value-regex", "PATTERN", filters_.value_regex,
             "Values that match anywhere")
            .Excludes({"--value-contains"}),
        Flag("--ignore-case", filters_.ignore_case, "In both patterns")
            .Short("-i")
            .With({.needs = patterns,
                   .refusal = "--ignore-case needs a pattern (for a prefix, "
                              "use --glob 'abc*')"}),
        Flag("--ignore-accents", filters_.ignore_accents, "In both patterns")
            .NeedsOneOf(patterns),
        Flag("--bytes", filters_.bytes,
             "In patterns a character is a byte, not UTF-8")
            .NeedsOneOf(patterns)
            .Excludes({"--ignore-accents"}),
        Flag("--reverse", filters_.reverse, "From the last key down")
            .With(std::move(for_reverse)),
        Limit("At most this many records"),
        Hex().NeedsOneOf(std::move(keys)),
        InKeyspace(),
        Access()};
  }

  OptionList LayoutOptions() {
    ReadOptions& read = arguments_.read_options;
    return {
        FormatChoice({{"lines", Format::kLines},
                      {"words", Format::kWords},
                      {"ldb", Format::kLdb},
                      {"mdb", Format::kMdb}},
                     "By default, as the content shows"),
        Flag("--header", read.header, "The first row names the columns"),
        Flag("--no-header", read.header, "The first row is a record", false)
            .Excludes({"--header"}),
        Parsed("--delimiter", "TEXT", read.delimiter, &ParseDelimiter,
               "some text without quotes, or 'tab'",
               "What separates cells, such as ';', '::' or 'tab'"),
        Flag("--no-quotes", read.quotes, "A quote is plain text", false),
        Flag("--keep-spaces", read.keep_spaces,
             "Spaces beside a delimiter belong to the cells"),
        Parsed("--skip", "N", read.skip_lines, &ParseNumber<uint64_t>,
               "a count", "Skip this many lines at the start of each file"),
        Parsed("--comment", "MARK", read.comment, &ParseCommentMark,
               "a mark such as '#'",
               "Skip the lines that start so; '' keeps all"),
        Flag("--escapes", read.escapes, "A backslash starts an escape"),
        Flag("--no-escapes", read.escapes, "A backslash is plain text", false)
            .Excludes({"--escapes"}),
        Text("--records", "POINTER", read.records,
             "The JSON array or object that holds the records, such as "
             "/data/items"),
        Flag("--uncounted", read.uncounted,
             "Take an ldb dump that has no closing count"),
        Text("--encoding", "NAME", arguments_.encoding,
             "A name from `iconv -l`, or binary"),
        Flag("--no-decompress", arguments_.decompress,
             "Take the file as it is, whatever its first bytes", false)};
  }

  CommandSpec Load() {
    ReadOptions& read = arguments_.read_options;
    return {
        "load",
        RunLoad,
        InShell::kOutsideTransactions,
        "Import records, all or none",
        "shop prices.csv --key sku --value price",
        Join({{Store(),
               Positional("FILE", arguments_.inputs,
                          "By default, standard input"),
               Text("--key", "COLUMN", read.keys,
                    "A name, a number from 1, or a JSON Pointer; repeat it to "
                    "join several"),
               Text("--key-separator", "TEXT", read.key_separator,
                    "What joins them; default /")
                   .With({.needs = {"--key"},
                          .times = 2,
                          .refusal = "--key-separator needs several --key "
                                     "options to join"}),
               Text("--value", "COLUMN", read.value,
                    "By default the other column, or the row as JSON"),
               Flag("--whole", read.whole,
                    "The value is the whole row or object, as JSON")
                   .Excludes({"--value"}),
               Flag("--dry-run", arguments_.dry_run,
                    "Show the first records, and write nothing"),
               Choice<OnRepeat>(
                   "--on-repeat", "WHAT", arguments_.on_repeat,
                   {{"last", OnRepeat::kKeepLast},
                    {"first", OnRepeat::kKeepFirst},
                    {"error", OnRepeat::kRefuse}},
                   "Which record of a repeated key to keep; by default, "
                   "records that differ are refused"),
               Choice<OnMissing>("--on-missing", "WHAT", read.on_missing,
                                 {{"error", OnMissing::kError},
                                  {"skip", OnMissing::kSkip},
                                  {"empty", OnMissing::kEmpty}},
                                 "For a record that lacks a cell or field"),
               Flag("--drop-extra", read.drop_extra,
                    "Ignore cells beyond the last column")},
              LayoutOptions(),
              {Ttl("Records with no deadline of their own expire after this "
                   "long"),
               Choice<SubstringIndex>("--index", "WHAT", arguments_.index,
                                      {{"keys", {true, false}},
                                       {"values", {false, true}},
                                       {"both", {true, true}}},
                                      "Also keep a substring index of these"),
               InKeyspace()},
              WriteSettings(),
              {Access()}}),
        "It works out each file's compression, format, comments and header, "
        "and says how it read the file. Where two readings would store "
        "different records, it stores nothing and names the option for each."};
  }

  CommandSpec Scan() {
    return {"scan",
            RunScan,
            InShell::kAlways,
            "Search, and print records",
            "words --fuzzy recieve --edits 2 --rank",
            Join({{Store(), KeysOnly(),
                   Flag("--count", arguments_.count,
                        "Print only how many there are")
                       .Excludes({"--keys-only", "--rank", "--format"}),
                   Flag("--rank", arguments_.rank,
                        "For --fuzzy: nearest first, with the distance")
                       .Needs("--fuzzy"),
                   Parsed("--top", "K", arguments_.top, &ParseNumber<uint64_t>,
                          "a count",
                          "The K whose values start with the greatest numbers")
                       .Excludes({"--count", "--rank", "--explain", "--reverse",
                                  "--limit"}),
                   FormatChoice({}, "Default tsv"),
                   Flag("--explain", arguments_.explain,
                        "Also say which index served, and how many blocks were "
                        "read")},
                  FilterOptions({.beside = "--count", .needs = {"--limit"}})}),
            "Give at most one pattern for keys, and one for values."};
  }

  CommandSpec Suggest() {
    SuggestOptions& options = arguments_.suggest;
    return {
        "suggest",
        RunSuggest,
        InShell::kAlways,
        "Complete what has been typed, as a search box does",
        "places 'sao pa'",
        {Store(),
         Positional("TEXT", filters_.fuzzy, "The start of any word of a key")
             .Required(),
         Limit("At most this many; default 10"),
         Parsed("--edits", "N", options.max_edits, &ParseNumber<int>,
                "a number from 0 to 3",
                "By default 0 under 4 characters, 1 under 8, and then 2"),
         Text("--prefix", "KEY", filters_.prefix,
              "Keys that start so; this part is not searched"),
         Flag("--match-case", options.ignore_case, "Tell A from a", false),
         Flag("--match-accents", options.ignore_accents,
              "Tell accented letters from plain ones", false),
         Flag("--no-transpositions", options.transpositions,
              "A swap of two neighbours is two edits", false),
         KeysOnly(), FormatChoice({}, "Default tsv"), Hex().Needs("--prefix"),
         InKeyspace(), Access()},
        "The fewest edits come first, and then the values that start with "
        "the greatest numbers. An index of keys makes it far quicker."};
  }

  CommandSpec Get() {
    return {
        "get",
        RunGet,
        InShell::kAlways,
        "Print a key's value",
        "shop apple",
        {Store(),
         Positional("KEY", arguments_.key,
                    "Without it, each line of standard input is a key, and "
                    "the records that are found are printed"),
         Parsed("--offset", "SIZE", arguments_.offset, &ParseSize,
                "a size such as 100 or 4K", "Leave out this much of the value"),
         Parsed("--length", "SIZE", arguments_.length, &ParseSize,
                "a size such as 100 or 4K", "Print at most this much of it"),
         Hex(), InKeyspace(), Access()}};
  }

  CommandSpec LongestPrefix() {
    return {"longest-prefix",
            RunLongestPrefix,
            InShell::kAlways,
            "Print the record with the longest key that starts a text",
            "routes /api/users/42",
            {Store(),
             Positional("TEXT", arguments_.key,
                        "Without it, each line of standard input is a text, "
                        "and is printed before its record"),
             Hex(), InKeyspace(), Access()}};
  }

  CommandSpec Put() {
    return {"put",
            RunPut,
            InShell::kAlways,
            "Store a value under a key",
            "shop apple 0.45",
            {Store(), Key(), Positional("VALUE", arguments_.value, ""),
             Text("--value-file", "FILE", arguments_.value_file,
                  "The value is this file's bytes; - is standard input"),
             Ttl("The key expires after this long"), Hex(),
             Flag("--hex-value", arguments_.hex_value, "VALUE is in hex")
                 .Excludes({"--value-file"}),
             InKeyspace(), CompressionChoice(), Wait(), Access()}};
  }

  CommandSpec Delete() {
    return {"delete",
            RunDelete,
            InShell::kAlways,
            "Delete a key, or all that a search finds",
            "shop --glob 'offer/*/2025' --dry-run",
            Join({{Store(), Positional("KEY", arguments_.key, ""),
                   Flag("--all", arguments_.all, "Every key"),
                   Flag("--dry-run", arguments_.dry_run,
                        "Print the keys, and delete nothing"),
                   Flag("--purge", arguments_.purge,
                        "Also remove every trace of them from the files"),
                   CompressionChoice(), Wait()},
                  FilterOptions({.needs = {"--limit"}}, {"KEY"})})};
  }

  CommandSpec Increment() {
    return {"increment",
            RunIncrement,
            InShell::kAlways,
            "Add to a counter, and print the sum",
            "shop sold/apple 3",
            {Store(), Key(),
             Parsed("DELTA", "DELTA", arguments_.delta, &ParseNumber<int64_t>,
                    "a 64-bit integer", "It may be negative; default 1"),
             Ttl("A new counter expires after this long"), Hex(), InKeyspace(),
             CompressionChoice(), Wait(), Access()}};
  }

  CommandSpec Append() {
    return {
        "append",
        RunAppend,
        InShell::kAlways,
        "Add to the end of a value",
        "shop notes/apple ', ripe'",
        {Store(), Key(), Positional("SUFFIX", arguments_.value, "").Required(),
         Ttl("A new key expires after this long"), Hex(),
         Flag("--hex-value", arguments_.hex_value, "SUFFIX is in hex"),
         InKeyspace(), CompressionChoice(), Wait(), Access()}};
  }

  CommandSpec ExpiryCommand() {
    return {"expiry",
            RunExpiry,
            InShell::kAlways,
            "Print or change a key's deadline",
            "shop offer/apple --ttl 7d",
            {Store(), Key(), Ttl("Make it expire after this long"),
             Flag("--never", arguments_.expiry, "Remove its deadline", Expiry())
                 .Excludes({"--ttl"}),
             Hex(), InKeyspace(),
             CompressionChoice().NeedsOneOf({"--ttl", "--never"}),
             Wait().NeedsOneOf({"--ttl", "--never"}), Access()}};
  }

  CommandSpec Shell() {
    return {"shell",
            RunShell,
            InShell::kNever,
            "Run commands on one open store",
            "shop",
            Join({{Store()}, WriteSettings(), {Access()}}),
            "Commands are typed without DB. There are also begin, commit, "
            "rollback, timer on|off and exit. Tab completes commands, options "
            "and keys. "
            "If standard input is not a terminal, it is run as a script, up to "
            "the first error."};
  }

  CommandSpec Dump() {
    return {
        "dump",
        RunDump,
        InShell::kOutsideTransactions,
        "Export records",
        "shop --prefix fruit/ --output fruit.jsonl.gz",
        Join({{Store(),
               Text("--output", "FILE", arguments_.output,
                    "It is replaced atomically, and compressed if it ends in "
                    ".gz, .zst, .xz or .bz2")
                   .Short("-o"),
               FormatChoice({{"ldb", Format::kLdb}, {"mdb", Format::kMdb}},
                            "By default as the file's name says, or else tsv"),
               Flag("--default-keyspace", arguments_.default_keyspace,
                    "Leave out the named keyspaces")
                   .Excludes({"--keyspace"}),
               Flag("--drop-deadlines", arguments_.drop_deadlines,
                    "Leave out the deadlines, so that copies never expire")},
              FilterOptions()}),
        "Only jsonl and json hold several keyspaces, or deadlines. With "
        "another format, an option must say what to leave out."};
  }

  CommandSpec Diff() {
    return {"diff",
            RunDiff,
            InShell::kOutsideTransactions,
            "List the keys added (+), removed (-) and changed (~)",
            "yesterday today",
            {Store(), Folder("NEW_DB", arguments_.other_store, "").Required(),
             KeysOnly(), InKeyspace(), Access()}};
  }

  CommandSpec Statistics() {
    return {"stats",
            RunStatistics,
            InShell::kOutsideTransactions,
            "Show a store's keys, size and runs, and its writers' health",
            "shop",
            {Store(), Json(), InKeyspace(), Access()}};
  }

  CommandSpec DiskUsage() {
    return {
        "du",
        RunDiskUsage,
        InShell::kOutsideTransactions,
        "List the prefixes that take the most of the disk",
        "shop --prefix tenant/ --depth 2",
        {Store(), Text("--prefix", "KEY", filters_.prefix, "Only within this"),
         Parsed("--delimiter", "TEXT", arguments_.delimiter, &ParseFilled,
                "some text", "What ends a prefix; default /"),
         Parsed("--depth", "N", arguments_.depth, &ParsePositive,
                "a count of at least 1", "List this many levels; default 1"),
         Limit("At most this many; default 20"), Json(),
         Hex().Needs("--prefix"), InKeyspace(), Access()},
        "The sizes are estimates, in bytes. They include what is deleted but "
        "not yet compacted away."};
  }

  CommandSpec Index() {
    return {
        "index",
        RunIndex,
        InShell::kOutsideTransactions,
        "Build, drop or show the substring index",
        "shop --keys --values",
        Join({{Store(), Flag("--keys", arguments_.index.keys, "Index the keys"),
               Flag("--values", arguments_.index.values, "Index the values"),
               Flag("--drop", arguments_.drop,
                    "Remove the index of those instead, or of both"),
               InKeyspace()},
              AllWith(WriteSettings(),
                      {.needs = {"--keys", "--values", "--drop"}}),
              {Access()}})};
  }

  CommandSpec Keyspaces() {
    return {"keyspaces",
            RunKeyspaces,
            InShell::kOutsideTransactions,
            "List, create or drop keyspaces",
            "shop --drop carts",
            {Store(),
             KeyspaceName("--create", arguments_.keyspace_to_create,
                          "Create it, if it is missing"),
             KeyspaceName("--drop", arguments_.keyspace_to_drop,
                          "Remove it and all its keys")
                 .Excludes({"--create"}),
             Wait().NeedsOneOf({"--create", "--drop"}), Access()}};
  }

  CommandSpec Compact() {
    return {"compact",
            RunCompact,
            InShell::kOutsideTransactions,
            "Merge each keyspace into one run",
            "shop",
            Join({{Store()}, WriteSettings(), {Access()}})};
  }

  CommandSpec Checkpoint() {
    return {"checkpoint",
            RunCheckpoint,
            InShell::kOutsideTransactions,
            "Make a consistent copy, even while another process writes",
            "shop backups/monday",
            {Store(),
             Folder("DIR", arguments_.other_store, "A new or empty folder")
                 .Required(),
             Access()}};
  }

  CommandSpec Backup() {
    // A lone folder is taken as DB, so DIR is given only beside a store.
    const OptionRule without_store = {
        .excludes = {"DIR"},
        .refusal =
            "--list and --verify make no backup, and take no store; run "
            "`coppice backup DIR --list` or `--verify` by itself"};
    return {
        "backup",
        RunBackup,
        InShell::kOutsideTransactions,
        "Add an incremental backup, even while another process writes",
        "shop backups --keep 7",
        {Store("The store's folder; leave it out to work on the backups alone"),
         Folder("DIR", arguments_.other_store, "The folder of backups"),
         Parsed("--keep", "N", arguments_.keep, &ParsePositive,
                "a count of at least 1", "Then remove all but the newest N"),
         Flag("--list", arguments_.list, "Only list the backups")
             .Excludes({"--keep"})
             .With(without_store),
         Json().Needs("--list"),
         Flag("--verify", arguments_.verify,
              "Only check every byte of the backups")
             .Excludes({"--keep", "--list"})
             .With(without_store),
         BackupNumber("For --verify: only this one").Needs("--verify"),
         Access().With(
             {.needs = {"DIR"},
              .refusal = "--file-access is for a store, and none is given"})}};
  }

  CommandSpec Restore() {
    return {
        "restore",
        RunRestore,
        InShell::kNever,
        "Make a store from a backup",
        "backups shop-again --number 3",
        {Folder("DIR", arguments_.store, "The folder of backups").Required(),
         Folder("DB", arguments_.other_store, "A new or empty folder")
             .Required(),
         BackupNumber("By default, the newest")}};
  }

  CommandSpec History() {
    return {"history",
            RunHistory,
            InShell::kOutsideTransactions,
            "Set or show how much of its commits a store keeps, for tail",
            "shop --keep 256M",
            {Store(),
             Parsed("--keep", "SIZE", arguments_.keep, &ParseSize,
                    "a size such as 256M", "At least this much; 0 keeps none"),
             Json().Excludes({"--keep"}), Wait().Needs("--keep"), Access()}};
  }

  CommandSpec PositionCommand() {
    return {"position",
            RunPosition,
            InShell::kOutsideTransactions,
            "Print the position of a store's last commit",
            "shop",
            {Store(), Access()}};
  }

  CommandSpec Tail() {
    return {
        "tail",
        RunTail,
        InShell::kOutsideTransactions,
        "Print a store's commits, as a line of JSON each",
        "shop --follow",
        {Store(),
         Text("--since", "POSITION", arguments_.since,
              "Those after this; by default, all that the history has"),
         Flag("--follow", arguments_.follow, "Then wait for more"), Access()},
        "It exits with 1 if the history lacks the position. A replica must "
        "then be copied again."};
  }

  CommandSpec Apply() {
    return {
        "apply",
        RunApply,
        InShell::kNever,
        "Make the commits that tail has printed, in a replica",
        "replica commits.jsonl",
        Join(
            {{Store("A copy of the source, or a new store for all its commits"),
              Positional("FILE", arguments_.value_file,
                         "By default, standard input")},
             WriteSettings(),
             {Access()}}),
        "It skips the commits that the replica has, and stops at the first "
        "that does not follow. Those before it stay."};
  }

  CommandSpec Verify() {
    return {"verify",
            RunVerify,
            InShell::kOutsideTransactions,
            "Check every byte of a store",
            "shop",
            {Store(), Json()}};
  }

  CommandSpec Repair() {
    return {"repair",
            RunRepair,
            InShell::kNever,
            "Salvage a damaged store; exits with 1 if older values may show",
            "shop",
            {Store(), Wait()}};
  }

  CommandSpec Inspect() {
    return {
        "inspect",
        RunInspect,
        InShell::kOutsideTransactions,
        "Look inside a store or one of its files, even if damaged",
        "shop/000004.seg --limit 50",
        {Store("A store's folder, or a segment, log or manifest"), Json(),
         Text("--key", "KEY", arguments_.key,
              "Of a store: explain this key's look-up"),
         Text("--html", "FILE", arguments_.html,
              "Of a store: draw it as one page")
             .Excludes({"--key", "--json"}),
         InKeyspace(), Limit("Of a file: how many entries to list; default 10"),
         Text("--from", "KEY", filters_.from,
              "Of a file: only list keys from this one on"),
         Flag("--hexdump", arguments_.hexdump,
              "Of a file: its bytes, annotated")
             .Excludes({"--json", "--limit", "--from"}),
         Flag("--bits", arguments_.bits, "The same in binary")
             .Excludes({"--json", "--limit", "--from", "--hexdump"}),
         Hex().NeedsOneOf({"--key", "--from"})}};
  }

  CommandSpec Help() {
    return {
        "help",
        RunHelp,
        InShell::kAlways,
        "Describe a command, or list them all",
        "load",
        {Positional("COMMAND", arguments_.help_topic, ""),
         Choice<HelpFormat>("--format", "FORMAT", arguments_.help_format,
                            {{"text", HelpFormat::kText},
                             {"man", HelpFormat::kMan},
                             {"bash", HelpFormat::kBash},
                             {"zsh", HelpFormat::kZsh}},
                            "Print the man page, or a script for completion")
             .Excludes({"COMMAND"})}};
  }

  Arguments& arguments_;
  Filters& filters_;
};

}  // namespace

std::vector<CommandSpec> DefineCommands(Arguments& arguments) {
  std::vector<CommandSpec> commands = CommandTable(arguments).All();
  for (CommandSpec& command : commands) {
    if (arguments.session == nullptr || command.options.front().name != "DB")
      continue;
    command.options.erase(command.options.begin());
    command.example.erase(
        0, std::min(command.example.find(' '), command.example.size() - 1) + 1);
  }
  return commands;
}

std::vector<std::string> CommandNames(const std::vector<CommandSpec>& commands,
                                      bool in_shell) {
  std::vector<std::string> names;
  if (in_shell) {
    for (const auto& [name, summary] : kShellCommands) names.emplace_back(name);
  }
  for (const CommandSpec& command : commands) {
    if (!in_shell || command.in_shell != InShell::kNever)
      names.push_back(command.name);
  }
  return names;
}

}  // namespace coppice::cli
