#include "format/block_encoder.h"

#include "format/coding.h"

namespace coppice::format {

BlockEncoder::BlockEncoder(std::span<const PendingBlock> sample,
                           CodecSet codecs, const LzwTraining& training) {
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

  std::vector<std::string> heads;
  heads.reserve(sample.size());
  texts.clear();
  for (const PendingBlock& block : sample) {
    EncodeValues(block);
    texts.push_back({.bytes = heads.emplace_back(heads_)});
  }
  encoders_[kHeads] = ColumnEncoder(texts, codecs, key_training);
}

void BlockEncoder::AppendTables(std::string& out) const {
  for (const ColumnEncoder& encoder : encoders_) encoder.AppendTables(out);
}

void BlockEncoder::EncodeValues(const PendingBlock& block) {
  texts_.clear();
  block.AppendValues(texts_);
  encoders_[kValues].Encode(texts_, coded_[kValues]);
  heads_.clear();
  block.AppendHeads(coded_[kValues].text_sizes, heads_);
}

void BlockEncoder::Encode(const PendingBlock& block, Place place,
                          std::string& out) {
  EncodeValues(block);
  const Text heads = {.bytes = heads_};
  const Text suffixes = {.bytes = block.suffixes()};
  encoders_[kHeads].Encode({&heads, 1}, coded_[kHeads]);
  encoders_[kSuffixes].Encode({&suffixes, 1}, coded_[kSuffixes]);

  const size_t begin = out.size();
  for (const CodedColumn& column : coded_) {
    AppendVarint(out, column.size() << 2 | static_cast<uint8_t>(column.codec));
  }
  for (const CodedColumn& column : coded_) out.append(column.bytes());
  AppendChecksum(out, begin, place);
}

}  // namespace coppice::format
