#include "engine/compaction/stale_tables.h"

#include <algorithm>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "engine/read/run_iterator.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The phrases that have yet to be found. Their bytes must outlive it.
class MissingPhrases {
 public:
  bool empty() const { return by_start_.empty(); }

  void Add(std::string_view phrase) {
    if (phrase.size() < sizeof(Start) || Has(phrase)) return;
    by_start_[StartOf(phrase)].push_back(phrase);
    ++CountFor(StartOf(phrase));
  }

  bool Has(std::string_view phrase) const {
    if (phrase.size() < sizeof(Start)) return false;
    const auto alike = by_start_.find(StartOf(phrase));
    return alike != by_start_.end() &&
           std::ranges::count(alike->second, phrase) > 0;
  }

  void RemoveThoseIn(std::string_view text) {
    for (; text.size() >= sizeof(Start); text.remove_prefix(1)) {
      uint32_t& count = CountFor(StartOf(text));
      if (count == 0) continue;
      const auto alike = by_start_.find(StartOf(text));
      if (alike == by_start_.end()) continue;
      count -= std::erase_if(alike->second, [text](std::string_view phrase) {
        return text.starts_with(phrase);
      });
      if (alike->second.empty()) by_start_.erase(alike);
    }
  }

 private:
  using Start = uint32_t;
  static constexpr int kHashBits = 16;

  static Start StartOf(std::string_view text) {
    return format::DecodeFixed<Start>(text.data());
  }
  uint32_t& CountFor(Start start) {
    return counts_[(start * format::kGoldenRatio) >> (64 - kHashBits)];
  }

  absl::flat_hash_map<Start, std::vector<std::string_view>> by_start_;
  // How many start with each hash. It spares most bytes a look-up.
  std::vector<uint32_t> counts_ = std::vector<uint32_t>(1 << kHashBits);
};

// Calls `visit` on a segment's long values, for as long as it returns true.
absl::Status ForEachLongValue(
    const SegmentPtr& segment, absl::FunctionRef<absl::Status()> progress,
    absl::FunctionRef<absl::StatusOr<bool>(format::LongValue&)> visit) {
  if ((segment->features() & format::kLongValuesFeature) == 0)
    return absl::OkStatus();
  const Run alone({segment});
  RunIterator entries(alone, {});
  for (entries.Seek(""); entries.valid(); entries.Advance()) {
    COPPICE_RETURN_IF_ERROR(progress());
    if (entries.is_tombstone()) continue;
    if (format::LongValue* const value = entries.LongValue()) {
      COPPICE_ASSIGN_OR_RETURN(const bool goes_on, visit(*value));
      if (!goes_on) break;
    }
    if (!entries.valid()) break;
  }
  return entries.status();
}

absl::Status RemovePhrasesIn(format::LongValue& value,
                             MissingPhrases& missing) {
  constexpr uint64_t kWindowBytes = 16 * format::kPieceBytes;
  std::string window;
  for (uint64_t at = 0; at < value.size(); at += kWindowBytes) {
    COPPICE_RETURN_IF_ERROR(
        value.Read(at, kWindowBytes + format::kMaxPhraseBytes, window));
    missing.RemoveThoseIn(window);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::set<uint64_t>> FindSegmentsWithStaleTables(
    RunSpan runs, absl::FunctionRef<absl::Status()> progress) {
  std::vector<SegmentPtr> segments;
  for (const RunPtr& run : runs)
    std::ranges::copy(run->segments(), std::back_inserter(segments));

  struct Table {
    std::vector<std::string_view> phrases;
    std::set<uint64_t> segments;
  };
  std::map<uint64_t, Table> tables;  // By id.
  MissingPhrases missing;
  for (const SegmentPtr& segment : segments) {
    if (!segment->footer().has_copied_tables) continue;
    const auto note_table =
        [&](format::LongValue& value) -> absl::StatusOr<bool> {
      COPPICE_ASSIGN_OR_RETURN(const format::PieceTable* used, value.Table());
      if (used == nullptr) return true;
      Table& table = tables[used->id()];
      if (table.segments.empty()) {
        table.phrases = used->decoder.Phrases();
        for (const std::string_view phrase : table.phrases) missing.Add(phrase);
      }
      table.segments.insert(segment->number());
      return true;
    };
    COPPICE_RETURN_IF_ERROR(ForEachLongValue(segment, progress, note_table));
  }

  const auto search = [&](format::LongValue& value) -> absl::StatusOr<bool> {
    COPPICE_RETURN_IF_ERROR(RemovePhrasesIn(value, missing));
    return !missing.empty();
  };
  for (const SegmentPtr& segment : segments) {
    if (missing.empty()) break;
    COPPICE_RETURN_IF_ERROR(ForEachLongValue(segment, progress, search));
  }

  std::set<uint64_t> stale;
  for (auto& [id, table] : tables) {
    const auto is_missing = [&](auto phrase) { return missing.Has(phrase); };
    if (std::ranges::any_of(table.phrases, is_missing))
      stale.merge(table.segments);
  }
  return stale;
}

}  // namespace coppice::engine
