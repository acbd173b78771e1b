#include <bit>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/segment/segment_reader.h"
#include "format/segment/segment_salvager.h"
#include "format/segment/word_index.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using format::Column;

constexpr std::array kColumns = {format::kHeads, format::kSuffixes,
                                 format::kValues};
constexpr std::array kColumnNames = {"heads", "key suffixes", "values"};
constexpr std::array kCodecNames = {"raw", "Huffman", "LZW", "packed LZW"};

// Returns "length:count" for each code length in use.
std::string CodeLengths(const format::HuffmanCode& code) {
  std::string text;
  for (unsigned length = 1; length <= format::HuffmanCode::kMaxLength;
       ++length) {
    if (code.CountOfLength(length) == 0) continue;
    absl::StrAppend(&text, text.empty() ? "" : " ", length, ":",
                    code.CountOfLength(length));
  }
  return text;
}

// Lists the first of `count` ranks that are phrases of several bytes.
Report CommonestPhrases(const format::StoredPhrases& stored, uint32_t count,
                        absl::FunctionRef<unsigned(uint32_t)> bits_of) {
  constexpr size_t kPhrasesShown = 8;
  Report phrases = Report::array();
  for (uint32_t rank = 0; rank < count && phrases.size() < kPhrasesShown;
       ++rank) {
    if (stored.Phrase(rank).size() < 2) continue;
    phrases.push_back({{"bits", bits_of(rank)},
                       {"phrase", '"' + Excerpt(stored.Phrase(rank)) + '"'}});
  }
  return phrases;
}

Report TablesReport(const format::ColumnDecoders& tables) {
  Report report = Report::object();
  if (const auto& huffman = tables.huffman) {
    report["huffman_code_lengths"] = CodeLengths(huffman->code());
  }
  if (const auto& lzw = tables.lzw) {
    report["lzw_symbols"] = lzw->code().size();
    report["lzw_code_lengths"] = CodeLengths(lzw->code());
    const std::vector<format::Codeword> codewords = lzw->code().Codewords();
    report["commonest_phrases"] =
        CommonestPhrases(lzw->phrases(), lzw->code().size(),
                         [&](uint32_t rank) { return codewords[rank].length; });
  }
  if (const auto& packed = tables.packed_lzw) {
    const format::PackedCode& code = packed->code();
    report["lzw_symbols"] = code.size();
    report["lzw_packed_widths"] = absl::StrJoin(code.widths(), " ");
    report["commonest_phrases"] =
        CommonestPhrases(packed->phrases(), code.size(),
                         [&](uint32_t rank) { return code.BitsOf(rank); });
  }
  return report;
}

Report TrieReport(const format::SegmentSource& source,
                  const format::SegmentSummary& summary) {
  std::string storage;
  const auto trie = summary.ReadTrie(source, storage);
  const auto shape = trie.ok() ? trie->ComputeStats() : std::nullopt;
  if (!shape) return {};
  return {{"branches", shape->branches},
          {"leaves", shape->leaves},
          {"label_bytes", shape->label_bytes},
          {"mean_depth", Ratio(shape->total_leaf_depth, shape->leaves)},
          {"max_depth", shape->max_depth}};
}

uint64_t CountBits(std::string_view bytes) {
  uint64_t bits_set = 0;
  for (const char byte : bytes) bits_set += std::popcount(format::Byte(byte));
  return bits_set;
}

Report FilterReport(const format::SegmentSource& source,
                    const format::SegmentSummary& summary, uint64_t probes) {
  std::string storage;
  const auto filter = summary.ReadFilter(source, storage);
  if (!filter.ok()) return {};
  const uint64_t bits_set = CountBits(filter->lines());
  uint64_t passed = 0;
  for (uint64_t i = 0; i < probes; ++i) {
    if (filter->MayContain(format::Hash(absl::StrCat("\xFF absent ", i))))
      ++passed;
  }
  const uint64_t bits = 8 * filter->lines().size();
  return {{"bits_per_key",
           Ratio(bits, summary.footer.puts + summary.footer.tombstones)},
          {"probes", filter->probes()},
          {"fill_percent", Ratio(100 * bits_set, bits)},
          {"measured_false_positive_percent", Ratio(100 * passed, probes)}};
}

