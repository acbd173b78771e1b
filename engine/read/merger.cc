#include "engine/read/merger.h"

#include <algorithm>
#include <utility>

#include "engine/read/memtable_source.h"
#include "engine/read/run_source.h"

namespace coppice::engine {
namespace {

constexpr uint64_t kLast = ~uint64_t{0};

// The first eight bytes as a number that sorts as they do.
uint64_t Opening(std::string_view key) {
  if (key.size() >= 8) {
    return __builtin_bswap64(format::DecodeFixed<uint64_t>(key.data()));
  }
  uint64_t opening = 0;
  for (size_t at = 0; at < key.size(); ++at) {
    opening |= uint64_t{format::Byte(key[at])} << (56 - 8 * at);
  }
  return opening;
}

}  // namespace

Merger::Merger(Sources sources)
    : sources_(std::move(sources)), tree_(sources_.size()) {
  for (size_t i = 0; i < sources_.size(); ++i) {
    if (sources_[i]->has_deleted_ranges()) sources_with_ranges_.push_back(i);
  }
}

void Merger::Seek(std::string_view key) {
  forward_ = true;
  for (const auto& source : sources_) source->Seek(key);
  PlayTournament();
  Settle();
}

void Merger::SeekBelow(format::Limit limit) {
  forward_ = false;
  for (const auto& source : sources_) source->SeekBelow(limit);
  PlayTournament();
  Settle();
}

void Merger::Advance() {
  const uint64_t last_order = tree_[0].order;
  last_key_.Clear();
  last_key_.Append(key());
  do {  // Also passes the older entries of the key.
    winner().Advance();
    Replay();
  } while (tree_[0].order == last_order && winner().valid() &&
           winner().key() == last_key_.view());
  Settle();
}

std::optional<std::string_view> Merger::Value() {
  const std::optional<std::string_view> value = winner().Value();
  if (!value) Fail(winner().status());
  return value;
}

Merger::Player Merger::Enter(size_t source) {
  const Source& entrant = *sources_[source];
  if (!entrant.valid()) {
    if (!entrant.status().ok()) Fail(entrant.status());
    return {kLast, source};
  }
  const uint64_t opening = Opening(entrant.key());
  return {forward_ ? opening : ~opening, source};
}

bool Merger::Beats(const Player& a, const Player& b) const {
  if (a.order != b.order) return a.order < b.order;
  const Source& first = *sources_[a.source];
  const Source& second = *sources_[b.source];
  if (!first.valid() || !second.valid()) return first.valid();
  const int comparison = first.key().compare(second.key());
  if (comparison == 0) return a.source < b.source;
  return (comparison < 0) == forward_;
}

void Merger::PlayTournament() {
  // The first player to reach a game waits there for the second.
  const size_t count = sources_.size();
  for (Player& seat : tree_) seat.source = count;
  for (size_t source = 0; source < count; ++source) {
    Player player = Enter(source);
    size_t game = (count + source) / 2;
    for (; game > 0 && tree_[game].source != count; game /= 2) {
      if (Beats(tree_[game], player)) std::swap(tree_[game], player);
    }
    tree_[game] = player;
  }
}

void Merger::Replay() {
  Player player = Enter(tree_[0].source);
  for (size_t game = (sources_.size() + player.source) / 2; game > 0;
       game /= 2) {
    if (Beats(tree_[game], player)) std::swap(tree_[game], player);
  }
  tree_[0] = player;
}

bool Merger::SkipDeletedRange() {
  for (const size_t newer : sources_with_ranges_) {
    if (newer >= tree_[0].source) break;
    const auto range = sources_[newer]->DeletedRangeAt(winner().key());
    if (!sources_[newer]->status().ok()) {
      Fail(sources_[newer]->status());
      return true;
    }
    if (!range) continue;
    if (!forward_) {
      winner().SeekBelow(range->from);
    } else if (range->to) {
      winner().Seek(*range->to);
    } else {
      winner().End();
    }
    Replay();
    return true;
  }
  return false;
}

void Merger::Settle() {
  while (status().ok() && winner().valid()) {
    if (!SkipDeletedRange()) {
      StandOn(winner().key(), winner().is_tombstone());
      return;
    }
  }
  End();
}

Sources OpenSources(const Moment& moment, const Selection& selection) {
  const View& view = *moment.view;
  Sources sources = OpenSources(view.runs, selection);
  for (size_t i = view.memtables.size(); i-- > 0;) {
    const Memtable& memtable = *view.memtables[i];
    Memtable::ReadPoint read_point = moment.ReadPointOf(i);
    if (read_point.sequence == memtable.base_sequence()) continue;
    sources.insert(sources.begin(),
                   std::make_unique<MemtableSource>(
                       memtable, std::move(read_point), selection));
  }
  return sources;
}

Sources OpenSources(std::span<const RunPtr> runs, const Selection& selection) {
  Sources sources;
  for (const RunPtr& run : runs) {
    if (run->SegmentsIn(selection.bounds).empty()) continue;
    sources.push_back(std::make_unique<RunSource>(*run, selection));
  }
  return sources;
}

std::unique_ptr<Source> Merge(Sources sources) {
  if (sources.empty()) return nullptr;
  if (sources.size() == 1) return std::move(sources.front());
  return std::make_unique<Merger>(std::move(sources));
}

}  // namespace coppice::engine
