#ifndef COPPICE_FORMAT_BLOCK_ENCODER_H_
#define COPPICE_FORMAT_BLOCK_ENCODER_H_

#include <array>
#include <span>
#include <string>
#include <vector>

#include "format/block_layout.h"
#include "format/checksum.h"
#include "format/codec/column_codec.h"
#include "format/pending_block.h"

namespace coppice::format {

// Encodes the blocks of one segment, with code tables that suit a sample of it.
class BlockEncoder {
 public:
  BlockEncoder(std::span<const PendingBlock> sample, CodecSet codecs,
               const LzwTraining& training);

  // Appends what CodeTables parses.
  void AppendTables(std::string& out) const;

  // Appends the block, to be stored at `place`.
  void Encode(const PendingBlock& block, Place place, std::string& out);

 private:
  // Leaves the values in coded_ and the heads, which need their sizes, in
  // heads_.
  void EncodeValues(const PendingBlock& block);

  std::array<ColumnEncoder, kColumnCount> encoders_;
  std::array<CodedColumn, kColumnCount> coded_;
  std::vector<Text> texts_;
  std::string heads_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BLOCK_ENCODER_H_