// Has a row for each indexed field.
Report SubstringIndexReport(const format::SegmentSource& source,
                            format::FileId id) {
  std::string span_storage;
  std::string storage;
  const auto summary = format::SegmentSummary::Read(source, id, span_storage);
  if (!summary.ok()) return {};
  const auto trie = summary->ReadTrie(source, storage);
  if (!trie.ok()) return {};
  const auto index = summary->ReadSubstringIndex(source, trie->block_count());
  if (!index.ok()) return {};
  Report report = Report::array();
  for (const format::Field field : format::kFields) {
    if (index->stripes(field).empty()) continue;
    uint64_t bytes = 0;
    uint64_t bits = 0;
    uint64_t bits_set = 0;
    for (const format::Stripe& stripe : index->stripes(field)) {
      bytes += stripe.size_bytes();
      bits += uint64_t{stripe.rows} * stripe.blocks;
      for (size_t page = 0; page < stripe.page_count(); ++page) {
        bits_set += CountBits(
            index->ReadPage(source, stripe, page, storage).value_or(""));
      }
    }
    report.push_back({{"of", IndexText(BitOf(field))},
                      {"bytes", bytes},
                      {"stripes", index->stripes(field).size()},
                      {"bits_per_block", bits / trie->block_count()},
                      {"fill_percent", Ratio(100 * bits_set, bits)}});
  }
  return report;
}

Report RankingReport(const format::SegmentSource& source, format::FileId id) {
  std::string storage;
  const auto summary = format::SegmentSummary::Read(source, id, storage);
  if (!summary.ok()) return {};
  const auto reader = format::SegmentReader::Open(source, *summary);
  if (!reader.ok()) return {};
  Report report = {{"grades_of_weight", (*reader)->weights().scale().size()}};
  if (summary->properties.indexed_fields == 0) return report;
  const auto index =
      summary->ReadSubstringIndex(source, (*reader)->trie().block_count());
  if (!index.ok()) return report;
  if (const auto words = format::WordIndex::Open(
          source, id, *index, (*reader)->trie().block_count());
      words.ok() && *words != nullptr) {
    report["word_index_bytes"] =
        index->words_head().size() + index->terms_extent().size();
    report["term_characters"] = (*words)->term_characters();
  }
  return report;
}

// Adds up the readable blocks, and lists some of their entries.
class BlockStats {
 public:
  BlockStats(const format::LongValueFile& file, const FileRequest& request,
             std::string sequence, bool has_deadlines)
      : file_(file),
        request_(request),
        sequence_(std::move(sequence)),
        has_deadlines_(has_deadlines) {}

  void Add(const format::Block& block, std::string_view key,
           format::MaybeValue value, format::UnixMillis deadline) {
    if (blocks_ == 0 || block.offset() != last_block_) AddBlock(block);
    if (puts_ + tombstones_ == 0) first_key_ = key;
    last_key_ = key;
    ++(value ? puts_ : tombstones_);
    deadlines_.Add(deadline);
    key_bytes_ += key.size();
    value_bytes_ += value.value_or("").size();
    if (entries_.size() < request_.limit && key >= request_.from) {
      entries_.push_back(
          {{"block_offset", block.offset()},
           {"sequence", sequence_},
           {"kind", value ? "put" : "tombstone"},
           {"key", Excerpt(key)},
           {"value", value ? Report(Excerpt(*value)) : Report()}});
      if (has_deadlines_) entries_.back()["expires"] = DeadlineText(deadline);
    }
  }

