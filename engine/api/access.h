#ifndef COPPICE_ENGINE_API_ACCESS_H_
#define COPPICE_ENGINE_API_ACCESS_H_

#include <cstdint>
#include <memory>
#include <utility>

#include "absl/status/status.h"
#include "coppice/db.h"
#include "coppice/keyspace.h"
#include "coppice/reader.h"
#include "engine/base/fork_guard.h"
#include "engine/base/settings.h"
#include "engine/io/file_system.h"
#include "engine/read/read_source.h"
#include "format/base/keyspace_name.h"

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

  // Makes a Snapshot, a Keyspace, a Transaction or a TransactionScope.
  template <typename Handle>
  static Handle Make(std::shared_ptr<const ReadSource> source) {
    return Handle(std::move(source));
  }

  // Returns what is behind a reader, which must be a `Source`. It is an error
  // if that has been moved away, or has not survived a fork().
  template <typename Source = ReadSource>
  static absl::StatusOr<const Source*> SourceOf(const Reader& reader) {
    if (reader.source_ == nullptr)
      return absl::FailedPreconditionError("the handle has been moved from");
    if (reader.source_->fork_guard().inherited() &&
        !reader.source_->SurvivesFork())
      return ForkGuard::InheritedError();
    return static_cast<const Source*>(reader.source_.get());
  }

  // Returns the keyspace's name, or an error unless it is of the store with
  // this Store::instance().
  static absl::StatusOr<format::KeyspaceName> NameOf(const Keyspace& keyspace,
                                                     uint64_t store_instance);

  static Snapshot SnapshotOf(const std::shared_ptr<Store>& store);

  static const std::shared_ptr<const CompiledPattern>& Compiled(
      const Pattern& pattern) {
    return pattern.compiled_;
  }
  static absl::StatusOr<Pattern> MakePattern(
      absl::StatusOr<std::shared_ptr<const CompiledPattern>> compiled);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_API_ACCESS_H_
