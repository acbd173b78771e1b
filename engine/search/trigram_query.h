#ifndef COPPICE_ENGINE_SEARCH_TRIGRAM_QUERY_H_
#define COPPICE_ENGINE_SEARCH_TRIGRAM_QUERY_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/search/program.h"
#include "format/segment/block_set.h"
#include "format/segment/substring_index.h"

namespace coppice::engine {

// A condition on a block's trigrams that holds wherever a pattern has a match.
// For the regex "(oak|ash)en", it is (oak and ake and ken) or (ash and she and
// hen). It is immutable.
class TrigramQuery {
 public:
  // Makes a query that rules nothing out.
  TrigramQuery() = default;
  TrigramQuery(const Program& program, Encoding encoding);

  bool rules_out_nothing() const { return root_ == kAnything; }

  // Returns the same query about the subject's plain spelling, which only some
  // indexes can answer.
  TrigramQuery OfPlainSpellings() && {
    is_of_plain_spellings_ = true;
    return std::move(*this);
  }
  bool is_of_plain_spellings() const { return is_of_plain_spellings_; }

  // Adds to `blocks` those of its window that the index does not rule out. The
  // index must cover `field`, and its errors are passed on.
  absl::Status MarkBlocks(const format::SegmentSource& source,
                          const format::SubstringIndexReader& index,
                          format::Field field, format::BlockSet& blocks) const;

 private:
  class Builder;

  // Conditions are numbered, and each is made of earlier ones.
  using Id = uint32_t;
  static constexpr Id kAnything = 0;

  // With a trigram, this means "`first` AND that trigram". Without one it means
  // "`first` OR `second`".
  struct Condition {
    Id first = kAnything;
    Id second = kAnything;
    std::optional<format::Trigram> trigram = {};
  };

  // Sets `bits` to each condition's blocks of the stripe, in `words` words
  // each.
  absl::Status Evaluate(const format::SegmentSource& source,
                        const format::SubstringIndexReader& index,
                        const format::Stripe& stripe, size_t words,
                        std::vector<uint64_t>& bits) const;

  std::vector<Condition> conditions_ = {{}};
  Id root_ = kAnything;
  bool is_of_plain_spellings_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_TRIGRAM_QUERY_H_
