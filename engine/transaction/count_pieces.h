#ifndef COPPICE_ENGINE_TRANSACTION_COUNT_PIECES_H_
#define COPPICE_ENGINE_TRANSACTION_COUNT_PIECES_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/transaction/read_set.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// A number of matches, and the read set's number for its question or sum.
struct Counted {
  bool operator==(const Counted&) const = default;

  uint64_t count = 0;
  uint32_t number = 0;
};

// Cuts the keys into pieces and remembers their counts, so that a count with
// any bounds is the sum of a few, of which most are known.
//
// It is laid out as a skip list. The lowest level is cut at the bounds of each
// count, and at enough of the changed keys that a piece holds few changes.
// Each level above has an eighth of the cuts of the one below:
//
//   level 1   |       12        |      ?      |
//   level 0   |  5  |  3  |  4  |  ?  |   6   |     A change has undone one.
//
// It is for one thread at a time.
class CountPieces {
 public:
  // Counts a range in full, and records that in the read set.
  using Counter =
      absl::FunctionRef<absl::StatusOr<Counted>(const format::KeyRange&)>;

  CountPieces();

  // It must be told of all that has changed since the last count: the deleted
  // ranges, and then the keys.
  void NoteChanges(std::span<const format::KeyRange> changes);

  // It counts no key outside `range`, and records the sums in `reads`.
  absl::StatusOr<Counted> Count(const format::KeyRange& range, Counter counter,
                                ReadSet& reads);

 private:
  static constexpr size_t kLevels = 7;

  // Each piece reaches from its key to the next. The first key is empty.
  using Level = std::map<std::string, std::optional<Counted>, std::less<>>;

  // Makes `key` the start of a piece, in as many levels as its hash says.
  void Cut(std::string_view key);
  absl::StatusOr<Counted> Sum(size_t level, const format::KeyRange& range,
                              Counter counter, ReadSet& reads);

  std::array<Level, kLevels> levels_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_COUNT_PIECES_H_