  void AddTo(Report& report, uint64_t file_bytes) const {
    report["first_key"] = Excerpt(first_key_);
    report["last_key"] = Excerpt(last_key_);
    report["blocks"] = blocks_;
    report["puts"] = puts_;
    report["tombstones"] = tombstones_;
    if (deadlines_.count > 0) {
      report["expiring_puts"] = deadlines_.count;
      report["earliest_deadline"] = DeadlineText(deadlines_.earliest);
      report["latest_deadline"] = DeadlineText(deadlines_.latest);
      report["deadline_bytes"] = deadline_bytes_;
    }
    report["key_bytes"] = key_bytes_;
    report["value_bytes"] = value_bytes_;
    if (long_values_ > 0) {
      report["long_values"] = long_values_;
      report["long_value_tables"] = long_value_tables_;
    }
    report["ratio"] = Ratio(key_bytes_ + value_bytes_, file_bytes);
    // A column has one form of LZW or the other, and its tables show which.
    for (const Column column : kColumns) {
      report["columns"].push_back(
          {{"column", kColumnNames[column]},
           {"coded_bytes", coded_bytes_[column]},
           {"raw_blocks", codec_blocks_[column][0]},
           {"huffman_blocks", codec_blocks_[column][1]},
           {"lzw_blocks",
            codec_blocks_[column][2] + codec_blocks_[column][3]}});
    }
  }

  const Report& entries() const { return entries_; }

 private:
  void AddBlock(const format::Block& block) {
    last_block_ = block.offset();
    const std::string name = absl::StrCat("block ", blocks_++, ": ");
    uint64_t end =
        block.offset() + block.stored_bytes() - format::kChecksumBytes;
    uint64_t at = end;
    for (const Column column : kColumns) at -= block.column_bytes(column);
    const uint64_t begin = block.offset() + (block.long_value() ? 1 : 0);
    if (block.long_value())
      request_.on_region(block.offset(), 1, name + "mark of a long value");
    const uint64_t sizes_at = begin + block.deadline_bytes();
    deadline_bytes_ += block.deadline_bytes();
    if (block.deadline_bytes() > 0)
      request_.on_region(begin, block.deadline_bytes(), name + "deadlines");
    request_.on_region(sizes_at, at - sizes_at, name + "sizes and codecs");
    for (const Column column : kColumns) {
      const auto codec = static_cast<size_t>(block.codec(column));
      ++codec_blocks_[column][codec];
      coded_bytes_[column] += block.column_bytes(column);
      request_.on_region(
          at, block.column_bytes(column),
          absl::StrCat(name, kColumnNames[column], ", ", kCodecNames[codec]));
      at += block.column_bytes(column);
    }
    request_.on_region(end, format::kChecksumBytes, name + "checksum");
    if (block.long_value()) AddLongValue(block, name);
  }

  void AddLongValue(const format::Block& block, const std::string& name) {
    ++long_values_;
    format::LongValue value(file_, block,
                            file_.source().size() - format::Block::kSlackBytes);
    uint64_t at = block.offset() + block.stored_bytes();
    const auto add_up_to = [&](uint64_t end, const std::string& what) {
      if (end > at) request_.on_region(at, end - at, name + what);
      at = end;
    };
    if (value.next_offset() > at) ++long_value_tables_;
    add_up_to(value.next_offset(), "code table and its parity");
    for (uint64_t number = 0; number < format::PieceCount(value.size());
         ++number) {
      const auto piece = value.ReadPiece(number);
      if (!piece.ok()) return;
      add_up_to(
          value.next_offset(),
          absl::StrCat("piece ", number, piece->is_coded ? ", LZW" : ", raw"));
    }
    add_up_to(value.stored_end(), "offsets of the pieces");
  }

  const format::LongValueFile& file_;
  const FileRequest& request_;
  const std::string sequence_;
  const bool has_deadlines_;
  uint64_t blocks_ = 0;
  uint64_t last_block_ = 0;
  uint64_t puts_ = 0;
  uint64_t tombstones_ = 0;
  uint64_t long_values_ = 0;
  uint64_t long_value_tables_ = 0;
  format::DeadlineSummary deadlines_;
  uint64_t deadline_bytes_ = 0;
  uint64_t key_bytes_ = 0;
  uint64_t value_bytes_ = 0;
  std::array<uint64_t, format::kColumnCount> coded_bytes_ = {};
  std::array<std::array<uint64_t, kCodecNames.size()>, format::kColumnCount>
      codec_blocks_ = {};
  std::string first_key_;
  std::string last_key_;
  Report entries_ = Report::array();
};

