#ifndef COPPICE_KEYSPACE_H_
#define COPPICE_KEYSPACE_H_

#include <string_view>

#include "coppice/export.h"
#include "coppice/writer.h"

namespace coppice {

// A named map of its own within a store, from DB::OpenKeyspace(), much like a
// column family. Batches, transactions and snapshots reach it through their
// In().
//
// It is cheap to copy, and any number of threads may call it at once. It may
// outlive its DB. Once that is closed or the keyspace is dropped, every call
// returns FailedPrecondition, even if the name is used again.
class COPPICE_EXPORT Keyspace : public Writer {
 public:
  // The name lasts as long as any copy of this handle.
  std::string_view name() const;

 private:
  friend struct engine::Access;

  using Writer::Writer;
};

}  // namespace coppice

#endif  // COPPICE_KEYSPACE_H_
