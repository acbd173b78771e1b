#ifndef COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_
#define COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/catalog/catalog.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"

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
      : catalog_(catalog),
        targets_{{own.name, own.id}},
        numbers_{{own.name, kOwn}} {}

  // Returns the number of a name, which it adds if need be.
  absl::StatusOr<size_t> NumberOf(std::string_view name);
  // Gives the number kOwn to a name, which must have no other.
  absl::Status Redirect(std::string_view name);

  std::string_view NameOf(size_t number) const { return targets_[number].name; }
  // Returns whether Resolve() may choose new ids.
  bool MayCreateAny() const;

  // Returns the keyspaces by number, with no runs, as they are in `view` or
  // would be if the missing ones were added to it in this order.
  absl::StatusOr<std::vector<KeyspaceRuns>> Resolve(View view) const;

 private:
  struct Target {
    std::string name;
    std::optional<format::KeyspaceId> id;
  };

  absl::StatusOr<Target> Find(std::string_view name) const;

  const Catalog& catalog_;
  std::vector<Target> targets_;
  std::map<std::string, size_t, std::less<>> numbers_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_LOAD_KEYSPACES_H_