Report SectionsReport(const format::SegmentSummary& summary,
                      uint64_t file_bytes, const FileRequest& request) {
  Report sections = Report::array();
  const auto add = [&](const char* name, uint64_t offset, uint64_t size,
                       bool annotate) {
    sections.push_back({{"section", name},
                        {"offset", offset},
                        {"bytes", size},
                        {"percent", Ratio(100 * size, file_bytes)}});
    if (annotate) request.on_region(offset, size, name);
  };
  add("header", 0, format::kFileHeaderBytes, false);
  for (size_t i = 0; i < format::kSectionCount; ++i) {
    const auto section = static_cast<format::Section>(i);
    if (section == format::kIndexSection &&
        summary.footer.extent(section).empty())
      continue;
    add(kSectionNames[i], summary.footer.section_begin(section),
        summary.footer.extent(section).size(),
        section > format::kBlocksSection);
  }
  add("footer", summary.footer.offset(), format::SegmentFooter::kBytes, true);
  return sections;
}

}  // namespace

void DescribeSegment(std::string_view file, format::FileId id,
                     const FileRequest& request, Report& report) {
  const format::InMemorySegment source(file);
  const absl::Status verified = VerifySegment(source, id);
  if (!verified.ok() && report["problems"].empty()) {
    report["problems"].push_back(Describe(verified));
  }
  const format::SegmentSalvager segment(file, id);
  const std::optional<format::Lineage>& lineage = segment.lineage();
  report["origin"] = lineage ? Report(OriginName(lineage->origin)) : Report();
  report["sequence"] = lineage ? SequenceText(*lineage) : "unknown";
  request.on_region(format::kFileHeaderBytes,
                    segment.blocks_begin() - format::kFileHeaderBytes,
                    kSectionNames[format::kTablesSection]);

  const format::SegmentProperties properties =
      segment.properties().value_or(format::SegmentProperties());
  if (!properties.keyspace.is_default())
    report["keyspace"] = KeyspaceText(properties.keyspace.name);
  const format::UnsharedLongValueFile long_values(source, id.Salt());
  BlockStats stats(long_values, request, report["sequence"],
                   properties.deadline_base != format::kNever);
  const auto gaps = segment.ReadEntries(
      [&stats](auto& block, auto key, auto value, auto deadline) {
        stats.Add(block, key, value, deadline);
        return absl::OkStatus();
      });
  for (const auto& gap :
       gaps.value_or(std::vector<format::SegmentSalvager::Gap>())) {
    report["problems"].push_back(absl::StrCat(
        "keys between ", Excerpt(gap.after.value_or("the start")), " and ",
        Excerpt(gap.before.value_or("the end")), " may be unreadable"));
  }
  stats.AddTo(report, file.size());
  for (const Column column : kColumns) {
    report["code_tables"][kColumnNames[column]] =
        TablesReport(segment.tables().columns[column]);
  }
  if (const auto& summary = segment.summary()) {
    report["sections"] = SectionsReport(*summary, file.size(), request);
    report["trie"] = TrieReport(source, *summary);
    report["bloom_filter"] =
        FilterReport(source, *summary, request.filter_probes);
  }
  if (properties.indexed_fields != 0)
    report["substring_index"] = SubstringIndexReport(source, id);
  if (properties.ranking) report["ranking"] = RankingReport(source, id);
  Report& ranges = report["deleted_ranges"] = Report::array();
  for (const auto& range :
       segment.DeletedRanges().value_or(std::vector<format::KeyRange>())) {
    if (ranges.size() < request.limit &&
        format::Below(request.from, range.to)) {
      ranges.push_back(RangeText(range));
    }
  }
  report["entries"] = stats.entries();
}

}  // namespace coppice::cli
