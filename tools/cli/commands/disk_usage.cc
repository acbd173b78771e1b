#include <algorithm>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "format/base/key_range.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/escape.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

struct PrefixSize {
  // The largest come first.
  bool operator<(const PrefixSize& other) const {
    return bytes != other.bytes ? bytes > other.bytes : prefix < other.prefix;
  }

  uint64_t bytes;
  std::string prefix;
};

class LargestPrefixes {
 public:
  LargestPrefixes(const Reader& reader, const std::vector<RunStats>& runs,
                  const Arguments& arguments)
      : reader_(reader),
        delimiter_(arguments.delimiter),
        limit_(arguments.filters.limit.value_or(20)) {
    for (const RunStats& run : runs) {
      raw_bytes_ += run.raw_bytes;
      file_bytes_ += run.file_bytes;
    }
  }

  const std::set<PrefixSize>& found() const { return found_; }
  bool has_left_out() const { return has_left_out_; }

  absl::Status Search(const std::string& prefix, uint64_t depth) {
    for (to_search_ = {{prefix, depth}}; !to_search_.empty();) {
      const auto [parent, levels] = std::move(to_search_.back());
      to_search_.pop_back();
      COPPICE_RETURN_IF_ERROR(OfferChildren(parent, levels));
    }
    return absl::OkStatus();
  }

 private:
  // It seeks past each child, and so steps only over keys that are in none.
  absl::Status OfferChildren(const std::string& parent, uint64_t levels) {
    Cursor cursor = reader_.Scan({.prefix = parent});
    while (cursor.Valid()) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupt());
      const size_t end = cursor.key().find(delimiter_, parent.size());
      if (end == std::string_view::npos) {
        cursor.Next();
        continue;
      }
      const std::string child(cursor.key().substr(0, end + delimiter_.size()));
      COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes, SizeOf(child));
      // Nothing within a prefix is larger than that.
      if (Offer({bytes, child}) && levels > 1)
        to_search_.emplace_back(child, levels - 1);
      const std::optional<std::string> next = format::PrefixLimit(child);
      if (!next) break;
      cursor.Seek(*next);
    }
    return cursor.status();
  }

  // The indexes give a whole block to one of the prefixes that share it. So a
  // prefix of a few blocks is measured by its records instead.
  absl::StatusOr<uint64_t> SizeOf(const std::string& prefix) const {
    constexpr uint64_t kFewBlocksBytes = 16 << 10;
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes,
                             reader_.ApproximateSize({.prefix = prefix}));
    if (bytes >= kFewBlocksBytes || raw_bytes_ == 0 ||
        !HasPlaceFor(kFewBlocksBytes))
      return bytes;
    uint64_t raw_bytes = 0;
    Cursor cursor = reader_.Scan({.prefix = prefix});
    for (; cursor.Valid(); cursor.Next())
      raw_bytes += cursor.key().size() + cursor.value_size();
    COPPICE_RETURN_IF_ERROR(cursor.status());
    const double ratio =
        static_cast<double>(file_bytes_) / static_cast<double>(raw_bytes_);
    return std::min(
        kFewBlocksBytes,
        static_cast<uint64_t>(ratio * static_cast<double>(raw_bytes)));
  }

  bool HasPlaceFor(uint64_t bytes) const {
    return found_.size() < limit_ ||
           (!found_.empty() && bytes > found_.rbegin()->bytes);
  }

  // Returns whether it is among the largest so far.
  bool Offer(PrefixSize size) {
    const bool has_place = HasPlaceFor(size.bytes);
    has_left_out_ |= found_.size() == limit_;
    if (has_place) found_.insert(std::move(size));
    if (found_.size() > limit_) found_.erase(std::prev(found_.end()));
    return has_place;
  }

  const Reader& reader_;
  const std::string& delimiter_;
  const uint64_t limit_;
  uint64_t raw_bytes_ = 0;
  uint64_t file_bytes_ = 0;
  std::vector<std::pair<std::string, uint64_t>> to_search_;
  std::set<PrefixSize> found_;
  bool has_left_out_ = false;
};

absl::Status PrintAsJson(const LargestPrefixes& largest, uint64_t total) {
  Report report = {{"total_bytes", total}, {"prefixes", Report::array()}};
  for (const auto& [bytes, prefix] : largest.found()) {
    report["prefixes"].push_back(
        {{"prefix", Excerpt(prefix, prefix.size())}, {"bytes", bytes}});
  }
  return PrintReport(report, /*as_json=*/true);
}

absl::Status PrintAsLines(const LargestPrefixes& largest) {
  Output output;
  for (const auto& [bytes, prefix] : largest.found()) {
    absl::StrAppend(
        &output.text(),
        output.is_terminal() ? HumanBytes(bytes) : std::to_string(bytes), "\t");
    AppendEscaped(output.text(), prefix, output.escaping());
    output.text().push_back('\n');
    COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
  }
  return output.Finish();
}

}  // namespace

Outcome RunDiskUsage(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Snapshot snapshot,
                           ChosenSnapshot(*db, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto stats, ChosenStats(*db, arguments));
  const std::string prefix = arguments.filters.prefix.value_or("");
  COPPICE_ASSIGN_OR_RETURN(const uint64_t total,
                           snapshot.ApproximateSize({.prefix = prefix}));
  LargestPrefixes largest(snapshot, stats.runs, arguments);
  COPPICE_RETURN_IF_ERROR(largest.Search(prefix, arguments.depth));
  if (arguments.json) return Done(PrintAsJson(largest, total));
  COPPICE_RETURN_IF_ERROR(PrintAsLines(largest));

  std::string summary = HumanBytes(total) + " in all";
  if (largest.has_left_out()) {
    summary += "; --limit lists more";
  } else if (largest.found().empty() && total > 0) {
    summary += "; no key has the --delimiter '" + arguments.delimiter + "'";
  }
  COPPICE_ASSIGN_OR_RETURN(const auto names, db->ListKeyspaces());
  if (!arguments.keyspace && !names.empty())
    summary += "; --keyspace shows one of the named keyspaces";
  PrintMessage(summary);
  return true;
}

}  // namespace coppice::cli
