#include "tools/bench/engines/builds.h"

#include <leveldb/db.h>
#include <lmdb.h>
#include <rocksdb/version.h>
#include <sqlite3.h>

#include <fstream>
#include <iterator>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "format/base/check.h"
#include "tools/bench/dataset.h"

namespace coppice::bench {
namespace {

// Returns the path of the loaded library whose name has this in it, or an empty
// string.
std::string PathOfLibrary(std::string_view name) {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    if (line.find(name, line.rfind('/')) != std::string::npos)
      return line.substr(line.find('/'));
  }
  return "";
}

// No peer reports this. But only a library with assertions has the name of what
// they call, or their message.
std::string DescribeAssertions(std::string_view library,
                               std::string_view telltale) {
  std::ifstream file(PathOfLibrary(library), std::ios::binary);
  if (!file) return "linked statically, so perhaps with assertions";
  const std::string bytes(std::istreambuf_iterator<char>(file), {});
  return bytes.find(telltale) != std::string::npos ? "with assertions"
                                                   : "without assertions";
}

}  // namespace

std::string DescribeBuild(const std::string& engine_name) {
  if (engine_name.starts_with("coppice")) {
    return absl::StrCat("Coppice " COPPICE_VERSION ", ",
                        format::kDebugChecks ? "with" : "without",
                        " assertions");
  }
  if (engine_name.starts_with("rocksdb")) {
    return absl::StrCat("RocksDB ", rocksdb::GetRocksVersionAsString(), ", ",
                        DescribeAssertions("/librocksdb", "__assert_fail"));
  }
  if (engine_name == "leveldb") {
    return absl::StrCat("LevelDB ", leveldb::kMajorVersion, ".",
                        leveldb::kMinorVersion, ", ",
                        DescribeAssertions("/libleveldb", "__assert_fail"));
  }
  if (engine_name.starts_with("lmdb")) {
    int major = 0;
    int minor = 0;
    int patch = 0;
    mdb_version(&major, &minor, &patch);
    return absl::StrCat("LMDB ", major, ".", minor, ".", patch, ", ",
                        DescribeAssertions("/liblmdb", "Assertion '"));
  }
  if (engine_name == "fts5" || engine_name == "sqlite") {
    return absl::StrCat(
        "SQLite ", sqlite3_libversion(), ", ",
        sqlite3_compileoption_used("DEBUG") != 0 ? "with" : "without",
        " assertions");
  }
  if (engine_name == "fst")
    return "The fst crate that tools/bench/fst/Cargo.toml names, as a release "
           "build";
  Die("unknown engine " + engine_name);
}

}  // namespace coppice::bench
