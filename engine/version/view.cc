#include "engine/version/view.h"

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

const KeyspaceRuns* View::Find(format::KeyspaceId id) const {
  // Until a keyspace is dropped, ids are also positions.
  if (id < keyspaces.size() && keyspaces[id].name.id == id)
    return &keyspaces[id];
  const auto found = std::partition_point(
      keyspaces.begin(), keyspaces.end(),
      [id](const KeyspaceRuns& keyspace) { return keyspace.name.id < id; });
  return found != keyspaces.end() && found->name.id == id ? &*found : nullptr;
}

KeyspaceRuns* View::Find(format::KeyspaceId id) {
  return const_cast<KeyspaceRuns*>(std::as_const(*this).Find(id));
}

const KeyspaceRuns* View::FindByName(std::string_view name) const {
  for (const KeyspaceRuns& keyspace : keyspaces) {
    if (keyspace.name.name == name) return &keyspace;
  }
  return nullptr;
}

format::Milestone View::MilestoneAt(uint64_t sequence) const {
  for (const auto& memtable : memtables) {
    if (sequence <= milestone.sequence) break;
    const format::Timeline timeline = memtable->TimelineAt(sequence);
    if (timeline.id != 0) return {sequence, timeline};
  }
  // The logs of earlier releases have no timelines.
  return {sequence, milestone.timeline};
}

bool View::NeedsPin() const {
  return std::ranges::any_of(keyspaces, [](const KeyspaceRuns& keyspace) {
    return std::ranges::any_of(keyspace.runs, &Run::needs_names);
  });
}

std::vector<RunPtr> View::AllRuns() const {
  std::vector<RunPtr> all;
  for (const KeyspaceRuns& keyspace : keyspaces)
    all.insert(all.end(), keyspace.runs.begin(), keyspace.runs.end());
  return all;
}

absl::StatusOr<KeyspaceRuns*> View::FindOrAddKeyspace(std::string_view name) {
  if (const KeyspaceRuns* found = FindByName(name)) return Find(found->name.id);
  if (keyspaces.size() > format::kMaxKeyspaces) return TooManyKeyspacesError();
  if (next_keyspace_id > format::kMaxKeyspaceId)
    return absl::InvalidArgumentError("the store has used up its keyspace ids");
  keyspaces.push_back({.name = {next_keyspace_id++, std::string(name)}});
  features |= format::kKeyspacesFeature;
  return &keyspaces.back();
}

void View::AddNewestRun(const RunPtr& run) {
  KeyspaceRuns* const keyspace = Find(run->keyspace().id);
  if (keyspace == nullptr) return;
  keyspace->runs.insert(keyspace->runs.begin(), run);
  features |= run->features();
}

bool View::ReplaceRuns(std::span<const RunPtr> old,
                       std::span<const RunPtr> runs) {
  KeyspaceRuns* const keyspace = Find(old.front()->keyspace().id);
  if (keyspace == nullptr) return false;
  std::vector<RunPtr>& all = keyspace->runs;
  const auto found = std::ranges::search(all, old);
  if (found.empty()) return false;
  all.insert(all.erase(found.begin(), found.end()), runs.begin(), runs.end());
  for (const RunPtr& run : runs) features |= run->features();
  return true;
}

void PinnedView::Enter(format::KeyspaceId id) {
  runs = view->RunsOf(id);
  read_point.Enter(id);
  overlay.read_point.Enter(id);
}

absl::Status PinnedView::EnterIfNotDropped(const format::KeyspaceName& name) {
  // A read-only store may have turned to another store, where the id means
  // another keyspace.
  const KeyspaceRuns* const found = view->Find(name.id);
  if (found != nullptr ? found->name.name != name.name
                       : name.id < view->next_keyspace_id)
    return DroppedError(name.name);
  Enter(name.id);
  return absl::OkStatus();
}

PinnedView PinnedView::WithOwnCounts() const {
  PinnedView copy = *this;
  copy.view = WithOwnCount(view);
  copy.read_point.all_deletions = WithOwnCount(read_point.all_deletions);
  return copy;
}

void PinnedView::SetOverlay(Overlay changes) {
  overlay = std::move(changes);
  overlay.read_point.Enter(keyspace());
}

std::string QuotedKeyspace(std::string_view name) {
  return absl::StrCat("\"", absl::CHexEscape({name.data(), name.size()}), "\"");
}

absl::Status ClosedError() {
  return absl::FailedPreconditionError("the store is closed");
}

absl::Status DroppedError(std::string_view name) {
  return absl::FailedPreconditionError(
      absl::StrCat("the keyspace ", QuotedKeyspace(name), " has been dropped"));
}

absl::Status CheckKeyspaceName(std::string_view name) {
  if (format::IsKeyspaceName(name)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("a keyspace's name must have 1 to ",
                   format::kMaxKeyspaceNameBytes, " bytes, not ", name.size()));
}

absl::Status TooManyKeyspacesError() {
  return absl::InvalidArgumentError(
      absl::StrCat("the store would have more keyspaces than the limit of ",
                   format::kMaxKeyspaces));
}

absl::Status NoKeyspaceError(std::string_view name) {
  return absl::NotFoundError(
      absl::StrCat("there is no keyspace ", QuotedKeyspace(name)));
}

}  // namespace coppice::engine
