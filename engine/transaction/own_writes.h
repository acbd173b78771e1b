#ifndef COPPICE_ENGINE_TRANSACTION_OWN_WRITES_H_
#define COPPICE_ENGINE_TRANSACTION_OWN_WRITES_H_

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "engine/memtable/memtable.h"
#include "engine/read/reads.h"
#include "engine/version/view.h"
#include "engine/write/batch_builder.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// A transaction's changes: the batch that it will commit, in a form that it can
// also read. It is for one thread at a time.
//
// Most transactions make a few changes and get a few keys, and for those it
// searches the batch itself. A scan, or a longer batch, makes it copy the
// changes into a memtable of its own.
class OwnWrites {
 public:
  BatchBuilder& batch() { return batch_; }
  const BatchBuilder& batch() const { return batch_; }

  // Says what the changes have done to a key, and sets `*value` and `*deadline`
  // as PointLookup() does.
  LookupResult Get(format::KeyspaceId keyspace, std::string_view key,
                   std::string* value, format::UnixMillis* deadline,
                   ValuePart* part = nullptr);

  // Returns the changes so far. Later ones do not show in it.
  Overlay AsOverlay();

 private:
  // Brings the memtable up to date with the batch.
  void CatchUp();

  BatchBuilder batch_;
  std::shared_ptr<Memtable> memtable_;
  size_t capacity_changes_ = 0;  // What its hash table was sized for.
  // How much of the batch it holds, and the switch of keyspace that is in force
  // there.
  size_t applied_bytes_ = 0;
  size_t applied_changes_ = 0;
  std::string last_switch_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_OWN_WRITES_H_
