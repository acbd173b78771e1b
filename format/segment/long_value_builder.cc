#include "format/segment/long_value_builder.h"

#include <utility>

#include "format/base/coding.h"

namespace coppice::format {

void PendingPiece::Encode(PieceEncoder::Workspace& workspace,
                          std::string& out) const {
  if (encoder != nullptr && PieceEncoder::MayShrink(bytes)) {
    const std::string_view coded = encoder->Encode(bytes, workspace);
    if (coded.size() < bytes.size() - bytes.size() / 16) {
      AppendVarint(out, 2 * coded.size() + 1);
      out.append(coded);
      return;
    }
  }
  AppendVarint(out, 2 * bytes.size() + (is_coded ? 1 : 0));
  out.append(bytes);
}

PieceTableChooser::Table* PieceTableChooser::CopyOf(const PieceTable& table) {
  for (Table& copy : copies_) {
    if (copy.hash == table.hash) return &copy;
  }
  if (copied_bytes_ + table.bytes.size() > options_.copied_table_bytes)
    return nullptr;
  copied_bytes_ += table.bytes.size();
  return &copies_.emplace_back(Table{table.bytes, table.hash});
}

PieceTableChooser::Table* PieceTableChooser::OwnFor(
    std::string_view first_piece, uint64_t value_bytes) {
  if (!options_.codecs.huffman && !options_.codecs.lzw) return nullptr;
  // Later pieces may be unlike the first, if the sample has any text.
  const bool may_be_mixed =
      value_bytes > kPieceBytes && (encoder_ || !options_.sample.empty());
  if (!may_be_mixed && !PieceEncoder::MayShrink(first_piece)) return nullptr;
  if (!encoder_) {
    const std::vector<std::string> sample = std::exchange(options_.sample, {});
    std::vector<Text> texts;
    texts.reserve(sample.size());
    for (const std::string& text : sample) texts.push_back({.bytes = text});
    if (texts.empty()) texts.push_back({.bytes = first_piece});
    own_.encoder =
        &encoder_.emplace(texts, options_.training, options_.codecs.lzw);
    own_.bytes = encoder_->Table();
  }
  return &own_;
}

}  // namespace coppice::format
