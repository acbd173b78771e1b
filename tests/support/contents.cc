#include "tests/support/contents.h"
#include <string>
#include <vector>
#include "absl/status/statusor.h"
#include "absl/strings/escaping.h"

namespace coppice::test {

void PrintTo(const Stored& stored, std::ostream* out) {
  *out << '"' << absl::CHexEscape(stored.value) << '"';
  if (stored.deadline != Time::max())
    *out << " until " << stored.deadline.time_since_epoch().count();
}

absl::StatusOr<Table> ReadTable(const Reader& reader) {
  Table table;
  Cursor cursor = reader.Scan();
  for (const auto& [key, value] : cursor.Items()) {
    const Stored stored = {std::string(value),
                           cursor.expiry().value_or(Time::max())};
    Require(table.emplace(key, stored).second, "a key came twice");
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return table;
}

absl::StatusOr<Tables> ReadTables(DB& db) {
  COPPICE_ASSIGN_OR_RETURN(std::vector<std::string> names, db.ListKeyspaces());
  names.emplace_back();
  Tables tables;
  for (const std::string& name : names) {
    COPPICE_ASSIGN_OR_RETURN(tables[name], InKeyspace(db, name, ReadTable));
  }
  return tables;
}

Records ValuesOf(const Table& table) {
  Records records;
  for (const auto& [key, stored] : table)
    records.emplace_hint(records.end(), key, stored.value);
  return records;
}

Tables WithoutExpired(Tables tables, Time now) {
  for (auto& [name, table] : tables) {
    std::erase_if(table, [now](const auto& entry) {
      return entry.second.deadline <= now;
    });
  }
  return tables;
}

}  // namespace coppice::test
