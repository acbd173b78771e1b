#include "format/segment/word_index.h"

#include <algorithm>

#include "absl/memory/memory.h"
#include "format/base/status.h"
#include "format/base/utf8.h"

namespace coppice::format {

std::string_view CutTerm(std::string_view text, size_t characters) {
  size_t size = 0;
  for (; characters > 0 && size < std::min(text.size(), kEnoughTermBytes);
       --characters)
    size += FirstCharacter(text.substr(size)).size_bytes;
  return text.substr(0, size);
}

absl::StatusOr<std::unique_ptr<const WordIndex>> WordIndex::Open(
    const SegmentSource& source, FileId id,
    const SubstringIndexReader& directory, uint32_t block_count) {
  if (directory.words_head().empty()) return nullptr;
  auto index = absl::WrapUnique(new WordIndex());
  index->extent_ = directory.terms_extent();
  index->block_count_ = block_count;
  index->head_ = directory.words_head();
  ByteReader in(index->head_);
  // A later Unicode has more letters, so it starts fewer words. This program
  // would then look for some that are not there.
  index->unicode_version_ = in.Varint();
  if (index->unicode_version_ > UnicodeVersion()) return nullptr;
  index->term_characters_ = in.Fixed<uint8_t>();
  if (!index->extent_.empty()) {
    const SegmentWithin terms(source, index->extent_);
    const auto summary =
        SegmentSummary::Read(terms, TermsIdOf(id), index->span_storage_);
    COPPICE_RETURN_IF_ERROR(terms.Blame(summary.status()));
    auto reader = SegmentReader::Open(terms, *summary);
    COPPICE_RETURN_IF_ERROR(terms.Blame(reader.status()));
    index->terms_ = *std::move(reader);
  }
  index->weights_ = WeightSummary::Read(in, index->trie().block_count());
  if (!in.finished() || index->term_characters_ == 0)
    return index->MalformedError();
  return index;
}

absl::Status WordIndex::ReadBlock(const SegmentSource& source, uint32_t number,
                                  std::string& storage, Block& block) const {
  const SegmentWithin terms(source, extent_);
  return terms.Blame(terms_->ReadBlock(terms, number, storage, block));
}

bool WordIndex::MayGoOn(std::string_view term) const {
  return term.size() >= kEnoughTermBytes ||
         CutTerm(term, term_characters_ - 1).size() < term.size();
}

absl::Status WordIndex::MalformedError() const {
  return DamageAt(extent_.begin, "malformed index of words");
}

}  // namespace coppice::format
