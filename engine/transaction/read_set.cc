#include "engine/transaction/read_set.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <optional>
#include <span>
#include <tuple>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "engine/memtable/radix_sort.h"
#include "format/base/coding.h"
#include "format/base/made_once.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using format::KeyRange;

bool EndsBefore(format::Limit a, format::Limit b) {
  return a && format::Below(*a, b);
}

// Sorts by keyspace, start and end. A comparison of two starts would miss the
// cache twice, so most are settled by their digits, as in radix_sort.h.
void SortReads(std::vector<ReadRange>& reads) {
  const auto precedes = [](const ReadRange& a, const ReadRange& b) {
    if (a.keyspace != b.keyspace) return a.keyspace < b.keyspace;
    const int order = a.from.compare(b.from);
    return order != 0 ? order < 0 : EndsBefore(a.to, b.to);
  };
  if (std::ranges::is_sorted(reads, precedes)) return;
  std::string_view prefix = reads.front().from;
  for (const ReadRange& read : reads)
    prefix = prefix.substr(0, format::CommonPrefixSize(prefix, read.from));
  struct Item {
    format::KeyspaceId keyspace;
    uint64_t digits;
    const ReadRange* read;
  };
  std::vector<Item> items;
  items.reserve(reads.size());
  for (const ReadRange& read : reads)
    items.push_back({read.keyspace, DigitsAt(read.from, prefix.size()), &read});
  std::ranges::sort(items, [&](const Item& a, const Item& b) {
    return a.keyspace == b.keyspace && a.digits != b.digits
               ? a.digits < b.digits
               : precedes(*a.read, *b.read);
  });
  std::vector<ReadRange> sorted;
  sorted.reserve(reads.size());
  for (const Item& item : items) sorted.push_back(*item.read);
  reads = std::move(sorted);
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

uint32_t ReadSet::AddSum(std::vector<uint32_t> terms) {
  sums_.push_back(std::move(terms));
  return kFirstSum + sums_.size() - 1;
}

const Question& ReadSet::QuestionOf(uint32_t number) const {
  if (number == 0) return format::MadeOnce([] { return Question(); });
  return questions_[number - 1];
}

void ReadSet::AddRange(const ReadRange& read) {
  if (!read.empty()) reads_.push_back(Kept(read));
}

ReadRange ReadSet::Kept(ReadRange read) {
  static_cast<KeyRange&>(read) = CopyOfRange(read, bounds_);
  read.is_filtered = QuestionOf(read.question).is_filtered();
  return read;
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

void ReadSet::AddWhatCursorsCovered() {
  std::vector<ReadRange> over_own_changes;
  for (const OpenedCursor& cursor : cursors_) {
    const Question& question = QuestionOf(cursor.question);
    for (const ScanCoverage::Stretch& stretch : cursor.coverage->Stretches()) {
      const KeyRange range =
          question.options.bounds().Intersect({stretch.from, stretch.to});
      if (range.empty()) continue;
      (question.overlay.memtable == nullptr ? reads_ : over_own_changes)
          .push_back(
              Kept({range, cursor.keyspace, stretch.asked, false,
                    cursor.question, stretch.deadline, stretch.blocks_read}));
    }
  }
  // Only those that overlap need a look at which came first.
  SortReads(over_own_changes);
  for (auto next = over_own_changes.begin(); next != over_own_changes.end();) {
    const auto first = next;
    for (format::Limit end = next->to;
         next != over_own_changes.end() && next->keyspace == first->keyspace &&
         format::Below(next->from, end);
         ++next)
      end = format::MaxLimit(end, next->to);
    AddFirstOfEachKey({first, next});
  }
}

// Own changes only ever hide more. So of the cursors that have asked the same
// of a key, the first speaks for all, and the jobs that a transaction has taken
// from a queue are passed only once.
void ReadSet::AddFirstOfEachKey(std::span<ReadRange> overlapping) {
  if (overlapping.size() == 1) return reads_.push_back(overlapping.front());
  std::ranges::sort(overlapping, {}, &ReadRange::question);
  std::map<std::tuple<const void*, const void*, Asked>, Covered> covered;
  for (ReadRange read : overlapping) {
    const ScanOptions& options = QuestionOf(read.question).options;
    Cover(covered[{options.key_pattern.get(), options.value_pattern.get(),
                   read.asked}],
          read, [&](const KeyRange& part) {
            read.from = part.from;
            read.to = part.to;
            reads_.push_back(read);
          });
  }
}

// There are as many chains as reads are nested deep, which is seldom over two.
void ReadSet::MoveReadsToChains() {
  SortReads(reads_);
  for (const ReadRange& read : std::exchange(reads_, {})) {
    auto chain =
        std::ranges::partition_point(chains_, [&](const ReadChain& other) {
          const ReadRange& last = other.reads.back();
          return last.keyspace < read.keyspace || EndsBefore(read.to, last.to);
        });
    if (chain == chains_.end()) {
      chain = chains_.emplace(chain);
      chain->most_writes = 64;
    }
    chain->reads.push_back(read);
    chain->index.Add(read);
    // Passing over a write costs a fraction of a look-up.
    chain->most_writes += 4 * MostKeysFor(read);
    earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
  }
  for (ReadChain& chain : chains_) chain.index.Finish();
}

void ReadSet::Finish() {
  if (!chains_.empty()) return;
  AddWhatCursorsCovered();
  MoveReadsToChains();
}

void ReadSet::ExtendTrails(const Pin& pin_latest) {
  // If the store has been closed, the commit finds that out later.
  const absl::StatusOr<PinnedView> latest = pin_latest();
  if (!latest.ok()) return;
  for (auto& [chain, trail] : trails_) trail.Extend(*latest);
}

uint64_t ReadSet::writes_passed() const {
  uint64_t fewest = trails_.empty() ? 0 : ~uint64_t{0};
  for (const auto& [chain, trail] : trails_)
    fewest = std::min(fewest, trail.writes_passed());
  return fewest;
}

absl::StatusOr<bool> ReadSet::Holds(ViewDifferences& differences,
                                    const Pin& pin_latest) {
  const format::UnixMillis now = differences.after().now();
  // Most transactions get a few keys that nobody has touched.
  if (is_small() && std::ranges::all_of(reads_, [&](const ReadRange& read) {
        earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
        return !format::HasExpired(read.deadline, now) &&
               !differences.MayInclude(read.keyspace, read.from);
      }))
    return true;
  Finish();
  // Going through this many reads, or batches of writes, takes far less time
  // than filling a memtable.
  constexpr size_t kMany = 256;
  const auto last_trails = std::exchange(trails_, {});
  for (const ReadChain& chain : chains_) {
    if (pin_latest && chain.reads.size() >= kMany)
      trails_.try_emplace(&chain, chain, differences.after());
  }
  size_t steps = 0;
  const auto keep_up = [&] {
    if (++steps % kMany == 0 && !trails_.empty()) ExtendTrails(pin_latest);
  };
  Round round = {differences, keep_up,
                 format::HasExpired(earliest_deadline_, now)};
  if (round.may_have_expired) earliest_deadline_ = format::kNever;
  for (ReadChain& chain : chains_) {
    const auto trail = last_trails.find(&chain);
    COPPICE_ASSIGN_OR_RETURN(
        const bool holds,
        ChainHolds(chain, trail != last_trails.end() ? &trail->second : nullptr,
                   round));
    if (!holds) return false;
  }
  return CountsHold(std::move(round.changes_of_counts));
}

// A sum comes after its terms. All holds if each change is that of a term.
bool ReadSet::CountsHold(CountChanges changes) const {
  absl::erase_if(changes, [](const auto& each) { return each.second == 0; });
  if (changes.empty()) return true;
  absl::flat_hash_set<uint32_t> changed_terms;
  for (uint32_t sum = 0; sum < sums_.size(); ++sum) {
    int64_t total = 0;
    for (const uint32_t term : sums_[sum]) {
      if (const auto change = changes.find(term); change != changes.end()) {
        total += change->second;
        changed_terms.insert(term);
      }
    }
    if (total != 0) changes[kFirstSum + sum] = total;
  }
  return changed_terms.size() == changes.size();
}

absl::StatusOr<bool> ReadSet::ChainHolds(ReadChain& chain,
                                         const WriteTrail* trail,
                                         Round& round) {
  ViewDifferences& differences = round.differences;
  std::optional<ViewDifferences> after_trail;
  ViewDifferences& unseen =
      trail != nullptr ? after_trail.emplace(trail->end(), differences.after())
                       : differences;
  COPPICE_ASSIGN_OR_RETURN(std::vector<KeyRange> doubtful,
                           unseen.Within(chain, round.keep_up));
  if (trail != nullptr)
    std::ranges::copy(trail->written(), std::back_inserter(doubtful));
  if (round.may_have_expired || !unseen.AreRecent(chain.most_writes)) {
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
    round.keep_up();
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
    round.changes_of_counts[read->question] += difference;
  }
  return true;
}

}  // namespace coppice::engine
