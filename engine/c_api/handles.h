// What is behind the C interface's opaque handles.

#ifndef COPPICE_ENGINE_C_API_HANDLES_H_
#define COPPICE_ENGINE_C_API_HANDLES_H_

#include <memory>
#include <optional>

#include "coppice/c.h"
#include "coppice/db.h"
#include "engine/c_api/boundary.h"

// NOLINTBEGIN(readability-identifier-naming): these are C names.

struct coppice_options {
  coppice::Options options;
  coppice_listener listener = nullptr;
  void* listener_context = nullptr;
  coppice_clock clock = nullptr;
  void* clock_context = nullptr;
};

struct coppice_reader {
  const coppice::Reader& reader;
};

struct coppice_db {
  // Calls `use` with the keyspace, or with the DB for the default one.
  template <typename Use>
  auto With(Use use) const {
    return keyspace ? use(*keyspace) : use(*db);
  }

  std::shared_ptr<coppice::DB>
      db;  // It keeps its listener and its clock alive.
  std::optional<coppice::Keyspace> keyspace = {};
  coppice_reader reader = {
      keyspace ? static_cast<const coppice::Reader&>(*keyspace) : *db};
};

struct coppice_snapshot {
  coppice::Snapshot of_default;
  coppice::Snapshot snapshot;
  coppice_reader reader = {snapshot};
};

struct coppice_batch {
  // Calls `use` with what takes the changes for the present keyspace.
  template <typename Use>
  void With(Use use) {
    keyspace ? use(batch.In(*keyspace)) : use(batch);
  }

  coppice::WriteBatch batch;
  std::optional<coppice::Keyspace> keyspace;
  coppice::c_api::FirstError error;
};

struct coppice_txn {
  template <typename Use>
  void With(Use use) {
    use(scope);
  }

  coppice::Transaction transaction;
  coppice::TransactionScope scope = transaction;
  coppice::c_api::FirstError error = {};
  coppice_reader reader = {scope};
};

struct coppice_loader {
  coppice::BulkLoader loader;
  // Where records go. If it is empty, that is the loader's own keyspace.
  std::optional<coppice::LoadScope> scope = {};
};

struct coppice_pattern {
  coppice::Pattern pattern;
};

struct coppice_query {
  coppice::Query query;
  coppice::c_api::FirstError error;
};

struct coppice_cursor {
  coppice::Cursor cursor;
};

struct coppice_interruption_scope {
  coppice::InterruptionScope scope;
};

// NOLINTEND(readability-identifier-naming)

#endif  // COPPICE_ENGINE_C_API_HANDLES_H_
