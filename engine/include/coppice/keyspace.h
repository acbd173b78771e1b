#ifndef COPPICE_KEYSPACE_H_
#define COPPICE_KEYSPACE_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/options.h"
#include "coppice/reader.h"

namespace coppice {

// A named map of its own within a store, from DB::OpenKeyspace(), much like a
// column family. Each call does in this keyspace what DB's call of that name
// does in the default one. Batches, transactions and snapshots reach it through
// their In().
//
// It is cheap to copy, and any number of threads may call it at once. It may
// outlive its DB. Once that is closed or the keyspace is dropped, every call
// returns FailedPrecondition, even if the name is used again.
class COPPICE_EXPORT Keyspace : public Reader {
 public:
  // The name lasts as long as any copy of this handle.
  std::string_view name() const;

  absl::Status Put(std::string_view key, std::string_view value,
                   WriteOptions options = {}) const;
  absl::Status PutExpiring(std::string_view key, std::string_view value,
                           Expiry expiry, WriteOptions options = {}) const;
  absl::Status Delete(std::string_view key, WriteOptions options = {}) const;
  absl::StatusOr<bool> CompareAndSwap(std::string_view key,
                                      std::optional<std::string_view> expected,
                                      std::optional<std::string_view> desired,
                                      WriteOptions options = {}) const;
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    WriteOptions options = {},
                                    Expiry if_new = {}) const;
  absl::Status Append(std::string_view key, std::string_view suffix,
                      WriteOptions options = {}, Expiry if_new = {}) const;
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry,
                                 WriteOptions options = {}) const;
  absl::StatusOr<BulkLoader> NewBulkLoader() const;
  absl::Status SetSubstringIndex(SubstringIndex index) const;

 private:
  friend struct engine::Access;

  using Reader::Reader;
};

}  // namespace coppice

#endif  // COPPICE_KEYSPACE_H_
