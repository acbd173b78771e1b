// The parts of FindTop(), which reads.h declares.
//
// The memtables and the runs are not merged. Each offers its entries to one
// Ranking, from those that may be heaviest down, until the rest cannot get a
// place. An entry is offered only once nothing newer is found to hide it.

#ifndef COPPICE_ENGINE_READ_RANKING_H_
#define COPPICE_ENGINE_READ_RANKING_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/internal_iterator.h"
#include "engine/version/view.h"
#include "format/base/weight.h"

namespace coppice::engine {

// Where an entry comes among the heaviest.
struct Rank {
  bool IsAbove(const Rank& other) const {
    const std::weak_ordering order = weight <=> other.weight;
    return order != 0 ? order > 0 : key < other.key;
  }

  std::string key;
  format::Weight weight;
};

// The best entries so far, up to a number that is not zero.
class Ranking {
 public:
  struct Place : Rank {
    std::optional<std::string> value;  // A long one is left to be looked up.
  };

  using Places = std::vector<std::unique_ptr<Place>>;

  explicit Ranking(size_t places) : places_(places) {}

  size_t places() const { return places_; }

  // Returns whether an entry of this bound could get a place.
  bool MayTake(double bound) const { return bound >= least_bound_; }
  // If only its key could get it one, returns the key that it must be below.
  format::Limit KeyToBeat(double bound) const {
    if (bound != least_bound_ || !is_full() ||
        !heap_.front()->weight.is_exact())
      return {};
    return heap_.front()->key;
  }

  // Gives the entry a place, if it earns one and `is_newest` agrees. A long
  // value may be cut to Weight::kMaxBytes.
  absl::Status Offer(std::string_view key, std::string_view value,
                     absl::FunctionRef<absl::StatusOr<bool>()> is_newest);

  // Returns the places, best first.
  Places Finish() &&;

 private:
  bool is_full() const { return heap_.size() == places_; }

  const size_t places_;
  Places heap_;  // The worst is at the front.
  double least_bound_ = format::Weight::kNone;
};

// These offer the matches of all the memtables, and of all the runs.
absl::Status RankMemtables(const PinnedView& pinned,
                           const IteratorOptions& options, Ranking& ranking);
absl::Status RankRuns(const PinnedView& pinned, const IteratorOptions& options,
                      Ranking& ranking);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_RANKING_H_
