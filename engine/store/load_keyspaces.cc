#include "engine/store/load_keyspaces.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<size_t> LoadKeyspaces::NumberOf(std::string_view name) {
  if (const auto known = numbers_.find(name); known != numbers_.end())
    return known->second;
  if (names_.size() > format::kMaxKeyspaces) return TooManyKeyspacesError();
  COPPICE_ASSIGN_OR_RETURN(format::KeyspaceName found, Find(name));
  names_.push_back(std::move(found));
  return numbers_.emplace(name, names_.size() - 1).first->second;
}

absl::Status LoadKeyspaces::Redirect(std::string_view name) {
  if (name == NameOf(kOwn)) return absl::OkStatus();
  if (numbers_.contains(name)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the load has named the keyspace ", QuotedKeyspace(name), " already"));
  }
  COPPICE_ASSIGN_OR_RETURN(format::KeyspaceName found, Find(name));
  numbers_.emplace(name, kOwn);
  numbers_.erase(std::exchange(names_[kOwn], std::move(found)).name);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<KeyspaceRuns>> LoadKeyspaces::Resolve(View& view) {
  std::vector<KeyspaceRuns> keyspaces;
  for (format::KeyspaceName& name : names_) {
    const KeyspaceRuns* found = view.Find(name.id);
    if (name.id >= view.next_keyspace_id) {
      COPPICE_ASSIGN_OR_RETURN(found, view.FindOrAddKeyspace(name.name));
    }
    if (found == nullptr) return DroppedError(name.name);
    name.id = found->name.id;
    keyspaces.push_back(
        {.name = name, .indexed_fields = found->indexed_fields});
  }
  return keyspaces;
}

absl::StatusOr<format::KeyspaceName> LoadKeyspaces::Find(
    std::string_view name) const {
  if (!name.empty()) COPPICE_RETURN_IF_ERROR(CheckKeyspaceName(name));
  const std::shared_ptr<const View> view = catalog_.view();
  if (const KeyspaceRuns* found = view->FindByName(name)) return found->name;
  return format::KeyspaceName{kNoId, std::string(name)};
}

}  // namespace coppice::engine
