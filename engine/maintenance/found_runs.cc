#include "engine/maintenance/found_runs.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/key_range.h"

namespace coppice::engine {

void FoundRuns::AddNewest(const SegmentPtr& segment, const std::string& floor) {
  if (!format::Below(floor, segment->span().to)) return;
  std::vector<RunPtr>& runs = runs_[segment->keyspace()];
  std::vector<SegmentPtr> segments = {segment};
  if (!runs.empty() && runs.front()->floor() == floor) {
    const Run& first = *runs.front();
    const std::span<const SegmentPtr> others = first.segments();
    const auto at = std::ranges::partition_point(others, [&](auto& other) {
      return !format::Below(segment->span().from, other->span().to);
    });
    if (at == others.end() ||
        !format::Below((*at)->span().from, segment->span().to)) {
      segments.insert(segments.begin(), others.begin(), at);
      segments.insert(segments.end(), at, others.end());
      runs.erase(runs.begin());
    }
  }
  runs.insert(runs.begin(),
              std::make_shared<const Run>(std::move(segments), floor));
}

void FoundRuns::AddNewest(std::span<const RunPtr> runs,
                          const std::string& floor) {
  for (const RunPtr& run : runs) {
    for (const SegmentPtr& segment : run->segments()) AddNewest(segment, floor);
  }
}

void FoundRuns::MoveInto(View& view, Salvager& salvager) {
  const auto note_dropped = [&salvager](const format::KeyspaceName& name) {
    salvager.Note(absl::StrCat("left out what a dropped keyspace ",
                               QuotedKeyspace(name.name), " held"));
  };
  for (auto& [name, runs] : runs_) {  // By rising id.
    if (name.id >= view.next_keyspace_id) {
      if (const KeyspaceRuns* earlier = view.FindByName(name.name)) {
        note_dropped(earlier->name);
        view.keyspaces.erase(view.keyspaces.begin() +
                             (earlier - view.keyspaces.data()));
      }
      view.keyspaces.push_back({.name = name});
      view.next_keyspace_id = name.id + 1;
    }
    KeyspaceRuns* const keyspace = view.Find(name.id);
    if (keyspace == nullptr || keyspace->name != name) {
      note_dropped(name);
      continue;
    }
    for (const RunPtr& run : runs) view.features |= run->features();
    keyspace->runs = std::move(runs);
  }
  runs_.clear();
}

}  // namespace coppice::engine
