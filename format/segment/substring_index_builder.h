#ifndef COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_BUILDER_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/checksum.h"
#include "format/segment/block_trigrams.h"
#include "format/segment/substring_index.h"

namespace coppice::format {

// Builds one field's part of the index that substring_index.h describes.
//
// It gathers the trigrams of 64 blocks, and then turns them into a column: a
// word for each row. A column joins the last stripe if that has about as many
// rows as suit it, and otherwise starts a new one.
class StripeBuilder {
 public:
  // A stripe that has not been laid out in rows yet.
  struct PendingStripe {
    // Appends the stripe's pages, for storing them at `position`.
    void AppendPages(FilePosition position, std::string& out) const;

    Stripe shape;              // Its offset is not set.
    uint64_t block_bytes = 0;  // What its blocks take in the file.
    std::vector<std::vector<uint64_t>> columns = {};
  };

  StripeBuilder(Field field, bool ranking)
      : field_(field), block_(field, ranking) {}

  // This is as BlockTrigrams::Add().
  void Add(std::string_view key, size_t shared, std::string_view value) {
    block_.Add(key, shared, value);
  }
  // Ends the block, which takes `stored_bytes` in the file.
  void EndBlock(size_t stored_bytes);

  // Returns the stripes. Call it once, after the last EndBlock().
  std::vector<PendingStripe> Finish();

  // Returns the memory that grows with the segment.
  size_t memory_bytes() const { return column_bytes_; }

 private:
  void EndColumn();
  // Returns the stripe that the next column belongs in.
  PendingStripe& ChooseStripe();

  const Field field_;
  BlockTrigrams block_;
  // The trigrams of the blocks that are in no column yet, where each block's
  // end, and what those blocks take in the file.
  std::vector<Trigram> trigrams_;
  std::vector<size_t> block_ends_;
  uint64_t block_bytes_ = 0;
  std::vector<PendingStripe> stripes_;
  size_t column_bytes_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_BUILDER_H_
