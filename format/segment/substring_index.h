// A segment's substring index, which tells which blocks may hold a trigram.
//
// Each block has a Bloom filter of its trigrams, with one hash. The filters are
// stored bit-sliced: row r holds bit r of every block. So a search reads one
// row for each trigram that it needs, and ANDs them. For the needle "hazel":
//
//   block          0 1 2 3 4 5 6 7
//   row of "haz"   0 1 0 0 1 0 1 0
//   row of "aze"   1 1 0 0 1 0 0 0
//   row of "zel"   0 0 1 0 1 0 1 0     only block 4 is read
//
// The best number of rows depends on how many trigrams a block has. So the
// blocks are cut into stripes, each with a number of its own. Rows are
// checksummed in small pages, so that a search reads and verifies little more
// than it needs.
//
//   directory | the keys' stripes | the values' | the terms of word_index.h

#ifndef COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_H_
#define COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "format/base/checksum.h"
#include "format/base/indexed_fields.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_source.h"
#include "format/segment/trigrams.h"

namespace coppice::format {

// The rows of some neighbouring blocks, for one field.
struct Stripe {
  static constexpr uint32_t kMaxBlocks = 4096;
  // A page is the fewest rows that take this much.
  static constexpr size_t kPageBytes = 256;

  uint32_t end_block() const { return first_block + blocks; }
  size_t row_bytes() const { return (blocks + 7) / 8; }
  size_t rows_per_page() const {
    return (kPageBytes + row_bytes() - 1) / row_bytes();
  }
  size_t page_count() const {
    return (rows + rows_per_page() - 1) / rows_per_page();
  }
  uint64_t size_bytes() const {
    return rows * row_bytes() + page_count() * kChecksumBytes;
  }
  uint32_t RowOf(Trigram trigram) const {
    return trigram * uint64_t{rows} / kTrigramValues;
  }

  uint32_t first_block = 0;
  uint32_t blocks = 0;
  uint32_t rows = 0;
  uint64_t offset = 0;  // In the file.
};

// The directory of a stored index, through which its rows are read. It is
// immutable. Its errors are as those of segment_reader.h.
class SubstringIndexReader {
 public:
  // Reads the directory at the start of `section`.
  static absl::StatusOr<SubstringIndexReader> Open(
      const SegmentSource& source, Extent section, uint64_t salt,
      uint32_t block_count, const SegmentProperties& properties);

  // These are the two parts of a word index. The first is empty if there is
  // none.
  std::string_view words_head() const { return words_head_; }
  Extent terms_extent() const { return terms_extent_; }

  // They cover all the blocks in order, unless the field is not indexed.
  std::span<const Stripe> stripes(Field field) const { return stripes_[field]; }
  // Returns the stripes from the one that has `block` on.
  std::span<const Stripe> StripesFrom(Field field, uint32_t block) const;

  // Verifies a page, and returns its rows. They may be in `storage`.
  absl::StatusOr<std::string_view> ReadPage(const SegmentSource& source,
                                            const Stripe& stripe, size_t page,
                                            std::string& storage) const;

  // The same for one row. Bit i, from the lowest of its first byte, is set if
  // the stripe's block i may have the trigram.
  absl::StatusOr<std::string_view> ReadRow(const SegmentSource& source,
                                           const Stripe& stripe,
                                           Trigram trigram,
                                           std::string& storage) const;

 private:
  uint64_t salt_ = 0;
  std::string words_head_;
  Extent terms_extent_;
  std::array<std::vector<Stripe>, kFields.size()> stripes_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SUBSTRING_INDEX_H_
