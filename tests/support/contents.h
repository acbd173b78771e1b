// All that a store holds, with its keyspaces and deadlines.

#ifndef COPPICE_TESTS_SUPPORT_CONTENTS_H_
#define COPPICE_TESTS_SUPPORT_CONTENTS_H_

#include <map>
#include <ostream>
#include <string>
#include "absl/status/statusor.h"
#include "coppice/db.h"
#include "format/base/status.h"
#include "tests/support/stores.h"

namespace coppice::test {

struct Stored {
  auto operator<=>(const Stored&) const = default;

  std::string value;
  Time deadline = Time::max();
};

// What one keyspace holds.
using Table = std::map<std::string, Stored>;

// The tables of all keyspaces, by name. The default one has an empty name.
using Tables = std::map<std::string, Table>;

inline Tables EmptyStore() { return {{"", Table()}}; }

void PrintTo(const Stored& stored, std::ostream* out);

absl::StatusOr<Table> ReadTable(const Reader& reader);
absl::StatusOr<Tables> ReadTables(DB& db);

Records ValuesOf(const Table& table);
Tables WithoutExpired(Tables tables, Time now);

// Returns what `work` does, given either the store or its keyspace of this
// name.
template <typename Work>
auto InKeyspace(DB& db, const std::string& name, const Work& work)
    -> decltype(work(db)) {
  if (name.empty()) return work(db);
  COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace,
                           db.OpenKeyspace(name, /*create_if_missing=*/false));
  return work(keyspace);
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_CONTENTS_H_
