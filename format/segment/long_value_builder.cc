#include "format/segment/long_value_builder.h"

#include <utility>

#include "format/base/coding.h"

namespace coppice::format {

namespace {

void AppendPiece(Piece piece, std::string& out) {
  AppendVarint(out, 2 * piece.bytes.size() + (piece.is_coded ? 1 : 0));
  out.append(piece.bytes);
}

}  // namespace

void EncodePiece(std::string_view text, const PieceEncoder& encoder,
                 PieceEncoder::Workspace& workspace, std::string& out) {
  const std::string_view coded =
      PieceEncoder::MayShrink(text) ? encoder.Encode(text, workspace) : text;
  const bool pays = coded.size() < text.size() - text.size() / 16;
  AppendPiece({pays ? coded : text, pays}, out);
}

void PendingPiece::Encode(PieceEncoder::Workspace& workspace,
                          std::string& out) const {
  encoder != nullptr ? EncodePiece(bytes, *encoder, workspace, out)
                     : AppendPiece({bytes, is_coded}, out);
}

PieceTableChooser::PieceTableChooser(LongValueOptions options)
    : options_(std::move(options)) {
  if (const PieceTable* const given = options_.given_table) {
    encoder_ = given->encoder;
    own_ = {given->bytes, given->hash};
    copied_bytes_ = given->bytes.size();
  }
}

PieceTableChooser::Table* PieceTableChooser::CopyOf(const PieceTable& table) {
  if (options_.given_table != nullptr && own_.hash == table.hash) return &own_;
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
    encoder_ = std::make_shared<PieceEncoder>(texts, options_.training,
                                              options_.codecs.lzw);
    own_.bytes = encoder_->Table();
  }
  return &own_;
}

}  // namespace coppice::format
