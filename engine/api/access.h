#ifndef COPPICE_ENGINE_API_ACCESS_H_
#define COPPICE_ENGINE_API_ACCESS_H_

#include <memory>
#include <utility>

#include "coppice/db.h"
#include "engine/settings.h"
#include "format/operation.h"

namespace coppice::engine {

// The engine's way into the public classes' private parts.
struct Access {
  // DB::Open(), with settings that are not public.
  static absl::StatusOr<std::unique_ptr<DB>> Open(const Path& dir,
                                                  const Settings& settings);

  static Cursor MakeCursor(absl::StatusOr<std::unique_ptr<QueryCursor>> cursor);
  static const QueryCursor* Inner(const Cursor& cursor) {
    return cursor.cursor_.get();
  }

  static Snapshot MakeSnapshot(std::shared_ptr<const Timeline> timeline);
  static BulkLoader MakeLoader(std::unique_ptr<Load> load);

  static const std::shared_ptr<const CompiledPattern>& Compiled(
      const Pattern& pattern) {
    return pattern.compiled_;
  }
  static absl::StatusOr<Pattern> MakePattern(
      absl::StatusOr<std::shared_ptr<const CompiledPattern>> compiled);

  static void Add(WriteBatch& batch, const format::Operation& operation);
  static absl::StatusOr<format::Batch> Encoded(const WriteBatch& batch);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_API_ACCESS_H_
