#include "engine/transaction/read_set.h"

#include <algorithm>
#include <map>
#include <span>
#include <tuple>

#include "format/base/status.h"

namespace coppice::engine {
namespace {

using format::KeyRange;

bool EndsBefore(format::Limit a, format::Limit b) {
  return a && format::Below(*a, b);
}

// Disjoint ranges, as the end for each start.
using Covered = std::map<std::string_view, format::Limit>;

// Adds `range`, and calls `visit` for each part of it that is new.
template <typename Visitor>
void Cover(Covered& covered, KeyRange range, Visitor visit) {
  KeyRange joined = range;
  auto next = covered.upper_bound(range.from);
  if (next != covered.begin() &&
      !EndsBefore(std::prev(next)->second, range.from))
    joined.from = (--next)->first;
  format::Limit rest = range.from;
  for (; next != covered.end() && !EndsBefore(range.to, next->first);
       next = covered.erase(next)) {
    if (EndsBefore(rest, next->first)) visit(KeyRange{*rest, next->first});
    rest = next->second;
  }
  if (EndsBefore(rest, range.to)) visit(KeyRange{*rest, range.to});
  covered.emplace_hint(next, joined.from, format::MaxLimit(rest, range.to));
}

}  // namespace

ReadRange& ReadSet::AddKey(format::KeyspaceId keyspace, std::string_view key,
                           Asked asked) {
  // A key that is read again and again takes no more memory for it.
  const bool many = reads_.size() >= kFewReads;
  if (const auto known =
          many ? index_of_key_.find({keyspace, key}) : index_of_key_.end();
      known != index_of_key_.end()) {
    ReadRange& read = reads_[known->second];
    read.asked.value |= asked.value;
    read.asked.deadline |= asked.deadline;
    return read;
  }
  if (reads_.empty()) reads_.reserve(8);
  reads_.push_back({RangeOfKey(key, bounds_), keyspace, asked});
  if (many) index_of_key_[{keyspace, reads_.back().from}] = reads_.size() - 1;
  return reads_.back();
}

uint32_t ReadSet::AddQuestion(Question question) {
  questions_.push_back(std::move(question));
  return questions_.size();
}

const Question& ReadSet::QuestionOf(uint32_t number) const {
  static const auto* const kAboutAKey = new Question();
  return number == 0 ? *kAboutAKey : questions_[number - 1];
}

void ReadSet::AddRange(ReadRange read) {
  if (read.empty()) return;
  read.from = RangeOfKey(read.from, bounds_).from;
  if (read.to) read.to = RangeOfKey(*read.to, bounds_).from;
  read.is_filtered = QuestionOf(read.question).is_filtered();
  reads_.push_back(read);
}

std::shared_ptr<ScanCoverage> ReadSet::AddCursor(const PinnedView& asked,
                                                 ScanOptions options) {
  cursors_.push_back(
      {asked.keyspace(),
       AddQuestion({.options = std::move(options), .overlay = asked.overlay}),
       std::make_shared<ScanCoverage>()});
  return cursors_.back().coverage;
}

absl::Status ReadSet::status() const {
  for (const OpenedCursor& cursor : cursors_)
    COPPICE_RETURN_IF_ERROR(cursor.coverage->status());
  return absl::OkStatus();
}

// Own changes only ever hide more. So of the cursors that have asked the same
// of a key, the first speaks for all, and the jobs that a transaction has taken
// from a queue are passed only once.
void ReadSet::AddWhatCursorsCovered() {
  std::map<std::tuple<format::KeyspaceId, const void*, const void*, Asked>,
           Covered>
      covered;
  for (const OpenedCursor& cursor : cursors_) {
    const auto& [kind, options, overlay] = QuestionOf(cursor.question);
    for (const ScanCoverage::Stretch& stretch : cursor.coverage->Stretches()) {
      const auto add = [&](const KeyRange& range) {
        AddRange({range, cursor.keyspace, stretch.asked, false, cursor.question,
                  stretch.deadline, stretch.blocks_read});
      };
      const KeyRange range =
          options.bounds().Intersect({stretch.from, stretch.to});
      if (overlay.memtable == nullptr || range.empty()) {
        add(range);
      } else {
        Cover(covered[{cursor.keyspace, options.key_pattern.get(),
                       options.value_pattern.get(), stretch.asked}],
              range, add);
      }
    }
  }
}

// There are as many chains as reads are nested deep, which is seldom over two.
void ReadSet::MoveReadsToChains() {
  std::ranges::sort(reads_, [](const ReadRange& a, const ReadRange& b) {
    if (a.keyspace != b.keyspace) return a.keyspace < b.keyspace;
    const int order = a.from.compare(b.from);
    return order != 0 ? order < 0 : EndsBefore(a.to, b.to);
  });
  for (const ReadRange& read : std::exchange(reads_, {})) {
    auto chain = std::ranges::partition_point(chains_, [&](const Chain& other) {
      const ReadRange& last = other.reads.back();
      return last.keyspace < read.keyspace || EndsBefore(read.to, last.to);
    });
    if (chain == chains_.end()) chain = chains_.emplace(chain);
    chain->reads.push_back(read);
    // Passing over a write costs a fraction of a look-up.
    chain->most_writes += 4 * MostKeysFor(read);
    earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
  }
}

absl::StatusOr<bool> ReadSet::Holds(ViewDifferences& differences) {
  const format::UnixMillis now = differences.after().now();
  // Most transactions get a few keys that nobody has touched.
  if (is_small() && std::ranges::all_of(reads_, [&](const ReadRange& read) {
        earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
        return !format::HasExpired(read.deadline, now) &&
               !differences.MayInclude(read.keyspace, read.from);
      }))
    return true;
  if (chains_.empty()) {
    AddWhatCursorsCovered();
    MoveReadsToChains();
  }
  const bool may_have_expired = format::HasExpired(earliest_deadline_, now);
  if (may_have_expired) earliest_deadline_ = format::kNever;
  absl::flat_hash_map<uint32_t, int64_t> changes_of_counts;
  for (Chain& chain : chains_) {
    COPPICE_ASSIGN_OR_RETURN(
        const bool holds,
        ChainHolds(chain, differences, may_have_expired, changes_of_counts));
    if (!holds) return false;
  }
  return std::ranges::all_of(
      changes_of_counts, [](const auto& change) { return change.second == 0; });
}

absl::StatusOr<bool> ReadSet::ChainHolds(
    Chain& chain, ViewDifferences& differences, bool may_have_expired,
    absl::flat_hash_map<uint32_t, int64_t>& changes_of_counts) {
  COPPICE_ASSIGN_OR_RETURN(std::vector<KeyRange> doubtful,
                           differences.Within(chain.reads, chain.most_writes));
  if (may_have_expired || !differences.AreRecent(chain.most_writes)) {
    for (ReadRange& read : chain.reads) {
      if (format::HasExpired(read.deadline, differences.after().now())) {
        doubtful.push_back(read);
        read.deadline = format::kNever;
      }
      earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
    }
  }
  format::Coalesce(doubtful);

  // The reads and the doubtful ranges take turns to skip to the other's next.
  std::span<const KeyRange> ahead = doubtful;
  for (auto read = chain.reads.begin(); !ahead.empty(); ++read) {
    read = std::partition_point(read, chain.reads.end(), [&](const auto& each) {
      return !format::Below(ahead.front().from, each.to);
    });
    if (read == chain.reads.end()) break;
    ahead = format::RangesIn(ahead, {.from = read->from});
    const auto parts = format::RangesIn(ahead, *read);
    if (parts.empty()) continue;
    ++reads_compared_;
    const Question& question = QuestionOf(read->question);
    const auto as_asked = [&](PinnedView pinned) {
      pinned.Enter(read->keyspace);
      pinned.SetOverlay(question.overlay);
      pinned.overlay.knows_dead_ranges = false;
      return pinned;
    };
    COPPICE_ASSIGN_OR_RETURN(
        const int64_t difference,
        question.Difference(*read, as_asked(differences.before()),
                            as_asked(differences.after()), parts));
    earliest_deadline_ = std::min(earliest_deadline_, read->deadline);
    if (difference == 0) continue;
    if (question.kind != Question::Kind::kCount) return false;
    changes_of_counts[read->question] += difference;
  }
  return true;
}

}  // namespace coppice::engine
