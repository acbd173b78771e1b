#ifndef COPPICE_FORMAT_SEGMENT_WORD_INDEX_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_WORD_INDEX_BUILDER_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "format/base/file_header.h"
#include "format/codec/column_codec.h"
#include "format/segment/weight_summary.h"

namespace coppice::format {

// Builds what word_index.h describes. It gathers the longest terms that it may
// use, and at the end cuts them as short as it takes to fit.
class WordIndexBuilder {
 public:
  struct Built {
    std::string head;   // It is empty if not even the shortest terms fit.
    std::string terms;  // Their segment. It is empty if there are none.
  };

  // Takes the next entry, whose key shares this much with the last.
  void Add(std::string_view key, size_t shared, uint32_t block, double bound);

  // Returns whether words have come so thickly, as in binary keys, that an
  // index of them would rule out nothing. Finish() then builds none.
  bool has_given_up() const { return has_given_up_; }

  // Returns the memory that grows with the segment.
  size_t memory_bytes() const {
    return occurrences_.size() * sizeof(Occurrence);
  }

  // `id` is the segment's. The result takes at most `most_bytes`.
  Built Finish(FileId id, CodecSet codecs, size_t most_bytes);

  // Calls `visit` with each term in order, its value, and the greatest bound in
  // that. Nothing may be added afterwards.
  using Visitor = absl::FunctionRef<void(std::string_view term,
                                         std::string_view value, double bound)>;
  void ForEachTerm(size_t characters, const WeightScale& scale, Visitor visit);

 private:
  struct Occurrence {
    std::string_view term() const { return {text.data(), Byte(text.back())}; }

    // The term, padded with zeros, and then its size. So it sorts as the term.
    std::array<char, 16> text;
    uint32_t block;
    float bound;  // It is rounded up.
  };
  // A word of the last key.
  struct Word {
    size_t term_end;
    size_t occurrence;
  };

  WeightScale FitScale() const;
  Built Build(FileId id, CodecSet codecs, size_t characters,
              const WeightScale& scale, size_t raw_bytes);

  std::deque<Occurrence> occurrences_;
  uint64_t key_bytes_ = 0;
  bool has_given_up_ = false;
  uint32_t block_count_ = 0;
  bool is_sorted_ = false;
  std::vector<Word> words_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_WORD_INDEX_BUILDER_H_
