#include "engine/transaction/own_writes.h"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <utility>

#include "engine/memtable/arena.h"
#include "engine/read/lookup_steps.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"
#include "format/operation.h"

namespace coppice::engine {
namespace {

constexpr size_t kFewChanges = 16;

// These numbers lie above all of a store's, so that its dead ranges hide none
// of the changes.
constexpr uint64_t kOwnBaseSequence = uint64_t{1} << 62;

}  // namespace

LookupResult OwnWrites::Get(format::KeyspaceId keyspace, std::string_view key,
                            std::string* value, format::UnixMillis* deadline,
                            ValuePart* part) {
  if (batch_.count() > kFewChanges) {
    CatchUp();
    const Lookup lookup = {key, format::Hash(key), value, deadline, part};
    const auto [result, unread] = LookUpInMemtable(
        *memtable_, memtable_->CurrentReadPoint(keyspace), lookup);
    // A transaction's own values are all plain.
    if (unread != nullptr) lookup.SetValue(unread->indirect()->bytes);
    return result;
  }
  std::optional<format::Operation> last;
  format::KeyspaceId current = format::kDefaultKeyspace;
  for (format::ByteReader in(batch_.bytes()); !in.empty();) {
    const format::Operation operation = format::ReadOperation(in);
    if (operation.kind == format::OperationKind::kSwitchKeyspace) {
      current = operation.keyspace;
    } else if (current == keyspace &&
               (operation.kind == format::OperationKind::kDeleteRange
                    ? format::KeyRange{operation.key, operation.to}.Contains(
                          key)
                    : operation.key == key)) {
      last = operation;
    }
  }
  if (!last) return LookupResult::kNotFound;
  if (last->kind != format::OperationKind::kPut) return LookupResult::kDeleted;
  if (value != nullptr)
    Lookup{key, 0, value, deadline, part}.SetValue(last->value);
  if (deadline != nullptr) *deadline = last->deadline;
  return LookupResult::kFound;
}

Overlay OwnWrites::AsOverlay() {
  if (batch_.count() == 0) return {};
  CatchUp();
  return {memtable_, memtable_->CurrentReadPoint()};
}

void OwnWrites::CatchUp() {
  COPPICE_DCHECK(batch_.status().ok());
  // If memory runs out below, there is no memtable, and the next call starts
  // afresh.
  std::shared_ptr<Memtable> memtable = std::move(memtable_);
  if (memtable == nullptr || batch_.count() > 2 * capacity_changes_) {
    // A hash table cannot grow, so a larger one takes its place. Earlier
    // cursors keep the old.
    constexpr size_t kPoolBytes = format::kMiB;
    capacity_changes_ = 4 * std::max(batch_.count(), kFewChanges);
    memtable = std::make_shared<Memtable>(
        std::make_shared<ArenaPool>(kPoolBytes), /*capacity_bytes=*/0,
        kOwnBaseSequence, capacity_changes_);
    applied_bytes_ = applied_changes_ = 0;
    last_switch_.clear();
  }
  if (const std::string_view added = batch_.bytes().substr(applied_bytes_);
      !added.empty()) {
    const size_t count = batch_.count() - applied_changes_;
    if (last_switch_.empty()) {
      memtable->Apply({added, count});
    } else {
      memtable->Apply({last_switch_ + std::string(added), count});
    }
    for (format::ByteReader in(added);
         !batch_.keyspaces().empty() && !in.empty();) {
      const format::Operation operation = format::ReadOperation(in);
      if (operation.kind != format::OperationKind::kSwitchKeyspace) continue;
      last_switch_.clear();
      format::AppendOperation(last_switch_, operation);
    }
    applied_bytes_ = batch_.bytes().size();
    applied_changes_ = batch_.count();
  }
  memtable_ = std::move(memtable);
}

}  // namespace coppice::engine
