#ifndef COPPICE_ENGINE_VERSION_POSITION_PARTS_H_
#define COPPICE_ENGINE_VERSION_POSITION_PARTS_H_

#include <cstdint>

#include "coppice/position.h"
#include "engine/version/view.h"
#include "format/timeline.h"

namespace coppice::engine {

// What is inside a public Position; see format/timeline.h.
struct PositionParts {
  static PositionParts Of(const Position& position) {
    return {position.origin_, position.timeline_, position.number_};
  }
  static PositionParts Of(uint64_t origin, const format::Milestone& milestone) {
    return {origin, milestone.timeline.Copied().id, milestone.number()};
  }
  static PositionParts Of(const PinnedView& pinned) {
    return Of(pinned.view->origin, pinned.milestone());
  }

  Position Whole() const {
    Position position;
    position.origin_ = origin;
    position.timeline_ = timeline;
    position.number_ = number;
    return position;
  }

  // Returns the timeline on which a replica has this position at `sequence`.
  format::Timeline TimelineAt(uint64_t sequence) const {
    return {timeline, number - sequence};
  }

  bool operator==(const PositionParts&) const = default;

  uint64_t origin = 0;
  uint64_t timeline = 0;
  uint64_t number = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_POSITION_PARTS_H_
