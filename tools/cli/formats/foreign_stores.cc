#include "tools/cli/formats/foreign_stores.h"

#include <filesystem>
#include <fstream>
#include <string_view>

#include "absl/strings/str_cat.h"

namespace coppice::cli {
namespace {

// A negative offset counts from the end. A pipe is not opened, since that could
// hang or use its bytes up.
bool HasAt(const std::filesystem::path& path, std::streamoff offset,
           std::string_view signature) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return false;
  std::ifstream file(path, std::ios::binary);
  std::string found(signature.size(), '\0');
  file.seekg(offset, offset < 0 ? std::ios::end : std::ios::beg);
  return file.read(found.data(), std::ssize(found)) && found == signature;
}

// Returns null if it is none that has a recipe.
const char* KindOfStore(const std::filesystem::path& path) {
  constexpr std::string_view kLmdbMagic = "\xDE\xC0\xEF\xBE";
  if (HasAt(path, 0, {"SQLite format 3\0", 16})) return "SQLite";
  if (HasAt(path / "CURRENT", 0, "MANIFEST-"))
    return HasAt(path / "IDENTITY", 0, "") ? "RocksDB" : "LevelDB";
  if (HasAt(path, -8, "\x57\xFB\x80\x8B\x24\x75\x47\xDB")) return "LevelDB";
  if (HasAt(path, -8, "\xF7\xCF\xF4\x85\xB7\x41\xE2\x88")) return "RocksDB";
  if (HasAt(path, 16, kLmdbMagic) || HasAt(path / "data.mdb", 16, kLmdbMagic))
    return "LMDB";
  return nullptr;
}

}  // namespace

absl::Status WithAdviceIfForeign(const std::string& path,
                                 const absl::Status& status) {
  const char* const kind = status.ok() ? nullptr : KindOfStore(path);
  if (kind == nullptr) return status;
  return {status.code(),
          absl::StrCat(path, ": this is ", kind,
                       "'s own format; to move its records in, see 'From ",
                       kind, "' in docs/recipes.md")};
}

}  // namespace coppice::cli
