#ifndef COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_
#define COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_

#include <algorithm>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "engine/catalog/catalog.h"

namespace coppice::engine {

// The keyspaces that a bulk load has named, numbered in that order. The empty
// name is the default one's.
//
// A name stands for the keyspace that had it when it was first given. If there
// was none, it stands for the one that has it at the commit, or else a new one.
class LoadKeyspaces {
 public:
  // The number of the loader's own keyspace.
  static constexpr size_t kOwn = 0;

  // The catalog must outlive it.
  LoadKeyspaces(const Catalog& catalog, const format::KeyspaceName& own)
      : catalog_(catalog), names_{own}, numbers_{{own.name, kOwn}} {}

  // Returns the number of a name, which it adds if need be.
  absl::StatusOr<size_t> NumberOf(std::string_view name);
  // Gives the number kOwn to a name, which must have no other.
  absl::Status Redirect(std::string_view name);

  std::string_view NameOf(size_t number) const { return names_[number].name; }
  // Returns whether Resolve() may choose new ids.
  bool MayCreateAny() const {
    return std::ranges::count(names_, kNoId, &format::KeyspaceName::id) > 0;
  }

  // Adds the missing keyspaces to `view`, and returns them all by number. From
  // then on each name stands for that keyspace.
  absl::StatusOr<std::vector<KeyspaceRuns>> Resolve(View& view);

 private:
  static constexpr format::KeyspaceId kNoId = format::kMaxKeyspaceId + 1;

  absl::StatusOr<format::KeyspaceName> Find(std::string_view name) const;

  const Catalog& catalog_;
  std::vector<format::KeyspaceName> names_;
  std::map<std::string, size_t, std::less<>> numbers_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_
