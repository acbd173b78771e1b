#include "tests/support/segments.h"

#include <cstddef>
#include <cstdint>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/maintenance/maintenance.h"
#include "engine/search/trie_walk.h"
#include "format/manifest.h"
#include "format/segment/segment_reader.h"
#include "format/segment/segment_salvager.h"
#include "format/segment/trie.h"
#include "format/segment/word_index.h"
#include "fuzz/targets.h"
#include "tests/support/change.h"
#include "tests/support/simulated_disk.h"
#include "tools/cli/inspect/file_report.h"

namespace coppice::fuzz {
namespace {

using test::kSegmentId;
using test::Must;
using test::Require;

// The first six use no feature, those from the twelfth on may use packed LZW,
// the next four have long values, and the last two have weights and words.
constexpr size_t kSegmentCount = 21;

// One of a few, since building takes far longer than reading.
const std::string& SoundSegment(size_t choice) {
  static const auto& segments = *new std::vector<std::string>([] {
    std::vector<std::string> built;
    for (uint64_t seed = 0; seed < kSegmentCount; ++seed) {
      test::Random random(seed);
      const bool packed = seed >= 11;
      const bool has_long_values = seed >= 15 && seed < 19;
      const bool ranks = seed >= 19;
      const format::Features features =
          (seed < 6 ? 0 : (seed - 5) % 6) |
          (has_long_values ? format::kLongValuesFeature : 0) |
          (ranks ? format::kRankingFeature | format::kSubstringIndexFeature
                 : 0);
      test::Entries entries;
      for (uint64_t i = 0; i < 20 + 40 * (packed ? seed - 8 : seed); ++i) {
        auto& value = entries[test::RandomKey(random) +
                              (ranks ? " " + random.Prose(1) : "")];
        if (random.OneIn(6)) continue;
        value = random.Prose(random.Below(12));
        if (ranks)
          value = std::to_string(random.Below(1000)) + random.Prose(20);
      }
      if (has_long_values) {
        entries.erase(std::next(entries.begin(), 20), entries.end());
        entries["b"] =
            random.Prose(30) + std::string(2 * format::kPieceBytes, 'b');
      }
      built.push_back(test::BuildSegment(
          entries, {seed % 3 != 0, packed || seed % 3 == 2, packed},
          {{"a", "ab"}, {"c", "d"}}, features));
    }
    return built;
  }());
  return segments[choice % segments.size()];
}

// Changes file[begin, end), which ends in its checksum.
void MutateAndReseal(std::string& file, size_t begin, size_t end,
                     test::Random& random, uint64_t salt = kSegmentId.Salt()) {
  std::string body = file.substr(begin, end - begin - format::kChecksumBytes);
  Mutate(body, random);
  format::AppendChecksum(body, 0, {salt, begin});
  file.replace(begin, body.size(), body);
}

void MutateBlock(std::string& file, const std::string& sound,
                 test::Random& random) {
  std::string unused;
  const format::Trie trie = Must(
      test::SummaryOf(sound).ReadTrie(format::InMemorySegment(sound), unused));
  const auto number = static_cast<uint32_t>(random.Below(trie.block_count()));
  const format::Extent whole = {trie.BlockOffset(number),
                                trie.BlockOffset(number + 1)};
  const format::InMemorySegment source(sound);
  format::Block block;
  const auto reader =
      Must(format::SegmentReader::Open(source, test::SummaryOf(sound)));
  Must(reader->ReadBlock(source, number, unused, block));
  const uint64_t block_end = whole.begin + block.stored_bytes();
  if (!block.long_value() || random.OneIn(3))
    return MutateAndReseal(file, whole.begin, block_end, random);
  const format::UnsharedLongValueFile long_values(source, kSegmentId.Salt());
  format::LongValue value(long_values, block, whole.end);
  if (value.next_offset() > block_end && random.OneIn(2))
    return MutateAndReseal(file, block_end,
                           block_end + block.long_value()->table_bytes, random);
  const uint64_t begin = value.next_offset();
  Must(value.ReadPiece(0));
  MutateAndReseal(file, begin, value.next_offset(), random,
                  format::PiecePosition({kSegmentId.Salt()}, 0).file_salt);
  // The offsets have no checksum.
  if (whole.end > value.next_offset())
    file[whole.end - 1 - random.Below(8)] ^= static_cast<char>(random.Below(2));
}

// Changes the trie or the first block of the terms' segment, which is at
// `offset`.
void MutateTerms(std::string& file, std::string terms, size_t offset,
                 test::Random& random) {
  const format::FileId id = format::TermsIdOf(kSegmentId);
  const format::InMemorySegment source(terms);
  std::string unused;
  const auto summary = Must(format::SegmentSummary::Read(source, id, unused));
  const format::Extent part =
      random.OneIn(3)
          ? summary.footer.extent(format::kTrieSection)
          : Must(format::SegmentReader::Open(source, summary))->BlockExtent(0);
  MutateAndReseal(terms, part.begin, part.end, random, id.Salt());
  file.replace(offset, terms.size(), terms);
}

// Changes the directory of the substring index, one of its pages, or its terms.
void MutateIndex(std::string& file, const std::string& sound,
                 test::Random& random) {
  const format::SegmentSummary summary = test::SummaryOf(sound);
  if (summary.properties.indexed_fields == 0) return;
  const format::InMemorySegment source(sound);
  std::string unused;
  const auto index = Must(summary.ReadSubstringIndex(
      source, Must(summary.ReadTrie(source, unused)).block_count()));
  if (const format::Extent terms = index.terms_extent();
      !terms.empty() && !random.OneIn(3))
    return MutateTerms(file, sound.substr(terms.begin, terms.size()),
                       terms.begin, random);
  if (random.OneIn(2)) {
    return MutateAndReseal(
        file, summary.footer.section_begin(format::kIndexSection),
        index.stripes(format::kKeyField).front().offset, random);
  }
  const format::Stripe& stripe =
      index.stripes(random.Pick({format::kKeyField, format::kValueField}))
          .front();
  const size_t size = Must(index.ReadPage(source, stripe, 0, unused)).size();
  MutateAndReseal(file, stripe.offset,
                  stripe.offset + size + format::kChecksumBytes, random);
}

void ReadEveryWay(const Reader& reader, test::Random& random) {
  const Pattern pattern = Must(Pattern::Regex("a?b.", {.bytes = true}));
  const Pattern near = Must(Pattern::Fuzzy("abaaba", 1));
  const Pattern needle = Must(Pattern::Substring("hazel"));
  for (const bool reverse : {false, true}) {
    for (const Query& query :
         {Query{.prefix = "a", .reverse = reverse},
          Query{.key = pattern, .reverse = reverse},
          Query{.key = near, .value = needle, .reverse = reverse}}) {
      Cursor cursor = reader.Scan(query);
      for (int i = 0; cursor.Valid(); cursor.Next()) {
        Require(++i < 10'000, "no end");
        cursor.value_size();
        cursor.value();
        cursor.expiry();
      }
      reader.Count(query).IgnoreError();
    }
  }
  reader.Top(3, {.prefix = "a"}).IgnoreError();
  reader.Suggest("anno", 3).IgnoreError();
  reader.Count({.key = Must(Pattern::Glob("co", {Anchor::kWordStart}))})
      .IgnoreError();
  reader.Get(test::RandomKey(random)).IgnoreError();
  reader
      .GetRange("b", random.Below(3 * format::kPieceBytes),
                random.Below(format::kPieceBytes))
      .IgnoreError();
  reader.LongestPrefixOf(test::RandomKey(random)).IgnoreError();
  constexpr std::string_view kKeys[] = {"a", "ab", "\xFF"};
  reader.MultiGet(kKeys).IgnoreError();
  reader.ExpiryOf(test::RandomKey(random)).IgnoreError();
}

// Whatever a forged segment says, every use of it must end, and stay in bounds.
void UseInAStore(const std::string& file, test::Random& random) {
  test::SimulatedDisk disk;
  Must(disk.CreateFolder("/db"));
  disk.SetFile("/db/000009.seg", file);
  format::Manifest manifest = {
      .store_id = kSegmentId.store,
      .next_file_number = 10,
      .runs = {{"", {9}}},
      .features = format::UncheckedFeatures(file) & format::kKnownFeatures};
  const std::string keyspace =
      (manifest.features & format::kKeyspacesFeature) != 0 ? "one" : "";
  if (!keyspace.empty()) {
    manifest.next_keyspace_id = 2;
    manifest.keyspaces = {{{1, keyspace}, std::exchange(manifest.runs, {})}};
  }
  disk.SetFile("/db/MANIFEST", manifest.Encode());
  engine::Settings settings = test::TinySettings(disk);
  settings.options.compression = Compression::kNone;
  settings.long_value_bytes = 40;
  settings.options.file_access =
      random.Pick({FileAccess::kMap, FileAccess::kRead});
  if (const auto db = engine::Access::Open("/db", settings); db.ok()) {
    Must(test::InKeyspace(**db, keyspace, [&random](auto& target) {
      ReadEveryWay(target, random);
      return target.Put("b", "");
    }));
    (*db)->Compact().IgnoreError();
  }
  RepairStore(Must(engine::Folder::Open(disk, "/db")), settings).IgnoreError();
}

}  // namespace

void FuzzTrie(std::string_view input) {
  test::Random random(input);
  std::set<std::string> separators = {""};
  for (size_t i = random.Below(40); i > 0; --i)
    separators.insert(test::RandomKey(random));
  format::TrieBuilder builder;
  for (const std::string& separator : separators)
    builder.AddBlock(separator, {1, 1});
  std::string bytes;
  builder.Finish({2, 2}, bytes);
  const std::string key = test::RandomKey(random);
  Require(
      format::Trie::Parse(bytes).value().FindBlock(key) ==
          std::distance(separators.begin(), separators.upper_bound(key)) - 1,
      "the wrong block");

  Mutate(bytes, random);
  const ExactCopy exact(bytes);
  const auto trie = format::Trie::Parse(exact.view());
  if (!trie) return;
  trie->ComputeStats();
  if (trie->block_count() > 0) {
    engine::Matcher matcher(
        engine::Access::Compiled(Must(Pattern::Glob("a?b*"))));
    format::BlockSet blocks;
    blocks.Reset(0, std::min(trie->block_count(), 64U));
    engine::TrieWalk().MarkBlocks(*trie, nullptr, matcher.dfa(), blocks);
  }
  for (const std::string& separator : separators) {
    const auto block = trie->FindBlock(separator + key);
    Require(!block || *block < trie->block_count(), "a block out of range");
    if (!block) continue;
    trie->PutsBefore(*block + 1);
    trie->Separator(*block);
  }
}

void FuzzBlock(std::string_view input) {
  test::Random random(input);
  const std::string& sound = SoundSegment(random.Below(kSegmentCount));
  const auto summary = test::SummaryOf(sound);
  std::string file = sound;
  MutateBlock(file, sound, random);
  const ExactCopy exact(file);
  const format::InMemorySegment forged(exact.view());
  const auto reader = Must(format::SegmentReader::Open(forged, summary));
  std::string storage;
  format::Block block;
  format::ByteBuffer stepped;
  format::ByteBuffer built;
  format::ByteBuffer ahead_bytes;
  format::BlockValues ahead;
  for (uint32_t number = 0; number < reader->trie().block_count(); ++number) {
    if (!reader->ReadBlock(forged, number, storage, block).ok()) continue;
    size_t ahead_end = 0;
    for (size_t index = 0; index < block.size(); ++index) {
      block.AdvanceKey(index, stepped);
      block.BuildKey(index, 0, built);
      Require(stepped.view() == built.view(), "two ways to a key differ");
      Require(block.Find(stepped.view()).index <= block.size(), "out of range");
      if (block.is_tombstone(index)) continue;
      const auto value = block.Value(index, stepped.view(), built);
      if (index >= ahead_end)
        ahead_end = block.ShortValues(index, block.size(), ahead_bytes, ahead);
      Require(index >= ahead_end || value == ahead[index],
              "two ways to a value differ");
    }
  }
}

void FuzzSegment(std::string_view input) {
  test::Random random(input);
  const std::string& sound = SoundSegment(random.Below(kSegmentCount));
  const auto summary = test::SummaryOf(sound);
  const format::SegmentFooter& footer = summary.footer;
  std::string file = sound;
  for (int i = 0; i < 2; ++i) {
    const auto section =
        static_cast<format::Section>(random.Below(format::kSectionCount + 1));
    if (section == format::kBlocksSection) {
      MutateBlock(file, sound, random);
    } else if (section == format::kIndexSection) {
      MutateIndex(file, sound, random);
    } else {
      MutateAndReseal(file, footer.section_begin(section),
                      section == format::kSectionCount
                          ? file.size()
                          : footer.section_ends[section],
                      random);
    }
  }
  if (random.OneIn(8)) file.resize(random.Below(file.size()));
  cli::Report report = {{"problems", cli::Report::array()}};
  cli::DescribeSegment(ExactCopy(file).view(), kSegmentId,
                       {.from = "", .filter_probes = 10}, report);
  cli::ReportAsText(report);
  UseInAStore(file, random);
}

}  // namespace coppice::fuzz
