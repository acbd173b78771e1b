#ifndef COPPICE_ENGINE_READ_MERGER_H_
#define COPPICE_ENGINE_READ_MERGER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "engine/read/run.h"
#include "engine/read/source.h"
#include "engine/read/view.h"
#include "format/base/byte_buffer.h"

namespace coppice::engine {

using Sources = std::vector<std::unique_ptr<Source>>;

// A k-way merge through a loser tree, for cursors, compaction and bulk load. It
// shows the newest entry of each key, tombstones included, unless a newer
// source deletes a range around it.
class Merger final : public Source {
 public:
  // Takes one or more sources, newest first.
  explicit Merger(Sources sources);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  std::optional<std::string_view> Value() override;

 private:
  // A source in the tournament. Most games are decided by `order` alone.
  struct Player {
    uint64_t order;
    size_t source;
  };

  Source& winner() const { return *sources_[tree_[0].source]; }
  Player Enter(size_t source);
  bool Beats(const Player& a, const Player& b) const;
  void PlayTournament();
  // After the winner has moved.
  void Replay();
  // Whether the winner was in a deleted range, and so was moved past it.
  bool SkipDeletedRange();
  void Settle();

  Sources sources_;
  std::vector<size_t> sources_with_ranges_;
  // The winner, then the loser of each game. Source i plays from leaf k + i.
  std::vector<Player> tree_;
  bool forward_ = true;
  format::ByteBuffer last_key_;
};

// One source for each of a moment's memtables and runs that has anything,
// newest first. The moment must outlive them.
Sources OpenSources(const Moment& moment, const Selection& selection);
Sources OpenSources(std::span<const RunPtr> runs, const Selection& selection);

// A merger, unless there is just one source. Null if there is none.
std::unique_ptr<Source> Merge(Sources sources);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_MERGER_H_
