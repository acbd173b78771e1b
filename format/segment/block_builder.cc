#include "format/segment/block_builder.h"

#include <algorithm>
#include <array>
#include <memory>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/job_queue.h"
#include "format/base/limits.h"
#include "format/base/made_once.h"
#include "format/segment/deadline_column.h"

namespace coppice::format {
namespace {

// A point read checksums a whole block and decodes all its keys, which favours
// small blocks. Each block also costs about 25 bytes of framing and index,
// which keeps them from being smaller still.
constexpr size_t kTargetRawBytes = 4096;
// Where entries are short, a get spends most of its time on the keys of others.
// So a block of this many may end at this size, for 2% more space.
constexpr size_t kManyEntries = 10;
constexpr size_t kEnoughRawBytes = 2560;
constexpr size_t kMinEntries = 28;
constexpr size_t kMaxEntries = 48;
static_assert(kMaxEntries <= kMaxBlockEntries);

}  // namespace

size_t PendingBlock::TypicalRawBytes(size_t entry_bytes) {
  return std::min(
      std::clamp(kManyEntries * entry_bytes, kEnoughRawBytes, kTargetRawBytes),
      entry_bytes * (kMinEntries + kMaxEntries) / 2);
}

size_t PendingBlock::memory_bytes() const {
  return sizeof(*this) + entries_.capacity() * sizeof(Entry) +
         records_.capacity() + suffixes_.capacity();
}

bool PendingBlock::ShouldEndBefore(size_t shared, size_t value_bytes) const {
  if (empty()) return false;
  const size_t most_bytes =
      size() >= kManyEntries ? kEnoughRawBytes : kTargetRawBytes;
  if (size() == kMaxEntries || raw_bytes() + value_bytes > most_bytes)
    return true;
  // Ending where keys share little keeps the trie shallow, and keeps a prefix's
  // keys together, so that searches read fewer blocks.
  return size() >= kMinEntries && shared <= least_shared_;
}

void PendingBlock::Add(std::string_view key, size_t shared, MaybeValue value,
                       UnixMillis deadline) {
  COPPICE_DCHECK(size() < kMaxEntries);
  COPPICE_DCHECK(key.size() <= kMaxKeyBytes);
  COPPICE_DCHECK(!value || value->size() <= kMaxValueBytes);
  COPPICE_DCHECK(empty() || shared == CommonPrefixSize(last_key(), key));
  if (empty()) shared = 0;
  if (deadline != kNever || !deadlines_.empty()) {
    COPPICE_DCHECK(value || deadline == kNever);
    deadlines_.resize(size(), kNever);
    deadlines_.push_back(deadline);
  }
  least_shared_ =
      size() <= kMinEntries / 2 ? shared : std::min(least_shared_, shared);
  const std::string_view bytes = value.value_or(std::string_view());
  entries_.push_back({.value_size = static_cast<uint32_t>(bytes.size()),
                      .key_size = static_cast<uint16_t>(key.size()),
                      .shared = static_cast<uint16_t>(shared),
                      .tombstone = !value});
  puts_ += value ? 1 : 0;
  records_.Append(key);
  records_.Append(bytes);
  suffixes_.Append({key.data() + shared, key.size() - shared});
}

void PendingBlock::Clear() {
  entries_.clear();
  records_.Clear();
  suffixes_.Clear();
  deadlines_.clear();
  puts_ = 0;
  long_value_bytes_ = 0;
}

void PendingBlock::AppendValues(std::vector<Text>& out) const {
  ForEachEntry(
      [&out](std::string_view key, size_t /*shared*/, std::string_view value) {
        out.push_back({.context = key, .bytes = value});
      });
}

void PendingBlock::AppendHeads(std::span<const uint64_t> value_sizes,
                               std::string& out) const {
  COPPICE_DCHECK(value_sizes.size() == entries_.size());
  std::array<char, 3 * kMaxVarintBytes * kMaxEntries> heads;
  char* end = heads.data();
  for (size_t i = 0; i < entries_.size(); ++i) {
    const Entry& entry = entries_[i];
    end = EncodeVarint(end, entry.shared);
    end = EncodeVarint(end, entry.key_size - entry.shared);
    end = EncodeVarint(
        end, entry.tombstone ? kTombstoneTag : kFirstPutTag + value_sizes[i]);
  }
  out.append(heads.data(), end - heads.data());
}

BlockEncoder::BlockEncoder(std::span<const PendingBlock> sample,
                           CodecSet codecs, const LzwTraining& training,
                           UnixMillis deadline_base)
    : deadline_base_(deadline_base) {
  std::vector<Text> texts;
  for (const PendingBlock& block : sample) block.AppendValues(texts);
  encoders_[kValues] = ColumnEncoder(texts, codecs, training);

  // Every read decodes a whole block's keys, so their tables are kept small
  // enough to stay in the processor's cache.
  LzwTraining key_training = training;
  key_training.max_symbols = training.max_symbols / 4;
  texts.clear();
  for (const PendingBlock& block : sample) {
    texts.push_back({.bytes = block.suffixes()});
  }
  encoders_[kSuffixes] = ColumnEncoder(texts, codecs, key_training);

  std::vector<std::string> heads(sample.size());
  ForBothHalves(training.jobs, sample,
                [&](std::span<const PendingBlock> blocks, int /*half*/) {
                  if (blocks.empty()) return;
                  const auto workspace = std::make_unique<Workspace>();
                  for (const PendingBlock& block : blocks) {
                    EncodeValues(block, *workspace);
                    heads[&block - sample.data()] = workspace->heads;
                  }
                });
  texts.clear();
  for (const std::string& column : heads) texts.push_back({.bytes = column});
  codecs.packed_lzw = false;  // See kDeadlinesMark.
  encoders_[kHeads] = ColumnEncoder(texts, codecs, key_training);
}

void BlockEncoder::AppendTables(std::string& out) const {
  for (const ColumnEncoder& encoder : encoders_) {
    AppendString(out, encoder.table(Codec::kHuffman));
    AppendString(out, encoder.table(Codec::kLzw));
  }
  if (!uses_packed_lzw()) return;
  for (const Column column : kPackableColumns)
    AppendString(out, encoders_[column].table(Codec::kPackedLzw));
}

bool BlockEncoder::uses_packed_lzw() const {
  return std::ranges::any_of(kPackableColumns, [this](Column column) {
    return !encoders_[column].table(Codec::kPackedLzw).empty();
  });
}

void BlockEncoder::EncodeValues(const PendingBlock& block,
                                Workspace& workspace) const {
  workspace.texts.clear();
  block.AppendValues(workspace.texts);
  const ColumnEncoder& raw = MadeOnce([] { return ColumnEncoder(); });
  (block.long_value_bytes() > 0 ? raw : encoders_[kValues])
      .Encode(workspace.texts, workspace.coded[kValues]);
  workspace.heads.clear();
  block.AppendHeads(workspace.coded[kValues].text_sizes, workspace.heads);
}

void BlockEncoder::Encode(const PendingBlock& block, Workspace& workspace,
                          std::string& out) const {
  COPPICE_DCHECK(!block.empty());
  EncodeValues(block, workspace);
  const Text heads = {.bytes = workspace.heads};
  const Text suffixes = {.bytes = block.suffixes()};
  encoders_[kHeads].Encode({&heads, 1}, workspace.coded[kHeads]);
  encoders_[kSuffixes].Encode({&suffixes, 1}, workspace.coded[kSuffixes]);

  if (block.long_value_bytes() > 0) out += kLongValueMark;
  if (!block.deadlines().empty()) {
    workspace.deadlines.clear();
    AppendDeadlineColumn(block.deadlines(), deadline_base_,
                         workspace.deadlines);
    AppendVarint(out, workspace.deadlines.size() << 2 | kDeadlinesMark);
    out.append(workspace.deadlines);
  }
  for (const CodedColumn& column : workspace.coded) {
    AppendVarint(out, column.size() << 2 | static_cast<uint8_t>(column.codec));
  }
  for (const CodedColumn& column : workspace.coded) out.append(column.bytes());
}

}  // namespace coppice::format
