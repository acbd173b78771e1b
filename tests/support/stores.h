// Opening stores for tests, and reading them whole. Failures throw, which ends
// a test or a fuzzer's run with the message.

#ifndef COPPICE_TESTS_SUPPORT_STORES_H_
#define COPPICE_TESTS_SUPPORT_STORES_H_

#include <map>
#include <memory>
#include <source_location>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "coppice/db.h"
#include "engine/api/access.h"
#include "engine/base/settings.h"
#include "format/base/file_header.h"
#include "tests/support/stepped_threads.h"

namespace coppice::test {

class SimulatedDisk;

using Records = std::map<std::string, std::string>;
using Keys = std::vector<std::string>;

inline void Require(
    bool holds, const std::string& otherwise,
    std::source_location where = std::source_location::current()) {
  if (holds) return;
  throw std::runtime_error(std::string(where.file_name()) + ":" +
                           std::to_string(where.line()) + ": " + otherwise);
}

inline void Must(const absl::Status& status,
                 std::source_location where = std::source_location::current()) {
  if (!status.ok()) Require(false, status.ToString(), where);
}

template <typename T>
T Must(absl::StatusOr<T> result,
       std::source_location where = std::source_location::current()) {
  Must(result.status(), where);
  return *std::move(result);
}

// Memtables and segments of a few records, and no background threads.
engine::Settings TinySettings(
    engine::FileSystem& file_system = engine::PosixFileSystem());

inline std::unique_ptr<DB> Open(const engine::Path& dir,
                                const engine::Settings& settings) {
  return Must(engine::Access::Open(dir, settings));
}

absl::StatusOr<Records> ReadAll(const Reader& reader, const Query& query = {});
// In the query's order.
Keys KeysOf(const Reader& reader, const Query& query = {});

void PutAll(DB& db, const Records& records);
absl::Status LoadAll(DB& db, const Records& records);

// Keys "key000000" and on, with prose for values.
Records NumberedRecords(size_t count, uint64_t seed = 1);

// Returns the feature bits of a store's manifest.
format::Features FeaturesOf(engine::FileSystem& file_system,
                            const engine::Path& dir);

// Removes the manifest of the store in /db, and its copy.
void LoseBothManifests(SimulatedDisk& disk);

// Waits until no flush or merge is due.
void Settle(const DB& db);

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_STORES_H_
