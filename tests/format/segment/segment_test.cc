#include "format/segment/segment_reader.h"
#include "format/segment/segment_salvager.h"
#include "tests/support/change.h"
#include "tests/support/segments.h"
#include "tests/support/testing.h"

namespace coppice::format {
namespace {

using test::BuildSegment;
using test::Entries;
using test::kSegmentId;
using test::Must;

Entries DrawEntries(uint64_t seed, size_t count) {
  test::Random random(seed);
  Entries entries;
  while (entries.size() < count) {
    auto& value =
        entries[test::RandomKey(random) + random.Prose(random.Below(3))];
    if (!random.OneIn(8)) value = test::RandomValue(random);
  }
  return entries;
}

absl::Status VerifyFile(const std::string& file) {
  return VerifySegment(InMemorySegment(file), kSegmentId);
}

Entries SalvageFile(const std::string& file, size_t* gaps = nullptr) {
  Entries entries;
  const auto found =
      Must(SegmentSalvager(file, kSegmentId)
               .ReadEntries([&](const Block&, std::string_view key,
                                MaybeValue value, UnixMillis) {
                 entries[std::string(key)] = value;
                 return absl::OkStatus();
               }));
  if (gaps != nullptr) *gaps = found.size();
  return entries;
}

TEST(Segment, FindsEveryEntryUnderEveryCodec) {
  FOR_SEEDS(seed, 16) {
    const Entries entries = DrawEntries(seed, 1 + seed * seed * 7 % 1500);
    const std::string file =
        BuildSegment(entries, {seed % 2 == 0, seed % 4 < 2, seed >= 8});
    ASSERT_OK(VerifyFile(file));
    const InMemorySegment source(file);
    const auto reader =
        Must(SegmentReader::Open(source, test::SummaryOf(file)));
    std::string storage;
    uint64_t puts = 0;
    Block block;
    ByteBuffer scratch;
    for (const auto& [key, value] : entries) {
      const uint32_t number = Must(reader->FindBlock(key));
      ASSERT_OK(reader->ReadBlock(source, number, storage, block));
      const auto [index, found] = block.Find(key);
      ASSERT_TRUE(found);
      ASSERT_EQ(block.is_tombstone(index), !value);
      if (value) {
        ASSERT_EQ(block.Value(index, key, scratch), *value);
      }
      ASSERT_FALSE(block.Find(key + "\x01!").found);
      block.BuildKey(index, 0, scratch);
      ASSERT_EQ(scratch.view(), key);
      if (index == 0) ASSERT_EQ(reader->trie().PutsBefore(number), puts);
      if (index == 0)
        ASSERT_TRUE(key.starts_with(reader->trie().Separator(number).value()));
      ASSERT_EQ(
          reader->trie().FindBlock(reader->trie().Separator(number).value()),
          number);
      puts += value ? 1 : 0;
    }
  }
}

TEST(Segment, RawKeysAndTombstonesReadWithoutTheTables) {
  test::Random random(uint64_t{1});
  const std::vector<PendingBlock> blocks = test::CutIntoBlocks(
      {{"ash", std::nullopt}, {"elm", random.Prose(400)}, {"oak", "acorn"}});
  for (const bool packed : {false, true}) {
    const BlockEncoder encoder(blocks, {.huffman = false, .packed_lzw = packed},
                               {.scale = 20});
    std::string stored;
    encoder.Encode(blocks.at(0), *std::make_unique<BlockEncoder::Workspace>(),
                   stored);
    AppendChecksum(stored, 0, {});
    stored.append(Block::kSlackBytes, '\0');
    const CodeTables lost;
    Block block;
    ASSERT_OK(block.Parse(lost, stored, {}));
    ASSERT_EQ(block.codec(kValues), packed ? Codec::kPackedLzw : Codec::kLzw);
    EXPECT_TRUE(block.Find("ash").found && block.is_tombstone(0));
    ByteBuffer scratch;
    BlockValues values;
    EXPECT_EQ(block.Value(1, "elm", scratch), std::nullopt);
    EXPECT_EQ(block.ShortValues(1, 3, scratch, values), 1);
  }
}

TEST(Segment, SpanCoversKeysAndDeletedRanges) {
  const auto span_of = [](const Entries& entries,
                          const std::vector<KeyRange>& ranges) {
    const std::string file = BuildSegment(entries, {}, ranges);
    EXPECT_OK(VerifyFile(file));
    const KeyRange span = test::SummaryOf(file).span;
    return std::string(span.from) + ".." + std::string(span.to.value_or("end"));
  };
  EXPECT_EQ(span_of({{"m", "v"}}, {}), std::string("m..m\0", 5));
  EXPECT_EQ(span_of({{"m", "v"}}, {{"a", "b"}, {"x", "y"}}), "a..y");
  EXPECT_EQ(span_of({}, {{"c", {}}}), "c..end");
}

TEST(Segment, TheIndexGivesTheKeysOfLargeValues) {
  const std::string large(kLargeBlockBytes, 'v');
  const auto keys_in_index = [](const Entries& entries,
                                const std::vector<KeyRange>& ranges) {
    const std::string file = BuildSegment(entries, {false, false}, ranges);
    EXPECT_OK(VerifyFile(file));
    const auto reader =
        Must(SegmentReader::Open(InMemorySegment(file), test::SummaryOf(file)));
    std::string keys;
    for (uint32_t number = 0; number < reader->trie().block_count(); ++number) {
      keys += reader->KeyOfLargeBlock(number).value_or("?") + " ";
    }
    return keys;
  };
  Entries entries = {
      {"ash", large}, {"beech", large}, {"birch", "small"}, {"elm", large}};
  EXPECT_EQ(keys_in_index(entries, {}), "ash beech ? elm ");
  EXPECT_EQ(keys_in_index(entries, {{"a", "b"}}), "? beech ? elm ");
  entries["k" + large] = "";  // A block can be large for its key, too.
  EXPECT_EQ(keys_in_index(entries, {}), "? ? ? ? ? ");
}

TEST(Segment, EveryByteIsChecked) {
  const std::string file = BuildSegment(DrawEntries(1, 100), {}, {{"q", "r"}});
  for (size_t at = 0; at < file.size(); ++at) {
    std::string damaged = file;
    damaged[at] = static_cast<char>(damaged[at] ^ (1 << at % 8));
    ASSERT_TRUE(absl::IsDataLoss(VerifyFile(damaged))) << at;
    ASSERT_TRUE(absl::IsDataLoss(VerifyFile(file.substr(0, at)))) << at;
  }
}

TEST(Segment, VerifyChecksMoreThanChecksums) {
  const std::string file = BuildSegment(DrawEntries(1, 300));
  const SegmentFooter footer = test::SummaryOf(file).footer;
  const auto forge = [&](Section section, size_t from_end, size_t count) {
    const size_t begin = footer.section_begin(section);
    std::string body =
        file.substr(begin, footer.section_ends[section] - begin - 4);
    body.replace(body.size() - from_end, count, count, '\0');
    AppendChecksum(body, 0, {kSegmentId.Salt(), begin});
    return VerifyFile(std::string(file).replace(begin, body.size(), body));
  };
  constexpr auto kDataLoss = absl::StatusCode::kDataLoss;
  EXPECT_TRUE(
      test::IsError(forge(kFilterSection, 64, 64), kDataLoss, "lacks a key"));
  EXPECT_TRUE(
      test::IsError(forge(kTrieSection, 5, 2), kDataLoss, "trie disagrees"));

  SegmentFooter miscounted = footer;
  ++miscounted.tombstones;
  EXPECT_TRUE(test::IsError(VerifyFile(file.substr(0, footer.offset()) +
                                       miscounted.Encode(kSegmentId)),
                            kDataLoss, "footer disagrees"));

  std::string unsorted =
      BuildSegment({{"a", ""}, {"b", ""}, {"c", ""}, {"d", ""}},
                   {.huffman = false, .lzw = false});
  const SegmentFooter layout = test::SummaryOf(unsorted).footer;
  const size_t begin = layout.section_begin(kBlocksSection);
  std::string block = unsorted.substr(
      begin, layout.section_ends[kBlocksSection] - begin - kChecksumBytes);
  block.replace(block.find("abcd"), 4, "acbd");
  AppendChecksum(block, 0, {kSegmentId.Salt(), begin});
  EXPECT_TRUE(
      test::IsError(VerifyFile(unsorted.replace(begin, block.size(), block)),
                    kDataLoss, "out of order"));
}

TEST(Segment, BuilderRefusesAKeyThatIsNotAboveTheLast) {
  SegmentBuilder builder({.id = kSegmentId}, {});
  EXPECT_TRUE(builder.Add("ab", ""));
  for (const char* key : {"", "a", "aa", "ab"})
    EXPECT_FALSE(builder.Add(key, "")) << key;
  for (const char* key : {"abc", "a\x80", "b"})
    EXPECT_TRUE(builder.Add(key, "")) << key;
  builder.Finish();
  EXPECT_OK(VerifyFile(std::string(builder.output())));
}

TEST(Segment, OneChangedByteCostsSalvageAtMostOneBlock) {
  const Entries entries = DrawEntries(2, 250);
  const std::string file = BuildSegment(entries);
  const SegmentFooter footer = test::SummaryOf(file).footer;
  for (size_t at = 0; at < file.size(); at += 7) {
    std::string damaged = file;
    damaged[at] = static_cast<char>(~damaged[at]);
    size_t gaps = 0;
    const Entries salvaged = SalvageFile(damaged, &gaps);
    ASSERT_TRUE(std::includes(entries.begin(), entries.end(), salvaged.begin(),
                              salvaged.end()));
    const bool in_block = at >= footer.section_begin(kBlocksSection) &&
                          at < footer.section_ends[kBlocksSection];
    ASSERT_LE(entries.size() - salvaged.size(), in_block ? kMaxBlockEntries : 0)
        << at;
    ASSERT_EQ(gaps, in_block ? 1 : 0) << at;
  }
}

TEST(Segment, SalvageReadsWhatPrecedesACut) {
  const Entries entries = DrawEntries(3, 1000);
  const std::string file = BuildSegment(entries);
  const SegmentFooter footer = test::SummaryOf(file).footer;
  const Entries salvaged =
      SalvageFile(file.substr(0, footer.section_ends[kBlocksSection] - 1));
  EXPECT_GE(salvaged.size() + 2 * kMaxBlockEntries, entries.size());
  EXPECT_TRUE(std::equal(salvaged.begin(), salvaged.end(), entries.begin()));
}

}  // namespace
}  // namespace coppice::format
