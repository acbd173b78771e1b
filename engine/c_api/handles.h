// What is behind the C interface's opaque handles.

#ifndef COPPICE_ENGINE_C_API_HANDLES_H_
#define COPPICE_ENGINE_C_API_HANDLES_H_

#include <memory>

#include "coppice/c.h"
#include "coppice/db.h"
#include "engine/c_api/boundary.h"

// NOLINTBEGIN(readability-identifier-naming): these are C names.

struct coppice_options {
  coppice::Options options;
  coppice_listener listener = nullptr;
  void* listener_context = nullptr;
};

struct coppice_reader {
  const coppice::Reader& reader;
};

struct coppice_db {
  std::unique_ptr<coppice::EventListener> listener;  // It outlives `db`.
  std::unique_ptr<coppice::DB> db;
  coppice_reader reader = {*db};
};

struct coppice_snapshot {
  coppice::Snapshot snapshot;
  coppice_reader reader = {snapshot};
};

struct coppice_batch {
  coppice::WriteBatch batch;
  coppice::c_api::FirstError error;
};

struct coppice_loader {
  coppice::BulkLoader loader;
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

// NOLINTEND(readability-identifier-naming)

#endif  // COPPICE_ENGINE_C_API_HANDLES_H_
