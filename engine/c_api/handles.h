// What is behind the C interface's opaque handles.

#ifndef COPPICE_ENGINE_C_API_HANDLES_H_
#define COPPICE_ENGINE_C_API_HANDLES_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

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
  // It keeps its listener and its clock alive.
  std::shared_ptr<coppice::DB> db;
  std::optional<coppice::Keyspace> keyspace = {};
  // The keyspace, or the DB for the default one.
  const coppice::Writer& writer =
      keyspace ? static_cast<const coppice::Writer&>(*keyspace) : *db;
  coppice_reader reader = {writer};
};

struct coppice_snapshot {
  coppice::Snapshot of_default;
  coppice::Snapshot snapshot;
  coppice_reader reader = {snapshot};
};

struct coppice_batch {
  // Returns what takes the changes for the present keyspace.
  const coppice::Changes& changes() const {
    return scope ? static_cast<const coppice::Changes&>(*scope) : batch;
  }

  coppice::WriteBatch batch;
  std::optional<coppice::BatchScope> scope;
  coppice::c_api::FirstError error;
};

struct coppice_txn {
  const coppice::Changes& changes() const { return scope; }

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

struct coppice_feed {
  coppice::Feed feed;
  // The last commit. If there is one but it is not shown, memory ran out
  // before it could be.
  std::optional<coppice::Commit> commit = {};
  bool is_shown = false;
  // What the caller sees of it points into these.
  std::string previous = {};
  std::string position = {};
  std::vector<coppice_change> changes = {};
  coppice_commit shown = {};
};

struct coppice_interruption_scope {
  coppice::InterruptionScope scope;
};

// NOLINTEND(readability-identifier-naming)

#endif  // COPPICE_ENGINE_C_API_HANDLES_H_
