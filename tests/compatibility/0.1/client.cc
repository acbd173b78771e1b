// A C++ program written against release 0.1, which uses every public name.
// Every later build must compile and pass it unchanged. It prints what fails,
// and exits with 1 if anything does.
//
// Usage: client SCRATCH_FOLDER

#include <coppice/bulk_loader.h>
#include <coppice/cursor.h>
#include <coppice/db.h>
#include <coppice/export.h>
#include <coppice/maintenance.h>
#include <coppice/options.h>
#include <coppice/pattern.h>
#include <coppice/reader.h>
#include <coppice/stats.h>
#include <coppice/write_batch.h>

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <functional>
#include <iostream>
#include <iterator>
#include <memory>
#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#define EXPECT(...) Expect((__VA_ARGS__), __LINE__, #__VA_ARGS__)
#define EXPECT_CODE(status, code) \
  ExpectCode((status), absl::StatusCode::code, __LINE__)
#define EXPECT_OK(...) EXPECT_CODE((__VA_ARGS__), kOk)
#define VALUE_OF(...) ValueOf((__VA_ARGS__), __LINE__)

namespace {

namespace fs = std::filesystem;

using coppice::Anchor;
using coppice::BulkLoader;
using coppice::Compression;
using coppice::Cursor;
using coppice::DB;
using coppice::Entry;
using coppice::ItemRange;
using coppice::Options;
using coppice::Pattern;
using coppice::PatternOptions;
using coppice::ProgressCallback;
using coppice::Query;
using coppice::Reader;
using coppice::RepairReport;
using coppice::RunStats;
using coppice::Snapshot;
using coppice::Stats;
using coppice::SubstringOptions;
using coppice::VerifyReport;
using coppice::WriteBatch;
using coppice::WriteOptions;

// ---- What the compiler checks ----

// Taking an address with no target type fails if the name gains an overload.
// Calling through it needs every argument, so a new defaulted one fails too.
template <auto kFunction, typename Result, typename... Arguments>
constexpr bool kCallable =
    std::is_same_v<std::invoke_result_t<decltype(kFunction), Arguments...>,
                   Result>;

using Bytes = std::string_view;
using MaybeBytes = std::optional<Bytes>;
using Status = absl::Status;
template <typename T>
using Or = absl::StatusOr<T>;

static_assert(kCallable<&DB::Open, Or<std::unique_ptr<DB>>, fs::path, Options>);
static_assert(kCallable<&DB::Put, Status, DB&, Bytes, Bytes, WriteOptions>);
static_assert(kCallable<&DB::Delete, Status, DB&, Bytes, WriteOptions>);
static_assert(
    kCallable<&DB::Write, Status, DB&, const WriteBatch&, WriteOptions>);
static_assert(kCallable<&DB::CompareAndSwap, Or<bool>, DB&, Bytes, MaybeBytes,
                        MaybeBytes, WriteOptions>);
static_assert(kCallable<&DB::GetSnapshot, Snapshot, const DB&>);
static_assert(kCallable<&DB::NewBulkLoader, Or<BulkLoader>, DB&>);
static_assert(kCallable<&DB::Sync, Status, DB&>);
static_assert(kCallable<&DB::Flush, Status, DB&>);
static_assert(kCallable<&DB::Compact, Status, DB&>);
static_assert(kCallable<&DB::Checkpoint, Status, DB&, fs::path>);
static_assert(kCallable<&DB::Refresh, Status, DB&>);
static_assert(kCallable<&DB::GetStats, Or<Stats>, const DB&>);
static_assert(kCallable<&DB::Close, Status, DB&>);

template <typename T>
constexpr bool kReads =
    std::convertible_to<const T*, const Reader*> &&
    kCallable<&T::Get, Or<std::optional<std::string>>, const T&, Bytes> &&
    kCallable<&T::GetInto, Or<bool>, const T&, Bytes, std::string*> &&
    kCallable<&T::Contains, Or<bool>, const T&, Bytes> &&
    kCallable<&T::LongestPrefixOf, Or<std::optional<Entry>>, const T&, Bytes> &&
    kCallable<&T::Count, Or<uint64_t>, const T&, const Query&> &&
    kCallable<&T::Scan, Cursor, const T&, const Query&>;
static_assert(kReads<Reader> && kReads<DB> && kReads<Snapshot>);

static_assert(kCallable<&WriteBatch::Put, void, WriteBatch&, Bytes, Bytes>);
static_assert(kCallable<&WriteBatch::Delete, void, WriteBatch&, Bytes>);
static_assert(
    kCallable<&WriteBatch::DeleteRange, void, WriteBatch&, Bytes, MaybeBytes>);
static_assert(kCallable<&WriteBatch::DeletePrefix, void, WriteBatch&, Bytes>);
static_assert(kCallable<&WriteBatch::Clear, void, WriteBatch&>);
static_assert(kCallable<&WriteBatch::count, size_t, const WriteBatch&>);
static_assert(kCallable<&WriteBatch::size_bytes, size_t, const WriteBatch&>);

static_assert(kCallable<&BulkLoader::Add, Status, BulkLoader&, Bytes, Bytes>);
static_assert(kCallable<&BulkLoader::Commit, Status, BulkLoader&>);
static_assert(
    kCallable<&BulkLoader::committed_keys, uint64_t, const BulkLoader&>);

static_assert(kCallable<&Cursor::Valid, bool, const Cursor&>);
static_assert(kCallable<&Cursor::Next, void, Cursor&>);
static_assert(kCallable<&Cursor::Prev, void, Cursor&>);
static_assert(kCallable<&Cursor::Seek, void, Cursor&, Bytes>);
static_assert(kCallable<&Cursor::SeekToFirst, void, Cursor&>);
static_assert(kCallable<&Cursor::SeekToLast, void, Cursor&>);
static_assert(kCallable<&Cursor::Items, ItemRange, Cursor&>);
static_assert(kCallable<&Cursor::key, Bytes, const Cursor&>);
static_assert(kCallable<&Cursor::value, Bytes, const Cursor&>);
static_assert(kCallable<&Cursor::status, Status, const Cursor&>);
static_assert(
    kCallable<&ItemRange::begin, ItemRange::Iterator, const ItemRange&>);
static_assert(
    kCallable<&ItemRange::end, std::default_sentinel_t, const ItemRange&>);
static_assert(std::ranges::input_range<ItemRange>);
static_assert(std::same_as<ItemRange::Iterator::value_type, ItemRange::Item>);
static_assert(
    std::same_as<ItemRange::Iterator::difference_type, std::ptrdiff_t>);

static_assert(kCallable<&Pattern::Glob, Or<Pattern>, Bytes, PatternOptions>);
static_assert(kCallable<&Pattern::Regex, Or<Pattern>, Bytes, PatternOptions>);
static_assert(
    kCallable<&Pattern::Fuzzy, Or<Pattern>, Bytes, int, PatternOptions>);
static_assert(
    kCallable<&Pattern::Substring, Or<Pattern>, Bytes, SubstringOptions>);
static_assert(kCallable<&Pattern::AnySubstring, Or<Pattern>,
                        std::vector<std::string>, SubstringOptions>);
static_assert(kCallable<&Pattern::Matches, bool, const Pattern&, Bytes>);
static_assert(
    kCallable<&Pattern::Edits, std::optional<int>, const Pattern&, Bytes>);

static_assert(kCallable<&coppice::Verify, Status, fs::path, VerifyReport*,
                        ProgressCallback>);
static_assert(
    kCallable<&coppice::Repair, Or<RepairReport>, fs::path, ProgressCallback>);
static_assert(kCallable<&coppice::Destroy, Status, fs::path>);
static_assert(
    std::same_as<ProgressCallback, std::function<void(uint64_t, uint64_t)>>);

template <typename... T>
constexpr bool kCopyable = (std::copyable<T> && ...);
template <typename... T>
constexpr bool kMoveWithoutThrowing =
    ((std::is_nothrow_move_constructible_v<T> &&
      std::is_nothrow_move_assignable_v<T>) &&
     ...);
template <typename... T>
constexpr bool kAggregates =
    ((std::is_aggregate_v<T> && std::semiregular<T>) && ...);

static_assert(
    kCopyable<WriteBatch, Pattern, Snapshot, ItemRange, ItemRange::Iterator>);
static_assert(kMoveWithoutThrowing<WriteBatch, Snapshot, Cursor, BulkLoader>);
static_assert(kAggregates<Options, WriteOptions, PatternOptions,
                          SubstringOptions, Query, Entry, ItemRange::Item,
                          Stats, RunStats, VerifyReport, RepairReport>);

// A program may bind a reference to a field, so its type is part of its name.
template <typename Type, typename... Fields>
constexpr bool kAllOfType = (std::same_as<Type, Fields> && ...);

static_assert(
    kAllOfType<
        bool, decltype(Options::create_if_missing),
        decltype(Options::error_if_exists), decltype(Options::read_only),
        decltype(WriteOptions::sync), decltype(PatternOptions::ignore_case),
        decltype(PatternOptions::bytes),
        decltype(SubstringOptions::ignore_case),
        decltype(SubstringOptions::bytes), decltype(Query::reverse),
        decltype(Stats::background_busy), decltype(RepairReport::repaired)>);
static_assert(
    kAllOfType<
        uint64_t, decltype(RunStats::segments), decltype(RunStats::puts),
        decltype(RunStats::tombstones), decltype(RunStats::deleted_ranges),
        decltype(RunStats::raw_bytes), decltype(RunStats::file_bytes),
        decltype(Stats::memtable_changes), decltype(Stats::memtable_bytes),
        decltype(Stats::dropped_log_bytes), decltype(Stats::raw_bytes_written),
        decltype(Stats::segment_bytes_written),
        decltype(VerifyReport::segments), decltype(VerifyReport::logs),
        decltype(VerifyReport::checked_bytes),
        decltype(VerifyReport::dropped_log_bytes)>);
static_assert(kAllOfType<std::string, decltype(Query::prefix),
                         decltype(Entry::key), decltype(Entry::value)>);
static_assert(kAllOfType<Bytes, decltype(ItemRange::Item::key),
                         decltype(ItemRange::Item::value)>);
static_assert(kAllOfType<std::optional<std::string>, decltype(Query::from),
                         decltype(Query::to)>);
static_assert(kAllOfType<std::optional<Pattern>, decltype(Query::key),
                         decltype(Query::value)>);
static_assert(kAllOfType<size_t, decltype(Options::memory_budget)>);
static_assert(kAllOfType<Compression, decltype(Options::compression)>);
static_assert(kAllOfType<double, decltype(Options::bloom_bits_per_key)>);
static_assert(kAllOfType<Anchor, decltype(PatternOptions::anchor)>);
static_assert(kAllOfType<std::vector<RunStats>, decltype(Stats::runs)>);
static_assert(kAllOfType<Status, decltype(Stats::background_status)>);
static_assert(
    kAllOfType<std::vector<Status>, decltype(VerifyReport::problems)>);
static_assert(kAllOfType<fs::path, decltype(RepairReport::set_aside)>);
static_assert(
    kAllOfType<std::vector<std::string>, decltype(RepairReport::notes)>);

static_assert(static_cast<int>(Compression::kAuto) == 0 &&
              static_cast<int>(Compression::kNone) == 1 &&
              static_cast<int>(Compression::kHuffman) == 2 &&
              static_cast<int>(Compression::kLzw) == 3);
static_assert(static_cast<int>(Anchor::kWhole) == 0 &&
              static_cast<int>(Anchor::kPrefix) == 1 &&
              static_cast<int>(Anchor::kAnywhere) == 2);

// The options are literal types, and these are their defaults.
constexpr Options kDefaults;
static_assert(kDefaults.create_if_missing && !kDefaults.error_if_exists &&
              !kDefaults.read_only && kDefaults.memory_budget == 128 << 20 &&
              kDefaults.compression == Compression::kAuto &&
              kDefaults.bloom_bits_per_key == 10);
static_assert(!WriteOptions().sync);
static_assert(PatternOptions().anchor == Anchor::kWhole &&
              !PatternOptions().ignore_case && !PatternOptions().bytes);
static_assert(!SubstringOptions().ignore_case && !SubstringOptions().bytes);

// Designators must follow the order of the fields, so these fix that order.
constexpr Options kDesignated = {.create_if_missing = true,
                                 .error_if_exists = true,
                                 .read_only = false,
                                 .memory_budget = 4 << 20,
                                 .compression = Compression::kLzw,
                                 .bloom_bits_per_key = 0};

// These also rule out a new field anywhere but at the end.
constexpr Options kPositional = {
    false, true, false, 5 << 20, Compression::kHuffman, 2.5};
static_assert(!kPositional.create_if_missing && kPositional.error_if_exists &&
              !kPositional.read_only && kPositional.memory_budget == 5 << 20 &&
              kPositional.compression == Compression::kHuffman &&
              kPositional.bloom_bits_per_key == 2.5);
static_assert(WriteOptions{true}.sync);
constexpr PatternOptions kPositionalPattern = {Anchor::kPrefix, false, true};
static_assert(kPositionalPattern.anchor == Anchor::kPrefix &&
              !kPositionalPattern.ignore_case && kPositionalPattern.bytes);
static_assert(SubstringOptions{true, false}.ignore_case &&
              SubstringOptions{false, true}.bytes);
constexpr RunStats kPositionalRun = {1, 2, 3, 4, 5, 6};
static_assert(kPositionalRun.segments == 1 && kPositionalRun.puts == 2 &&
              kPositionalRun.tombstones == 3 &&
              kPositionalRun.deleted_ranges == 4 &&
              kPositionalRun.raw_bytes == 5 && kPositionalRun.file_bytes == 6);

// ---- What running checks ----

int failures = 0;

void Expect(bool holds, int line, std::string_view what) {
  if (holds) return;
  std::cerr << "line " << line << ": " << what << "\n";
  ++failures;
}

void ExpectCode(const Status& status, absl::StatusCode code, int line) {
  Expect(status.code() == code, line, status.ToString());
}

template <typename T>
T ValueOf(Or<T> result, int line) {
  ExpectCode(result.status(), absl::StatusCode::kOk, line);
  if (!result.ok()) std::exit(1);
  return *std::move(result);
}

// The keys that a query selects, each followed by a space.
std::string Keys(const Reader& reader, const Query& query = {}) {
  std::string keys;
  uint64_t count = 0;
  Cursor cursor = reader.Scan(query);
  for (; cursor.Valid(); cursor.Next(), ++count) {
    keys.append(cursor.key()).append(" ");
  }
  EXPECT_OK(cursor.status());
  EXPECT(VALUE_OF(reader.Count(query)) == count);
  return keys;
}

std::unique_ptr<DB> OpenTrees(const fs::path& dir) {
  std::unique_ptr<DB> db = VALUE_OF(DB::Open(dir));
  EXPECT_OK(db->Put("oak", "acorn"));
  EXPECT_OK(db->Put("hazel", "nut"));
  EXPECT_OK(db->Put("ash", "key"));
  EXPECT_OK(db->Put("haw", "berry"));
  EXPECT_OK(db->Put("hazelnut", ""));
  return db;
}

void Opening(const fs::path& dir) {
  EXPECT_CODE(DB::Open(dir, {.create_if_missing = false}).status(), kNotFound);
  EXPECT_CODE(DB::Open(dir, {.read_only = true}).status(), kNotFound);
  EXPECT_CODE(DB::Open(dir, {.memory_budget = 1}).status(), kInvalidArgument);
  EXPECT_CODE(DB::Open(dir, {.bloom_bits_per_key = -1}).status(),
              kInvalidArgument);

  const auto db = VALUE_OF(DB::Open(dir, kDesignated));
  EXPECT_CODE(DB::Open(dir, {}).status(), kUnavailable);
  EXPECT_OK(db->Put("a", "1"));

  const auto follower = VALUE_OF(DB::Open(dir.string(), {.read_only = true}));
  EXPECT_CODE(follower->Put("a", "2"), kFailedPrecondition);
  EXPECT_OK(db->Put("b", "2"));
  EXPECT(Keys(*follower) == "a ");
  EXPECT_OK(follower->Refresh());
  EXPECT(Keys(*follower) == "a b ");
  EXPECT_OK(db->Refresh());

  EXPECT_OK(db->Close());
  EXPECT_OK(db->Close());
  EXPECT_CODE(db->Put("c", "3"), kFailedPrecondition);
  EXPECT_CODE(db->Get("a").status(), kFailedPrecondition);
  EXPECT_CODE(db->Scan().status(), kFailedPrecondition);
  EXPECT_CODE(DB::Open(dir, kDesignated).status(), kAlreadyExists);
  EXPECT(Keys(*VALUE_OF(DB::Open(dir.c_str()))) == "a b ");

  std::ofstream(dir.parent_path() / "notes.txt") << "not a store";
  EXPECT_CODE(DB::Open(dir.parent_path()).status(), kFailedPrecondition);
}

void SingleKeys(const fs::path& dir) {
  const auto db = OpenTrees(dir);
  const std::string binary("\0\xFF", 2);
  EXPECT_OK(db->Put(binary, binary, {}));
  EXPECT_OK(db->Put("", "the empty key", {.sync = true}));
  EXPECT_OK(std::invoke(&DB::Put, *db, "elm", "samara", WriteOptions{true}));
  EXPECT(VALUE_OF(db->Get(binary)) == binary);
  EXPECT(VALUE_OF(db->Get("")) == "the empty key");
  EXPECT(VALUE_OF(db->Get("hazelnut")) == "");
  EXPECT(VALUE_OF(db->Get("yew")) == std::nullopt);

  std::string value;
  EXPECT(VALUE_OF(db->GetInto("elm", &value)) && value == "samara");
  EXPECT(!VALUE_OF(db->GetInto("yew", &value)) && value.empty());
  EXPECT(VALUE_OF(db->Contains("oak")) && !VALUE_OF(db->Contains("oa")));

  EXPECT_OK(db->Delete(""));
  EXPECT_OK(db->Delete(binary, {}));
  EXPECT_OK(db->Delete("elm", {.sync = true}));
  EXPECT_OK(db->Delete("yew"));
  EXPECT(Keys(*db) == "ash haw hazel hazelnut oak ");

  const auto [key, fruit] =
      VALUE_OF(db->LongestPrefixOf("hazels")).value_or(Entry{"none", "none"});
  EXPECT(key == "hazel" && fruit == "nut");
  EXPECT(!VALUE_OF(db->LongestPrefixOf("haze")).has_value());

  EXPECT(VALUE_OF(db->CompareAndSwap("yew", std::nullopt, "aril")));
  EXPECT(!VALUE_OF(db->CompareAndSwap("yew", {}, "cone", {})));
  EXPECT(!VALUE_OF(db->CompareAndSwap("yew", "cone", "nut")));
  EXPECT(VALUE_OF(db->Get("yew")) == "aril");
  EXPECT(VALUE_OF(db->CompareAndSwap("yew", "aril", {}, {.sync = true})));
  EXPECT(!VALUE_OF(db->Contains("yew")));

  const std::string longest(65535, 'k');
  EXPECT_OK(db->Put(longest, "fits"));
  EXPECT(VALUE_OF(db->Get(longest)) == "fits");
  EXPECT_OK(db->Sync());
}

void Batches(const fs::path& dir) {
  const auto db = OpenTrees(dir);
  WriteBatch batch;
  EXPECT(batch.count() == 0);
  batch.Put("yew", "aril");
  batch.Delete("ash");
  batch.DeletePrefix("haz");
  batch.Put("hazel", "catkin");
  EXPECT(batch.count() == 4 && batch.size_bytes() >= 24);

  const WriteBatch copy = batch;
  WriteBatch moved = std::move(batch);
  // NOLINTNEXTLINE(bugprone-use-after-move): the header promises this.
  EXPECT(batch.count() == 0 && moved.count() == 4);
  EXPECT_OK(db->Write(copy));
  EXPECT(Keys(*db) == "haw hazel oak yew ");

  batch = copy;
  batch.DeleteRange("z", "a");
  batch.Put("elm", "samara");
  EXPECT_CODE(db->Write(batch, {}), kInvalidArgument);
  EXPECT(Keys(*db) == "haw hazel oak yew ");

  batch.Clear();
  batch.DeleteRange("haw", "hazel");
  batch.DeleteRange("p", std::nullopt);
  moved = std::move(batch);
  EXPECT_OK(db->Write(moved, {.sync = true}));
  EXPECT(Keys(*db) == "hazel oak ");
  EXPECT_OK(db->Write({}));
}

void Loading(const fs::path& dir) {
  const auto db = OpenTrees(dir);
  BulkLoader abandoned = VALUE_OF(db->NewBulkLoader());
  EXPECT_OK(abandoned.Add("elm", "never committed"));
  abandoned = VALUE_OF(db->NewBulkLoader());

  BulkLoader loader = std::move(abandoned);
  EXPECT_OK(loader.Add("yew", "first"));
  EXPECT_OK(loader.Add("oak", "loaded"));
  EXPECT_OK(loader.Add("yew", "last"));
  EXPECT(!VALUE_OF(db->Contains("yew")));
  EXPECT_OK(loader.Commit());
  EXPECT(loader.committed_keys() == 2);
  EXPECT_CODE(loader.Add("late", ""), kFailedPrecondition);
  EXPECT(Keys(*db) == "ash haw hazel hazelnut oak yew ");
  EXPECT(VALUE_OF(db->Get("yew")) == "last" &&
         VALUE_OF(db->Get("oak")) == "loaded");
}

void Patterns(const fs::path& /*dir*/) {
  const Pattern glob = VALUE_OF(Pattern::Glob("h[a-c]?*l"));
  EXPECT(glob.Matches("hazel") && !glob.Matches("hazels") &&
         !glob.Matches("Hazel"));
  EXPECT(glob.Edits("hazel") == 0 && glob.Edits("oak") == std::nullopt);
  EXPECT(VALUE_OF(Pattern::Glob("é*", {.ignore_case = true})).Matches("Éire"));
  EXPECT(VALUE_OF(Pattern::Glob("?", {})).Matches("é"));
  EXPECT(VALUE_OF(Pattern::Glob("??", {.bytes = true})).Matches("é"));

  EXPECT(!VALUE_OF(Pattern::Regex("a.e")).Matches("azel"));
  const Pattern prefix = VALUE_OF(Pattern::Regex("a.e", {Anchor::kPrefix}));
  EXPECT(prefix.Matches("azel") && !prefix.Matches("hazel"));
  const Pattern anywhere = VALUE_OF(Pattern::Regex(
      "A.E",
      {.anchor = Anchor::kAnywhere, .ignore_case = true, .bytes = true}));
  EXPECT(anywhere.Matches("hazel"));
  EXPECT_CODE(Pattern::Regex("(").status(), kInvalidArgument);

  // A swap of neighbours costs two edits.
  Pattern fuzzy = VALUE_OF(Pattern::Fuzzy("hazle", 2));
  EXPECT(fuzzy.Edits("hazel") == 2 && fuzzy.Edits("haze") == 1 &&
         !fuzzy.Matches("hazelnut"));
  EXPECT(VALUE_OF(Pattern::Fuzzy("hazl", 1, {.anchor = Anchor::kPrefix}))
             .Matches("hazelnut"));
  EXPECT_CODE(Pattern::Fuzzy("hazel", -1).status(), kInvalidArgument);

  EXPECT(VALUE_OF(Pattern::Substring("z*")).Matches("az*l"));
  EXPECT(!VALUE_OF(Pattern::Substring("ZE", {})).Matches("hazel"));
  EXPECT(
      VALUE_OF(Pattern::Substring("É", {.ignore_case = true})).Matches("café"));
  EXPECT(
      !VALUE_OF(Pattern::Substring("É", {.ignore_case = true, .bytes = true}))
           .Matches("café"));
  const Pattern any = VALUE_OF(Pattern::AnySubstring({"ak", "sh", "lm"}));
  EXPECT(any.Matches("oak") && any.Matches("ash") && !any.Matches("yew"));
  EXPECT(VALUE_OF(Pattern::AnySubstring({"AK"}, {true})).Matches("oak"));
  EXPECT(!VALUE_OF(Pattern::AnySubstring({})).Matches(""));

  fuzzy = glob;
  EXPECT(fuzzy.Edits("hazel") == 0);
}

void Queries(const fs::path& dir) {
  const auto db = OpenTrees(dir);
  const Pattern with_z = VALUE_OF(Pattern::Glob("*z*"));
  const Pattern with_r = VALUE_OF(Pattern::Substring("r"));
  const Pattern anything = VALUE_OF(Pattern::Glob("*"));
  EXPECT(VALUE_OF(db->Count()) == 5 && VALUE_OF(db->Count({})) == 5);
  EXPECT(db->Scan().key() == "ash" && db->Scan({}).value() == "key");
  EXPECT(Keys(*db, {.prefix = "haz"}) == "hazel hazelnut ");
  EXPECT(Keys(*db, {.from = "haw", .to = "hazelnut"}) == "haw hazel ");
  EXPECT(Keys(*db, {.key = with_z}) == "hazel hazelnut ");
  EXPECT(Keys(*db, {.value = with_r, .reverse = true}) == "oak haw ");
  EXPECT(Keys(*db, {.prefix = "h",
                    .from = "a",
                    .to = "hazelnut",
                    .key = with_z,
                    .value = anything,
                    .reverse = false}) == "hazel ");
  EXPECT(Keys(*db, {"ha", "hax", "i", with_z, anything, true}) ==
         "hazelnut hazel ");
}

void Cursors(const fs::path& dir) {
  auto db = OpenTrees(dir);
  Cursor cursor = db->Scan({.prefix = "ha"});
  EXPECT(cursor.Valid() && cursor.key() == "haw" && cursor.value() == "berry");
  cursor.Prev();
  EXPECT(!cursor.Valid() && cursor.key().empty() && cursor.value().empty());
  cursor.Seek("hax");
  EXPECT(cursor.key() == "hazel");
  cursor.SeekToLast();
  EXPECT(cursor.key() == "hazelnut");
  cursor.Prev();
  EXPECT(cursor.key() == "hazel");
  cursor.SeekToFirst();
  std::string items;
  for (const auto& [key, value] : cursor.Items()) {
    items.append(key).append("=").append(value).append(" ");
  }
  EXPECT(items == "haw=berry hazel=nut hazelnut= " && !cursor.Valid());

  // A cursor sees one moment, and may outlive its store.
  cursor = db->Scan({.reverse = true});
  EXPECT_OK(db->Delete("haw"));
  db.reset();
  Cursor moved = std::move(cursor);
  moved.Seek("hazelmere");
  const ItemRange range = moved.Items();
  ItemRange::Iterator at = range.begin();
  const ItemRange::Item& item = *at;
  EXPECT(item.key == "hazel" && item.value == "nut");
  EXPECT((++at)->key == "haw");
  at++;
  EXPECT(at != range.end() && at->value == "key");
  EXPECT(++at == range.end());
  EXPECT_OK(moved.status());
}

void Snapshots(const fs::path& dir) {
  auto db = OpenTrees(dir);
  const Snapshot before = db->GetSnapshot();
  EXPECT_OK(db->Put("oak", "gall"));
  EXPECT_OK(db->Delete("ash"));
  EXPECT_OK(db->Compact());
  Snapshot after = before;
  after = db->GetSnapshot();
  db.reset();
  EXPECT(Keys(before) == "ash haw hazel hazelnut oak " &&
         Keys(after) == "haw hazel hazelnut oak ");
  EXPECT(VALUE_OF(before.Get("oak")) == "acorn" &&
         VALUE_OF(after.Get("oak")) == "gall");
  after = before;
  std::string value;
  EXPECT(VALUE_OF(after.Contains("ash")) &&
         VALUE_OF(after.GetInto("ash", &value)) && value == "key");
  EXPECT(VALUE_OF(after.LongestPrefixOf("ashen")).value_or(Entry{}).key ==
         "ash");
}

// Returns the size on disk of 2,000 records that compress well.
uint64_t CheckStats(const fs::path& dir, Compression compression) {
  const auto db = VALUE_OF(DB::Open(dir, {.compression = compression}));
  const std::string value =
      "a coppice is cut to the stool, and grows again from it";
  for (int i = 1000; i < 3000; ++i) {
    EXPECT_OK(db->Put(std::to_string(i), value));
  }
  Stats stats = VALUE_OF(db->GetStats());
  if (stats.runs.empty()) {  // A store may flush whenever it likes.
    EXPECT(stats.memtable_changes == 2000 && stats.memtable_bytes > 0);
  }
  EXPECT_OK(db->Flush());
  stats = VALUE_OF(db->GetStats());
  EXPECT(stats.memtable_changes == 0 && !stats.runs.empty());

  EXPECT_OK(db->Delete("1000"));
  EXPECT_OK(db->Compact());
  stats = VALUE_OF(db->GetStats());
  EXPECT(stats.runs.size() == 1 && stats.dropped_log_bytes == 0);
  EXPECT_OK(stats.background_status);
  const RunStats run = stats.runs.at(0);
  EXPECT(run.segments >= 1 && run.puts == 1999 && run.tombstones == 0 &&
         run.deleted_ranges == 0);
  EXPECT(run.raw_bytes == 1999 * (4 + value.size()));
  EXPECT(stats.raw_bytes_written >= run.raw_bytes &&
         stats.segment_bytes_written >= run.file_bytes);
  EXPECT(VALUE_OF(db->Get("2999")) == value);

  const auto follower = VALUE_OF(DB::Open(dir, {.read_only = true}));
  EXPECT(!VALUE_OF(follower->GetStats()).background_busy);
  return run.file_bytes;
}

void Compressing(const fs::path& dir) {
  const uint64_t raw = CheckStats(dir / "none", Compression::kNone);
  EXPECT(CheckStats(dir / "auto", Compression::kAuto) < raw);
  EXPECT(CheckStats(dir / "huffman", Compression::kHuffman) < raw);
  EXPECT(CheckStats(dir / "lzw", Compression::kLzw) < raw);
}

void Maintenance(const fs::path& dir) {
  const fs::path copy = dir / "copy";
  const auto db = OpenTrees(dir / "db");
  EXPECT_OK(db->Checkpoint(copy));
  EXPECT_CODE(db->Checkpoint(copy), kAlreadyExists);
  EXPECT_CODE(coppice::Destroy(dir / "db"), kUnavailable);

  VerifyReport report;
  EXPECT_OK(coppice::Verify(dir / "db", &report));
  EXPECT(report.logs >= 1 && report.dropped_log_bytes == 0);
  int calls = 0;
  const ProgressCallback progress = [&calls](uint64_t done, uint64_t total) {
    EXPECT(done <= total);
    ++calls;
  };
  VerifyReport sound;
  EXPECT_OK(coppice::Verify(copy, &sound, progress));
  EXPECT(sound.segments >= 1 && sound.checked_bytes > 0 &&
         sound.problems.empty() && calls > 0);
  EXPECT_OK(coppice::Verify(copy, nullptr, {}));
  EXPECT_CODE(coppice::Verify(dir / "missing"), kNotFound);
  EXPECT(!VALUE_OF(coppice::Repair(copy)).repaired);

  fs::resize_file(copy / "MANIFEST", fs::file_size(copy / "MANIFEST") - 1);
  EXPECT_CODE(DB::Open(copy).status(), kDataLoss);
  VerifyReport damaged;
  EXPECT_CODE(coppice::Verify(copy, &damaged), kDataLoss);
  EXPECT(!damaged.problems.empty() && absl::IsDataLoss(damaged.problems[0]));
  const RepairReport repair = VALUE_OF(coppice::Repair(copy, progress));
  EXPECT(repair.repaired && fs::is_directory(repair.set_aside) &&
         !repair.notes.empty());
  EXPECT(Keys(*VALUE_OF(DB::Open(copy))) == Keys(*db));

  EXPECT_OK(db->Close());
  EXPECT_OK(coppice::Destroy(dir / "db"));
  EXPECT(!fs::exists(dir / "db"));
}

// Programs make reports of their own, for instance in their tests' fakes.
void Reports(const fs::path& /*dir*/) {
  const Stats stats = {{kPositionalRun},       1, 2, 3, 4, 5, true,
                       absl::DataLossError("")};
  EXPECT(stats.runs.size() == 1 && stats.memtable_changes == 1 &&
         stats.memtable_bytes == 2 && stats.dropped_log_bytes == 3 &&
         stats.raw_bytes_written == 4 && stats.segment_bytes_written == 5 &&
         stats.background_busy && !stats.background_status.ok());
  const VerifyReport verified = {1, 2, 3, 4, {Status()}};
  EXPECT(verified.segments == 1 && verified.logs == 2 &&
         verified.checked_bytes == 3 && verified.dropped_log_bytes == 4 &&
         verified.problems.size() == 1);
  const RepairReport repaired = {true, "folder", {"note"}};
  EXPECT(repaired.repaired && repaired.set_aside == "folder" &&
         repaired.notes.size() == 1);
}

}  // namespace

// NOLINTNEXTLINE(bugprone-exception-escape): an exception fails the test too.
int main(int argc, char** argv) {
  if (argc != 2) return 2;
  const fs::path scratch = argv[1];
  int number = 0;
  for (const auto check :
       {Opening, SingleKeys, Batches, Loading, Patterns, Queries, Cursors,
        Snapshots, Compressing, Maintenance, Reports}) {
    const fs::path parent = scratch / std::to_string(++number);
    fs::create_directories(parent);
    check(parent / "store");
  }
  return failures == 0 ? 0 : 1;
}
