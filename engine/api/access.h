#ifndef COPPICE_ENGINE_API_ACCESS_H_
#define COPPICE_ENGINE_API_ACCESS_H_

#include <memory>
#include <utility>

#include "coppice/db.h"
#include "engine/base/settings.h"
#include "engine/io/file_system.h"
#include "format/operation.h"

namespace coppice::engine {

// The one friend of the public classes. It lets the engine and its tests build
// them and look inside them, without making any of that public.
struct Access {
  // Opens a store as DB::Open() does, but with settings that are not public.
  static absl::StatusOr<std::unique_ptr<DB>> Open(const Path& dir,
                                                  const Settings& settings);
  static Store& StoreOf(const DB& db) { return *db.store_; }

  static Cursor MakeCursor(absl::StatusOr<std::unique_ptr<DbIterator>> cursor);
  static const DbIterator* Inner(const Cursor& cursor) {
    return cursor.cursor_.get();
  }

  static Snapshot MakeSnapshot(std::shared_ptr<const ViewSource> source);
  static BulkLoader MakeLoader(std::unique_ptr<BulkLoad> load);

  static const std::shared_ptr<const CompiledPattern>& Compiled(
      const Pattern& pattern) {
    return pattern.compiled_;
  }
  static absl::StatusOr<Pattern> MakePattern(
      absl::StatusOr<std::shared_ptr<const CompiledPattern>> compiled);

  // Adds an operation to the batch, or records why it must be refused.
  static void Add(WriteBatch& batch, const format::Operation& operation);
  static absl::StatusOr<format::Batch> Encoded(const WriteBatch& batch);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_API_ACCESS_H_
