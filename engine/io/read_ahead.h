#ifndef COPPICE_ENGINE_IO_READ_AHEAD_H_
#define COPPICE_ENGINE_IO_READ_AHEAD_H_

#include <cstdint>
#include <optional>

#include "format/segment/segment_source.h"

namespace coppice::engine {

// Decides what a walk through a file should ask for before it needs it.
//
// The steps double, so a short walk reads little more than it uses, and a long
// one keeps the disk busy. With blocks of 2 KiB, in KiB:
//
//   reading at    0       8       24               56
//   asks for      0-8     8-24    24-56, 56-120    120-248
//
// From 32 KiB on it stays a step ahead, so that the walk need not wait. A jump
// forward by less than a step, as a search makes, does not start it afresh.
class ReadAhead {
 public:
  // Starts a new walk, with the smallest step.
  void Start(bool forward) {
    forward_ = forward;
    step_ = 0;
    EnterFile();
  }

  // Carries the walk on in another file.
  void EnterFile() { reached_.reset(); }

  // Takes the next block of the walk, and the part of the file that the walk
  // stays within. Returns what to ask for now, which is mostly nothing.
  format::Extent Plan(format::Extent block, format::Extent bounds);

  // Returns the size of the last request.
  uint64_t step() const { return step_; }
  bool forward() const { return forward_; }

 private:
  // Plan() for a walk that goes up.
  format::Extent PlanUp(format::Extent block, uint64_t limit);

  bool forward_ = true;
  uint64_t step_ = 0;
  // Where the requests so far end. Going down, offsets are mirrored.
  std::optional<uint64_t> reached_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_READ_AHEAD_H_
