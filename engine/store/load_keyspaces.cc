#include "engine/store/load_keyspaces.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<size_t> LoadKeyspaces::NumberOf(std::string_view name) {
  if (const auto known = numbers_.find(name); known != numbers_.end())
    return known->second;
  if (targets_.size() > format::kMaxKeyspaces) return TooManyKeyspacesError();
  COPPICE_ASSIGN_OR_RETURN(Target target, Find(name));
  targets_.push_back(std::move(target));
  return numbers_.emplace(name, targets_.size() - 1).first->second;
}

absl::Status LoadKeyspaces::Redirect(std::string_view name) {
  if (name == NameOf(kOwn)) return absl::OkStatus();
  if (numbers_.contains(name)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the load has named the keyspace ", QuotedKeyspace(name), " already"));
  }
  COPPICE_ASSIGN_OR_RETURN(Target target, Find(name));
  numbers_.emplace(name, kOwn);
  numbers_.erase(std::exchange(targets_[kOwn], std::move(target)).name);
  return absl::OkStatus();
}

bool LoadKeyspaces::MayCreateAny() const {
  return std::ranges::any_of(targets_,
                             [](const Target& target) { return !target.id; });
}

absl::StatusOr<std::vector<KeyspaceRuns>> LoadKeyspaces::Resolve(
    View view) const {
  std::vector<KeyspaceRuns> keyspaces;
  for (const Target& target : targets_) {
    const KeyspaceRuns* found =
        target.id ? view.Find(*target.id) : view.FindByName(target.name);
    if (found == nullptr) {
      if (target.id) return DroppedError(target.name);
      COPPICE_ASSIGN_OR_RETURN(const format::KeyspaceName created,
                               view.NextKeyspace(target.name));
      view.AddKeyspace(created);
      found = &view.keyspaces.back();
    }
    keyspaces.push_back(
        {.name = found->name, .indexed_fields = found->indexed_fields});
  }
  return keyspaces;
}

absl::StatusOr<LoadKeyspaces::Target> LoadKeyspaces::Find(
    std::string_view name) const {
  if (!name.empty()) COPPICE_RETURN_IF_ERROR(CheckKeyspaceName(name));
  Target target = {std::string(name), std::nullopt};
  const std::shared_ptr<const View> view = catalog_.view();
  if (const KeyspaceRuns* found = view->FindByName(name))
    target.id = found->name.id;
  return target;
}

}  // namespace coppice::engine
