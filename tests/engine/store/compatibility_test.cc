// tests/data/format-1 is a store that every later build must read whole.

#include <set>

#include "format/segment/segment_salvager.h"
#include "tests/support/change.h"
#include "tests/support/record_files.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

const std::filesystem::path kData =
    std::filesystem::path(COPPICE_TESTS_FOLDER) / "data";

// Every codec, keys with high bytes, both kinds of tombstone, a sealed log and
// one that a crash left open. Returns the files.
Records BuildSampleStore(Records& records) {
  SimulatedDisk disk;
  Random random(uint64_t{1});
  engine::Settings settings =
      Must(engine::Settings::For({}, engine::PosixFileSystem()));
  settings.file_system = &disk;
  settings.new_thread_pool = NoThreads;
  std::unique_ptr<DB> db;
  for (const auto& [compression, count] :
       {std::pair(Compression::kLzw, 1500),
        std::pair(Compression::kHuffman, 200),
        std::pair(Compression::kNone, 30), std::pair(Compression::kAuto, 9),
        std::pair(Compression::kAuto, 8)}) {
    db.reset();
    settings.options.compression = compression;
    db = Open("/db", settings);
    Changes changes = DrawPuts(random, count);
    changes.push_back({Change::kDelete, RandomKey(random), "", {}});
    changes.push_back(
        {Change::kDeletePrefix, "b" + random.Text(2, "ab\x80"), "", {}});
    Must(WriteChanges(*db, changes, {.sync = true}));
    for (const Change& change : changes) change.ApplyTo(records);
    if (compression != Compression::kAuto) Must(db->Flush());
  }
  Records files;
  for (const auto& [path, bytes] : disk.Files()) files[path.filename()] = bytes;
  return files;
}

// What a store's segments hold, without the checksums, which depend on its id.
std::string CodedColumns(const Records& files,
                         std::set<format::Codec>& codecs) {
  std::string columns;
  for (const auto& [name, bytes] : files) {
    if (!name.ends_with(".seg")) continue;
    const format::SegmentSalvager segment(bytes,
                                          format::UncheckedFileId(bytes));
    const format::InMemorySegment source(bytes);
    const format::UnsharedLongValueFile long_values(
        source, format::UncheckedFileId(bytes).Salt());
    Must(segment.ReadEntries([&](const format::Block& block, auto, auto, auto) {
      codecs.insert(block.codec(format::kValues));
      columns.append(bytes, block.offset(),
                     block.stored_bytes() - format::kChecksumBytes);
      if (!block.long_value()) return absl::OkStatus();
      format::LongValue value(long_values, block,
                              bytes.size() - format::Block::kSlackBytes);
      if (const auto* table = Must(value.Table())) columns += table->bytes;
      columns += Must(value.ReadPiece(0)).bytes;
      return absl::OkStatus();
    }));
    for (const auto section : {format::kFilterSection, format::kTrieSection}) {
      std::string unused;
      columns += Must(segment.summary().value().ReadBody(
          format::InMemorySegment(bytes), section, unused));
    }
  }
  return columns;
}

TEST(Compatibility, FormatVersion1ReadsWhole) {
  const Records expected =
      Must(ParseRecords(ReadFile(kData / "format-1.tsv"), {}));
  const TempFolder folder;
  std::filesystem::copy(kData / "format-1", folder.path());
  std::set<format::Codec> codecs;
  CodedColumns(ReadFolder(folder.path()), codecs);
  EXPECT_EQ(codecs.size(), 3);
  ASSERT_OK(Verify(folder.path()));
  for (const bool read_only : {true, false}) {
    const auto db = Must(DB::Open(folder.path(), {.read_only = read_only}));
    if (read_only) {
      const Stats stats = Must(db->GetStats());
      EXPECT_EQ(stats.memtable_changes, 21);
      EXPECT_GT(stats.runs.at(0).tombstones * stats.runs.at(0).deleted_ranges,
                0);
    }
    EXPECT_TRUE(Must(ReadAll(*db)) == expected);
    for (const auto& [key, value] : expected)
      ASSERT_EQ(Must(db->Get(key)), value);
  }
}

// The sanitizer build has an unsigned `char`, and on x86-64 the others a signed
// one. A change to the encoder changes the hash, but never the sample store.
TEST(Compatibility, SignedAndUnsignedCharWriteTheSameBytes) {
  Records records;
  const Records files = BuildSampleStore(records);
  if (const char* const target = std::getenv("COPPICE_WRITE_SAMPLE")) {
    std::filesystem::create_directory(target);
    for (const auto& [name, bytes] : files)
      WriteFile(std::filesystem::path(target) / name, bytes);
    WriteFile(std::string(target) + ".tsv",
              WriteRecords(records, cli::Format::kTsv));
  }
  std::set<format::Codec> codecs;
  EXPECT_EQ(format::Hash(CodedColumns(files, codecs)), 16693677498097739692U);
}

}  // namespace
}  // namespace coppice::test
