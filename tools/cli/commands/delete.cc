#include <algorithm>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <thread>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/matches.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/commands/record_printer.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

bool IsFilled(const std::optional<std::string>& text) {
  return text && !text->empty();
}

bool HasPattern(const Filters& filters) {
  return filters.glob || filters.regex || filters.fuzzy || filters.contains ||
         filters.value_regex || !filters.value_contains.empty();
}

// An empty filter that matches all is likely to be a variable that was not set.
bool Narrows(const Filters& filters) {
  return IsFilled(filters.prefix) || IsFilled(filters.from) || filters.to ||
         filters.glob || filters.regex ||
         (filters.fuzzy && (!filters.complete || !filters.fuzzy->empty())) ||
         IsFilled(filters.contains) || IsFilled(filters.value_regex) ||
         (!filters.value_contains.empty() &&
          std::ranges::none_of(filters.value_contains, &std::string::empty));
}

absl::Status CheckChoice(const Arguments& arguments) {
  const Filters& filters = arguments.filters;
  const bool has_filter =
      filters.prefix || filters.from || filters.to || HasPattern(filters);
  const bool everything = !arguments.key && !Narrows(filters);
  if (arguments.key && (has_filter || filters.limit)) {
    return absl::InvalidArgumentError(filters.prefix
                                          ? "give a KEY or --prefix, not both"
                                          : "give a KEY or filters, not both");
  }
  if (everything && !arguments.all) {
    return absl::InvalidArgumentError(
        has_filter
            ? absl::StrCat("the empty ", filters.prefix ? "prefix" : "filter",
                           " covers every key; add --all to mean that")
            : "give a KEY, a filter such as --prefix, or --all");
  }
  if (arguments.purge && IsInTransaction(arguments))
    return absl::InvalidArgumentError(
        "--purge cannot be part of a transaction");
  if (!everything && arguments.all)
    return absl::InvalidArgumentError(
        "--all deletes every key, and goes with no KEY or filter");
  return absl::OkStatus();
}

// Another process may change a value after the search has found it. So the
// transaction reads each such match again, and is then aborted by a change. It
// would be by an expiry too, so after a first try it leaves the matches that
// are about to expire, and the command waits for that instead.
class ValueMatches {
 public:
  void BeginAttempt() {
    const Time now = Now();
    left_until_ = start_ ? now + 2 * (now - *start_) + std::chrono::seconds(1)
                         : Time::min();
    start_ = now;
    last_left_ = Time::min();
  }

  Outcome Delete(const Cursor& match, const Pattern& pattern,
                 const TransactionScope& changes) {
    const Time deadline = match.expiry().value_or(Time::max());
    if (deadline < left_until_) {
      last_left_ = std::max(last_left_, deadline);
      return true;
    }
    COPPICE_ASSIGN_OR_RETURN(const auto value, changes.Get(match.key()));
    if (value && pattern.Matches(*value)) changes.Delete(match.key());
    return true;
  }

  void AwaitExpiry() const {
    if (last_left_ > Now()) std::this_thread::sleep_until(last_left_);
  }

 private:
  static Time Now() {
    return std::chrono::floor<std::chrono::milliseconds>(
        std::chrono::system_clock::now());
  }

  std::optional<Time> start_;
  Time left_until_;
  Time last_left_ = Time::min();
};

// Returns the number of deletions, unless they are a range, which is deleted
// unread.
absl::StatusOr<std::optional<uint64_t>> AddDeletions(
    const Arguments& arguments, const Query& query, const Reader& reader,
    const TransactionScope& changes, ValueMatches& value_matches) {
  if (arguments.key) {
    changes.Delete(*arguments.key);
    return std::nullopt;
  }
  if (!query.key && !query.value && !arguments.filters.limit) {
    const std::optional<std::string> after_prefix =
        format::PrefixLimit(query.prefix);
    const std::string from = query.from.value_or("");
    const format::KeyRange range =
        format::KeyRange{query.prefix, after_prefix}.Intersect(
            {from, query.to});
    if (!range.empty()) changes.DeleteRange(range.from, range.to);
    return std::nullopt;
  }
  return ForEach(reader, query, LimitOf(arguments.filters),
                 [&](const Cursor& cursor) {
                   if (query.value)
                     return value_matches.Delete(cursor, *query.value, changes);
                   changes.Delete(cursor.key());
                   return Outcome(true);
                 });
}

absl::Status Delete(const Arguments& arguments, const Query& query, DB& db,
                    std::optional<uint64_t>& count) {
  ValueMatches value_matches;
  const auto add = [&](const TransactionScope& changes) {
    value_matches.BeginAttempt();
    // Outside the shell's transaction this is a snapshot, so that matches which
    // expire meanwhile abort nothing.
    COPPICE_ASSIGN_OR_RETURN(const auto reader, ChosenReader(db, arguments));
    COPPICE_ASSIGN_OR_RETURN(
        count, AddDeletions(arguments, query, *reader, changes, value_matches));
    return CheckInterrupt();
  };
  COPPICE_RETURN_IF_ERROR(ChangeKeyspace(db, arguments, IfMissing::kFail, add));
  value_matches.AwaitExpiry();
  return absl::OkStatus();
}

// A pattern's matches may be anywhere within the bounds, so all of that is
// purged.
absl::Status Purge(const Arguments& arguments, Query bounds, DB& db) {
  bounds.key = bounds.value = std::nullopt;
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ChosenKeyspace(db, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats before, db.GetStats());
  COPPICE_RETURN_IF_ERROR(format::Annotate(
      "deleted, but not purged",
      RunWithProgress(db, "purging", /*raw_bytes=*/0, [&] {
        return keyspace ? keyspace->Purge(bounds) : db.Purge(bounds);
      })));
  COPPICE_ASSIGN_OR_RETURN(const Stats after, db.GetStats());
  PrintMessage("purged; wrote " + HumanBytes(after.segment_bytes_written -
                                             before.segment_bytes_written));
  return absl::OkStatus();
}

Outcome ListDeletions(const Arguments& arguments, const Query& query) {
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ReadChosenKeyspace(arguments));
  Output output;
  RecordPrinter printer(Format::kTsv, {.with_values = false},
                        LimitOf(arguments.filters), output);
  COPPICE_RETURN_IF_ERROR(printer.Add(*keyspace, query));
  COPPICE_RETURN_IF_ERROR(printer.Finish());
  PrintMessage("would delete " + Counted(printer.count(), "key"));
  return true;
}

}  // namespace

Outcome RunDelete(const Arguments& arguments) {
  COPPICE_RETURN_IF_ERROR(CheckChoice(arguments));
  if (arguments.key)
    COPPICE_RETURN_IF_ERROR(format::CheckSizes(arguments.key->size()));
  COPPICE_ASSIGN_OR_RETURN(Query query, ToQuery(arguments.filters));
  if (arguments.key)
    query = {.from = arguments.key, .to = format::KeyAfter(*arguments.key)};
  if (arguments.dry_run) return ListDeletions(arguments, query);
  return ChangeStore(arguments, IfMissing::kFail, [&](DB& db) {
    std::optional<uint64_t> count;
    COPPICE_RETURN_IF_ERROR(Delete(arguments, query, db, count));
    if (count) PrintMessage("deleted " + Counted(*count, "key"));
    if (arguments.purge) return Purge(arguments, query, db);
    if (!arguments.key && !IsInTransaction(arguments)) FinishCompactions(db);
    return absl::OkStatus();
  });
}

}  // namespace coppice::cli
