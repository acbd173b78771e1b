// Keeps the code tables with which puts encode their long values.
//
// It samples each keyspace's values as they pass. The first table comes from a
// small sample, so that few values are logged raw. Later ones come from larger
// samples, and are trained in the background. One replaces the last only if it
// does clearly better on values that it has not seen, since segments must copy
// every table that their values use. Samples are drawn ever more thinly, so
// that training stays a small part of the work.
//
// A table holds text of the values that it was trained on. So keyspaces do not
// share tables.

#ifndef COPPICE_ENGINE_BUILDER_TABLE_TRAINER_H_
#define COPPICE_ENGINE_BUILDER_TABLE_TRAINER_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/mutex.h"
#include "engine/base/settings.h"
#include "engine/base/thread_pool.h"
#include "format/base/keyspace_name.h"
#include "format/codec/column_codec.h"
#include "format/segment/long_value.h"

namespace coppice::engine {

// Thread-safe. The pool must be stopped before this is destroyed.
class TableTrainer {
 public:
  TableTrainer(const Settings& settings, ThreadPool& threads);

  // Takes note of a long value, and returns the table for it, or null.
  format::PieceTablePtr TableFor(format::KeyspaceId keyspace,
                                 std::string_view value)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Drops all tables and samples.
  void Forget() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  using Slices = std::vector<std::string>;

  struct Stream {
    format::PieceTablePtr table;
    Slices slices;
    uint64_t stride = 0;  // It takes a slice of every so many bytes.
    uint64_t passed_bytes = 0;
    uint64_t last_use = 0;  // In terms of all_bytes_.
    bool is_training = false;
  };
  using StreamPtr = std::shared_ptr<Stream>;

  // Returns null if there are as many busy streams as there is memory for.
  StreamPtr StreamOf(format::KeyspaceId keyspace)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns whether the sample is complete.
  bool AddSlices(Stream& stream, std::string_view value) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Train(Stream& stream) ABSL_LOCKS_EXCLUDED(mutex_);

  const Settings& settings_;
  ThreadPool& threads_;
  const format::CodecSet codecs_;
  const size_t slice_bytes_;
  const size_t most_slices_;

  Mutex mutex_{LockRank::kLeaf};
  std::map<format::KeyspaceId, StreamPtr> streams_ ABSL_GUARDED_BY(mutex_);
  uint64_t all_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_TABLE_TRAINER_H_
