// The part of an index of keys that finds the words within them. A key's first
// word needs none, since the segment's trie finds that.
//
// It is a small segment of its own. Each of its keys is a term: the text from
// where a word starts, cut to a few characters. The term's value lists the
// blocks that have it, each with the grade of its heaviest such entry.
//
//   block 7   "New York" = 8175133, "Newark" = 277140
//   block 9   "West New York" = 49708
//
//   "New Yo"  block 9, light
//   "York"    block 7, heavy; block 9, light
//
// So a pattern's automaton walks the terms as it does any keys, and a ranked
// search can leave most of their blocks unread. Terms are not folded, since the
// automaton does that.

#ifndef COPPICE_FORMAT_SEGMENT_WORD_INDEX_H_
#define COPPICE_FORMAT_SEGMENT_WORD_INDEX_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/accents.h"
#include "format/base/coding.h"
#include "format/base/status.h"
#include "format/base/utf8.h"
#include "format/segment/posting_list.h"
#include "format/segment/segment_reader.h"
#include "format/segment/weight_summary.h"

namespace coppice::format {

// A term takes no more characters once it has this many bytes.
inline constexpr size_t kEnoughTermBytes = 12;

// Calls visit(offset, follows_marks) wherever a term starts. That is where a
// word does, except at the two ends of the key. If a word begins with marks
// that vanish when accents are folded, a term also starts after those.
template <typename Visit>
void ForEachTermStart(std::string_view key, Visit visit) {
  bool in_word = false;
  bool follows_marks = false;
  for (size_t at = 0; at < key.size();) {
    const auto [code, size_bytes] = FirstCharacter(key.substr(at));
    if (!in_word) {
      const bool vanishes = PlainSpellingOf(code).empty();
      if (at > 0 && !(follows_marks && vanishes)) visit(at, follows_marks);
      follows_marks = vanishes;
    }
    in_word = !follows_marks && IsWordCharacter(code);
    at += size_bytes;
  }
}

// Returns the term that starts `text`, given the most characters.
std::string_view CutTerm(std::string_view text, size_t characters);

// The terms' segment, as a file of its own. The source must outlive it.
class SegmentWithin final : public SegmentSource {
 public:
  SegmentWithin(const SegmentSource& source, Extent extent)
      : source_(source), extent_(extent) {}

  uint64_t size() const override { return extent_.size(); }
  absl::StatusOr<std::string_view> Read(Extent extent,
                                        std::string& storage) const override {
    return source_.Read(
        {extent_.begin + extent.begin, extent_.begin + extent.end}, storage);
  }

  // Turns what is wrong with it into damage to the file around it.
  absl::Status Blame(const absl::Status& status) const {
    return absl::IsDataLoss(status) || absl::IsUnimplemented(status)
               ? DamageAt(extent_.begin, "damaged index of words")
               : status;
  }

 private:
  const SegmentSource& source_;
  const Extent extent_;
};

// Returns the id in the header of the terms' segment.
inline FileId TermsIdOf(FileId segment) {
  return {segment.store, ~segment.number};
}

// It is immutable. Its errors are as those of segment_reader.h.
class WordIndex {
 public:
  // Takes the directory of the substring index of this segment, and returns
  // null if that has no words that this program can rely on.
  static absl::StatusOr<std::unique_ptr<const WordIndex>> Open(
      const SegmentSource& source, FileId id,
      const SubstringIndexReader& directory, uint32_t block_count);

  // These are of the terms' blocks.
  const Trie& trie() const { return terms_ ? terms_->trie() : no_terms_; }
  const WeightSummary& weights() const { return weights_; }
  absl::Status ReadBlock(const SegmentSource& source, uint32_t number,
                         std::string& storage, Block& block) const;

  uint64_t unicode_version() const { return unicode_version_; }
  size_t term_characters() const { return term_characters_; }
  // Returns false if every key that has the term ends with it.
  bool MayGoOn(std::string_view term) const;

  // The grades of its postings are those of weights().
  PostingCodec posting_codec() const {
    return {block_count_, weights_.scale().size()};
  }

  absl::Status MalformedError() const;

 private:
  WordIndex() = default;

  Extent extent_;
  uint32_t block_count_ = 0;  // Of the segment around it.
  uint64_t unicode_version_ = 0;
  size_t term_characters_ = 0;
  std::string head_;
  WeightSummary weights_;
  std::string span_storage_;
  std::unique_ptr<SegmentReader> terms_;  // It is null if there are none.
  Trie no_terms_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_WORD_INDEX_H_
