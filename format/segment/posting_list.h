// The value of a term in a word index: the blocks that have the term, each with
// a grade of weight.
//
// A name's second word has a posting for nearly every key, and the index may
// take only two or three bytes for each. So the gaps between blocks are
// Rice-coded. Two thirds of the postings have the lowest grade, and grades are
// in unary.

#ifndef COPPICE_FORMAT_SEGMENT_POSTING_LIST_H_
#define COPPICE_FORMAT_SEGMENT_POSTING_LIST_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "format/codec/bit_stream.h"
#include "format/segment/weight_summary.h"

namespace coppice::format {

struct Posting {
  uint32_t block;
  Grade grade;
};

class PostingCodec {
 public:
  // These are the numbers of the segment's blocks, and of the scale's grades.
  PostingCodec(uint32_t block_count, size_t grades)
      : block_count_(block_count), grades_(grades) {}

  // There must be some postings, and their blocks must rise.
  void Encode(std::span<const Posting> postings, BitWriter& out) const;
  // Returns false if the list is malformed, perhaps after some visits.
  bool Decode(std::string_view list,
              absl::FunctionRef<void(Posting)> visit) const;

 private:
  // Returns how many low bits of a gap are stored as they are.
  unsigned LowBitsFor(uint64_t count) const;

  uint32_t block_count_;
  size_t grades_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_POSTING_LIST_H_
