// Writing what long_value.h describes.

#ifndef COPPICE_FORMAT_SEGMENT_LONG_VALUE_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_LONG_VALUE_BUILDER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "format/codec/column_codec.h"
#include "format/codec/piece_encoder.h"
#include "format/segment/long_value.h"

namespace coppice::format {

struct LongValueOptions {
  // Values of at least this size are long.
  uint64_t least_bytes = ~uint64_t{0};
  CodecSet codecs = {};
  // A table is trained on these parts of the values, once one is needed.
  std::vector<std::string> sample = {};
  std::string last_sampled_key = {};
  LzwTraining training = {};
  // The room for the tables of other segments. Values whose tables do not fit
  // are decoded and encoded again.
  uint64_t copied_table_bytes = 0;
  // If it is set, its encoder is used, and no table is trained. It counts as a
  // copy, and must outlive the builder.
  const PieceTable* given_table = nullptr;
};

// Appends a piece up to its checksum. It is left raw unless coding pays.
void EncodePiece(std::string_view text, const PieceEncoder& encoder,
                 PieceEncoder::Workspace& workspace, std::string& out);

// A piece on its way into a segment.
struct PendingPiece {
  // Appends it, up to its checksum.
  void Encode(PieceEncoder::Workspace& workspace, std::string& out) const;

  std::string bytes;
  bool is_coded = false;
  const PieceEncoder* encoder =
      nullptr;  // It is null if the bytes are to stay.
};

// Chooses the code table for each of a segment's long values.
class PieceTableChooser {
 public:
  struct Table {
    std::string bytes;
    ContentHash hash = {};
    uint64_t offset = 0;  // The caller sets it, once it has stored the table.
  };

  explicit PieceTableChooser(LongValueOptions options);

  uint64_t least_bytes() const { return options_.least_bytes; }
  // Returns that of OwnFor()'s table, or null if that is yet to be trained.
  const PieceEncoder* encoder() const { return encoder_.get(); }
  // Returns whether any table that it has trained holds only text of the values
  // up to this key.
  bool IsTrainedUpTo(std::string_view key) const {
    return options_.given_table != nullptr || encoder_ == nullptr ||
           options_.last_sampled_key <= key;
  }
  bool has_copies() const { return copied_bytes_ > 0; }

  // Returns the segment's copy of another's table, or null if it has no room.
  // These two results last until the next call.
  Table* CopyOf(const PieceTable& table);
  // Returns the segment's own table for a value that starts with this piece, or
  // null if it is to be raw.
  Table* OwnFor(std::string_view first_piece, uint64_t value_bytes);

 private:
  LongValueOptions options_;
  std::shared_ptr<const PieceEncoder> encoder_;
  Table own_;
  std::vector<Table> copies_;
  uint64_t copied_bytes_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_LONG_VALUE_BUILDER_H_
