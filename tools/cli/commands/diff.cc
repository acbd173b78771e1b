#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

// One store's side of a comparison, at one moment.
struct DiffSide {
  // Returns a keyspace, or the default one for the empty name. Returns nothing
  // if this store lacks it.
  absl::StatusOr<std::optional<Snapshot>> Find(const std::string& name) const {
    if (name.empty()) return snapshot;
    const auto keyspace = db.OpenKeyspace(name, /*create_if_missing=*/false);
    if (absl::IsNotFound(keyspace.status())) return std::nullopt;
    COPPICE_RETURN_IF_ERROR(keyspace.status());
    return snapshot.In(*keyspace);
  }

  Cursor Nothing() const { return snapshot.Scan({.to = ""}); }

  DB& db;
  const Snapshot snapshot = db.GetSnapshot();
};

class Differ {
 public:
  Differ(DB& old_db, DB& new_db, bool keys_only, uint64_t total_bytes)
      : old_{old_db},
        new_{new_db},
        keys_only_(keys_only),
        progress_("comparing", total_bytes, output_.is_file()) {}

  absl::Status CompareAll(const std::set<std::string>& keyspaces) {
    for (const std::string& keyspace : keyspaces)
      COPPICE_RETURN_IF_ERROR(Compare(keyspace));
    return output_.Finish();
  }

  bool found_same() const { return same_; }

 private:
  absl::Status Compare(const std::string& keyspace) {
    COPPICE_ASSIGN_OR_RETURN(const auto in_old, old_.Find(keyspace));
    COPPICE_ASSIGN_OR_RETURN(const auto in_new, new_.Find(keyspace));
    if (!in_old && !in_new)
      return absl::NotFoundError(
          absl::StrCat("neither store has a keyspace '", keyspace, "'"));
    heading_ = keyspace;
    if (!in_old || !in_new) PrintHeading(in_old ? "-@" : "+@");
    Cursor before = in_old ? in_old->Scan() : old_.Nothing();
    Cursor after = in_new ? in_new->Scan() : new_.Nothing();
    while (true) {
      COPPICE_ASSIGN_OR_RETURN(const bool more, Step(before, after));
      if (!more) return absl::OkStatus();
    }
  }

  // Compares the cursors' keys as memcmp does. An exhausted cursor sorts last.
  static int Order(const Cursor& a, const Cursor& b) {
    if (a.Valid() && b.Valid()) return a.key().compare(b.key());
    return a.Valid() ? -1 : 1;
  }

  static Time DeadlineAt(const Cursor& cursor) {
    return cursor.expiry().value_or(Time::max());
  }

  // Deals with the lowest key. Returns false if there is none.
  Outcome Step(Cursor& before, Cursor& after) {
    const int order = Order(before, after);
    const std::string_view old_value = order <= 0 ? before.value() : "";
    const std::string_view new_value = order >= 0 ? after.value() : "";
    const Time old_deadline = order <= 0 ? DeadlineAt(before) : Time::max();
    const Time new_deadline = order >= 0 ? DeadlineAt(after) : Time::max();
    const bool deadlines_differ = old_deadline != new_deadline;
    // A failed cursor is invalid too, and must not be taken for the end.
    COPPICE_RETURN_IF_ERROR(before.status());
    COPPICE_RETURN_IF_ERROR(after.status());
    if (!before.Valid() && !after.Valid()) return false;

    if (order != 0 || old_value != new_value || deadlines_differ) {
      PrintHeading("@");
      output_.text().push_back(order < 0 ? '-' : order > 0 ? '+' : '~');
      AddCell(order <= 0 ? before.key() : after.key());
      if (order <= 0 && !keys_only_) AddCell(old_value);
      if (order >= 0 && !keys_only_) AddCell(new_value);
      if (deadlines_differ && !keys_only_) {
        if (order <= 0) AddCell(TimeText(old_deadline));
        if (order >= 0) AddCell(TimeText(new_deadline));
      }
      output_.text().push_back('\n');
      COPPICE_RETURN_IF_ERROR(output_.FlushIfFull());
    }
    if (order <= 0) {
      progress_.Update(bytes_ += before.key().size() + old_value.size());
      before.Next();
    }
    if (order >= 0) after.Next();
    return true;
  }

  // Names the keyspace before its first difference.
  void PrintHeading(const char* mark) {
    same_ = false;
    if (heading_.empty()) return;
    output_.text() += mark;
    AddCell(std::exchange(heading_, {}));
    output_.text().push_back('\n');
  }

  void AddCell(std::string_view cell) {
    output_.text().push_back('\t');
    AppendEscaped(output_.text(), cell, output_.escaping());
  }

  const DiffSide old_;
  const DiffSide new_;
  const bool keys_only_;
  Output output_;
  Progress progress_;
  std::string heading_;
  uint64_t bytes_ = 0;
  bool same_ = true;
};

}  // namespace

Outcome RunDiff(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto old_db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto new_db,
                           OpenToRead(arguments.other_store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, old_db->GetStats());
  std::set<std::string> keyspaces = {arguments.keyspace.value_or("")};
  for (const DB* db : {old_db.get(), new_db.get()}) {
    COPPICE_ASSIGN_OR_RETURN(const auto names, db->ListKeyspaces());
    if (!arguments.keyspace) keyspaces.insert(names.begin(), names.end());
  }
  Differ differ(*old_db, *new_db, arguments.keys_only,
                EstimateTotals(stats).raw_bytes);
  COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(differ.CompareAll(keyspaces)));
  return differ.found_same();
}

}  // namespace coppice::cli
