#include "engine/transaction/point_reads.h"

#include <tuple>
#include <utility>

#include "engine/transaction/key_state.h"
#include "format/base/key_range.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Up to this many reads are neither sorted nor deduplicated.
constexpr size_t kFewReads = 64;

}  // namespace

std::string_view PointReads::Add(format::KeyspaceId keyspace,
                                 std::string_view key, Asked asked) {
  // A key that is read again and again takes no more memory for it.
  if (reads_.size() >= std::max(kFewReads, 2 * sorted_)) Deduplicate();
  if (reads_.empty()) reads_.reserve(8);
  reads_.push_back({keyspace, asked, format::kNever, std::string(key)});
  return reads_.back().key;
}

void PointReads::Deduplicate() {
  if (sorted_ == reads_.size()) return;
  std::sort(reads_.begin(), reads_.end(), [](const Read& a, const Read& b) {
    return std::tie(a.keyspace, a.key) < std::tie(b.keyspace, b.key);
  });
  sorted_ = 0;
  for (Read& read : reads_) {
    Read* const last = sorted_ == 0 ? nullptr : &reads_[sorted_ - 1];
    if (last != nullptr && last->keyspace == read.keyspace &&
        last->key == read.key) {
      last->asked = {last->asked.value || read.asked.value,
                     last->asked.deadline || read.asked.deadline};
      last->deadline = std::min(last->deadline, read.deadline);
    } else {
      std::swap(reads_[sorted_++], read);
    }
  }
  reads_.resize(sorted_);
}

absl::StatusOr<bool> PointReads::Holds(ViewDifferences& differences) {
  const format::UnixMillis now = differences.after().now();
  const bool may_have_expired = format::HasExpired(earliest_deadline_, now);
  if (!may_have_expired && differences.AreRecent(0)) return true;
  const bool many = reads_.size() > kFewReads;
  if (many) Deduplicate();
  if (may_have_expired) earliest_deadline_ = format::kNever;

  bool same = true;
  for (std::span<Read> rest = reads_; same && !rest.empty();) {
    // Where the writes are fewer than the reads, it is quicker to start from
    // them.
    std::span<Read> part = rest;
    bool done = false;
    if (many && !may_have_expired) {
      part = {rest.begin(), std::partition_point(rest.begin(), rest.end(),
                                                 [&rest](const Read& read) {
                                                   return read.keyspace ==
                                                          rest.front().keyspace;
                                                 })};
      COPPICE_ASSIGN_OR_RETURN(done,
                               CompareWrittenKeys(part, differences, same));
    }
    for (auto read = part.begin(); !done && same && read != part.end();
         ++read) {
      if (format::HasExpired(read->deadline, now) ||
          differences.MayInclude(read->keyspace, read->key)) {
        COPPICE_RETURN_IF_ERROR(Compare(*read, differences, same));
      }
      earliest_deadline_ = std::min(earliest_deadline_, read->deadline);
    }
    rest = rest.subspan(part.size());
  }
  return same;
}

absl::StatusOr<bool> PointReads::CompareWrittenKeys(
    std::span<Read> reads, ViewDifferences& differences, bool& same) {
  const std::string end = format::KeyAfter(reads.back().key);
  return differences.ForEachKey(
      reads.front().keyspace, {reads.front().key, end}, reads.size() / 4,
      [&](std::string_view key) {
        const auto read = std::partition_point(
            reads.begin(), reads.end(),
            [key](const Read& other) { return other.key < key; });
        return same && read != reads.end() && read->key == key
                   ? Compare(*read, differences, same)
                   : absl::OkStatus();
      });
}

absl::Status PointReads::Compare(Read& read, const ViewDifferences& differences,
                                 bool& same) {
  COPPICE_ASSIGN_OR_RETURN(const KeyState before,
                           KeyState::Of(differences.before().In(read.keyspace),
                                        read.key, read.asked.value));
  COPPICE_ASSIGN_OR_RETURN(const KeyState after,
                           KeyState::Of(differences.after().In(read.keyspace),
                                        read.key, read.asked.value));
  same = before.LooksLike(after, read.asked.deadline);
  read.deadline = after.deadline;
  earliest_deadline_ = std::min(earliest_deadline_, read.deadline);
  return absl::OkStatus();
}

}  // namespace coppice::engine
