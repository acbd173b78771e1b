#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

// Compares the cursors' keys as memcmp does. An exhausted cursor sorts last.
int CompareCursors(const Cursor& a, const Cursor& b) {
  if (a.Valid() && b.Valid()) return a.key().compare(b.key());
  return a.Valid() ? -1 : 1;
}

}  // namespace

Outcome RunDiff(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto old_db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto new_db,
                           OpenToRead(arguments.other_store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, old_db->GetStats());
  Output output;
  Progress progress("comparing", EstimateTotals(stats).raw_bytes,
                    output.is_file());
  uint64_t bytes = 0;
  bool same = true;
  Cursor before = old_db->Scan();
  Cursor after = new_db->Scan();
  while (true) {
    const int order = CompareCursors(before, after);
    const std::string_view old_value = order <= 0 ? before.value() : "";
    const std::string_view new_value = order >= 0 ? after.value() : "";
    // A failed cursor is invalid too, and must not be taken for the end.
    COPPICE_RETURN_IF_ERROR(before.status());
    COPPICE_RETURN_IF_ERROR(after.status());
    if (!before.Valid() && !after.Valid()) break;

    if (order != 0 || old_value != new_value) {
      same = false;
      std::string& text = output.text();
      const auto add_cell = [&](std::string_view cell) {
        text.push_back('\t');
        AppendEscaped(text, cell, output.escaping());
      };
      text.push_back(order < 0 ? '-' : order > 0 ? '+' : '~');
      add_cell(order <= 0 ? before.key() : after.key());
      if (order <= 0 && !arguments.keys_only) add_cell(old_value);
      if (order >= 0 && !arguments.keys_only) add_cell(new_value);
      text.push_back('\n');
      COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
    }
    if (order <= 0) {
      progress.Update(bytes += before.key().size() + old_value.size());
      before.Next();
    }
    if (order >= 0) after.Next();
  }
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return same;
}

}  // namespace coppice::cli
