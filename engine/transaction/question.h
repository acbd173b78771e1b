#ifndef COPPICE_ENGINE_TRANSACTION_QUESTION_H_
#define COPPICE_ENGINE_TRANSACTION_QUESTION_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "engine/read/db_iterator.h"
#include "engine/read/ranking.h"
#include "engine/read/view_differences.h"
#include "engine/version/view.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// What one call of a transaction has asked about some ranges of keys.
struct Question {
  enum class Kind : uint8_t {
    kEntries,
    kCount,          // One key may take another's place.
    kLongestPrefix,  // Only the prefixes of the range's last key match.
    kTop,            // Only the entries that rank as high as `last` match.
  };

  bool is_filtered() const {
    return kind == Kind::kLongestPrefix || last ||
           options.key_pattern != nullptr || options.value_pattern != nullptr;
  }

  // Compares two views where `read` meets `parts`, which must be sorted and
  // disjoint. For a count it returns how many more matches `after` has, and
  // otherwise zero only if they agree. It lowers the read's deadline for what
  // it sees of `after`.
  absl::StatusOr<int64_t> Difference(
      ReadRange& read, const PinnedView& before, const PinnedView& after,
      std::span<const format::KeyRange> parts) const;

  Kind kind = Kind::kEntries;
  ScanOptions options = {};
  // The transaction's own changes at the time. Another's write to a key that
  // these hid does not change the answer.
  Overlay overlay = {};
  // These are for kTop. There is no last one if it found too few.
  size_t places = 0;
  std::optional<Rank> last = {};
};

// Returns how many keys are worth comparing one by one, rather than repeat a
// read. A filter mostly rules them out with no look-up.
inline uint64_t MostKeysFor(const ReadRange& read) {
  return (read.is_filtered ? 16 : 2) * (1 + 2 * read.blocks_read);
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_QUESTION_H_
