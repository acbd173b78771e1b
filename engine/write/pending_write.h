#ifndef COPPICE_ENGINE_WRITE_PENDING_WRITE_H_
#define COPPICE_ENGINE_WRITE_PENDING_WRITE_H_

#include <optional>
#include <span>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// A batch on its way through the writer.
struct PendingWrite {
  // It is given the store as it is just before this write, with the queued
  // writes that it depends on. It may refuse the write, or replace the batch
  // with another or an empty one. It sets `valid_until` to the earliest
  // deadline of the keys that it has relied on. It runs under the commit lock.
  using Check = absl::FunctionRef<absl::Status(
      const PinnedView& present, format::Batch& batch,
      format::UnixMillis& valid_until)>;

  // Each operation must have passed format::CheckOperation(). The features and
  // the earliest deadline must allow for any replacement.
  format::Batch batch;
  // The named keyspaces that it changes. It is refused if one has been dropped.
  std::span<const format::KeyspaceName> keyspaces = {};
  std::optional<Check> check = {};
  // Whether the check may read more than the keys that the batch changes.
  bool reads_other_keys = true;
};

// Returns what PendingWrite::keyspaces is for a change to just this one.
inline std::span<const format::KeyspaceName> NamedAmong(
    const format::KeyspaceName& keyspace) {
  return {&keyspace, keyspace.is_default() ? 0U : 1U};
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_PENDING_WRITE_H_
