#ifndef COPPICE_ENGINE_FEED_LOAD_PARTS_H_
#define COPPICE_ENGINE_FEED_LOAD_PARTS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "coppice/feed.h"
#include "engine/version/run.h"
#include "format/history.h"

namespace coppice::engine {

// Reads the changes of a commit that went through the manifest, a part at a
// time. It has one segment open at most.
class LoadParts {
 public:
  explicit LoadParts(format::HistoryEntry entry) : entry_(std::move(entry)) {}

  const format::Milestone& end() const { return entry_.end; }

  // Sets all of `commit` but the positions. After an error, the next call gives
  // the same part.
  absl::Status Next(const Folder& folder, uint64_t store_id, Commit& commit);

 private:
  const format::HistoryEntry entry_;
  uint64_t part_ = 0;
  size_t run_ = 0;
  size_t segment_ = 0;
  RunPtr open_;  // It has just that segment.
  std::string next_key_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_FEED_LOAD_PARTS_H_
