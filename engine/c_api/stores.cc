// Options, opening and closing, keyspaces, and upkeep.

#include <chrono>
#include <memory>
#include <new>
#include <string>
#include <utility>

#include "coppice/expiry.h"
#include "coppice/keyspace.h"
#include "engine/c_api/callback_listener.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {

static_assert(Compression{COPPICE_COMPRESSION_AUTO} == Compression::kAuto &&
              Compression{COPPICE_COMPRESSION_NONE} == Compression::kNone &&
              Compression{COPPICE_COMPRESSION_HUFFMAN} ==
                  Compression::kHuffman &&
              Compression{COPPICE_COMPRESSION_LZW} == Compression::kLzw);
static_assert(FileAccess{COPPICE_FILE_ACCESS_MAP} == FileAccess::kMap &&
              FileAccess{COPPICE_FILE_ACCESS_READ} == FileAccess::kRead);

namespace {

class CallbackClock final : public Clock {
 public:
  CallbackClock(coppice_clock callback, void* context)
      : callback_(callback), context_(context) {}

  Time Now() const override {
    return Time(std::chrono::milliseconds(callback_(context_)));
  }

 private:
  coppice_clock callback_;
  void* context_;
};

// A store, after what it must not outlive.
struct OwnedStore {
  CallbackListener listener;
  CallbackClock clock;
  std::unique_ptr<DB> db = {};
};

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_options* coppice_options_new() {
  return new (std::nothrow) coppice_options();
}

void coppice_options_free(coppice_options* options) { delete options; }

void coppice_options_set_create_if_missing(coppice_options* options, int on) {
  if (options != nullptr) options->options.create_if_missing = on != 0;
}

void coppice_options_set_error_if_exists(coppice_options* options, int on) {
  if (options != nullptr) options->options.error_if_exists = on != 0;
}

void coppice_options_set_read_only(coppice_options* options, int on) {
  if (options != nullptr) options->options.read_only = on != 0;
}

void coppice_options_set_memory_budget(coppice_options* options, size_t bytes) {
  if (options != nullptr) options->options.memory_budget = bytes;
}

void coppice_options_set_compression(coppice_options* options,
                                     int compression) {
  if (options != nullptr)
    options->options.compression = Compression{compression};
}

void coppice_options_set_bloom_bits_per_key(coppice_options* options,
                                            double bits) {
  if (options != nullptr) options->options.bloom_bits_per_key = bits;
}

void coppice_options_set_file_access(coppice_options* options,
                                     int file_access) {
  if (options != nullptr)
    options->options.file_access = FileAccess{file_access};
}

void coppice_options_set_shared(coppice_options* options, int on) {
  if (options != nullptr) options->options.shared = on != 0;
}

void coppice_options_set_lock_timeout(coppice_options* options,
                                      int64_t milliseconds) {
  if (options != nullptr)
    options->options.lock_timeout = std::chrono::milliseconds(milliseconds);
}

void coppice_options_set_listener(coppice_options* options,
                                  coppice_listener listener, void* context) {
  if (options == nullptr) return;
  options->listener = listener;
  options->listener_context = context;
}

void coppice_options_set_clock(coppice_options* options, coppice_clock clock,
                               void* context) {
  if (options == nullptr) return;
  options->clock = clock;
  options->clock_context = context;
}

coppice_error* coppice_open(const char* path, const coppice_options* options,
                            coppice_db** db) {
  Reset(db);
  return Call({{"path", path}, {"db", db}}, [&] {
    coppice_options given = options == nullptr ? coppice_options() : *options;
    const auto owned = std::make_shared<OwnedStore>(
        OwnedStore{{given.listener, given.listener_context},
                   {given.clock, given.clock_context}});
    if (given.listener != nullptr) given.options.listener = &owned->listener;
    if (given.clock != nullptr) given.options.clock = &owned->clock;
    COPPICE_ASSIGN_OR_RETURN(owned->db, DB::Open(path, given.options));
    *db = new coppice_db{{owned, owned->db.get()}};
    return absl::OkStatus();
  });
}

coppice_error* coppice_close(coppice_db* db) {
  const std::unique_ptr<coppice_db> owner(db);
  if (db == nullptr || db->keyspace) return nullptr;
  return Call({}, [&] { return db->db->Close(); });
}

coppice_error* coppice_keyspace_open(coppice_db* db, const void* name,
                                     size_t name_size, int create_if_missing,
                                     coppice_db** keyspace) {
  Reset(keyspace);
  return Call(
      {{"db", db}, {"name", name, name_size}, {"keyspace", keyspace}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(Keyspace opened,
                                 db->db->OpenKeyspace(View(name, name_size),
                                                      create_if_missing != 0));
        *keyspace = new coppice_db{db->db, std::move(opened)};
        return absl::OkStatus();
      });
}

coppice_error* coppice_keyspace_drop(coppice_db* db, const void* name,
                                     size_t name_size) {
  return Call({{"db", db}, {"name", name, name_size}},
              [&] { return db->db->DropKeyspace(View(name, name_size)); });
}

coppice_error* coppice_keyspace_list(const coppice_db* db,
                                     coppice_keyspace_visitor visit,
                                     void* context) {
  return Call({{"db", db}, {"visit", visit}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto names, db->db->ListKeyspaces());
    for (const std::string& name : names)
      visit(context, name.c_str(), name.size());
    return absl::OkStatus();
  });
}

coppice_error* coppice_sync(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->Sync(); });
}

coppice_error* coppice_flush(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->Flush(); });
}

coppice_error* coppice_purge(coppice_db* db, const coppice_query* query) {
  if (query != nullptr) {
    if (coppice_error* const error = query->error.Copy()) return error;
  }
  return Call({{"db", db}}, [&] {
    return db->writer.Purge(query != nullptr ? query->query : Query());
  });
}

coppice_error* coppice_compact(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->Compact(); });
}

coppice_error* coppice_wait_for_compactions(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->WaitForCompactions(); });
}

coppice_error* coppice_checkpoint(coppice_db* db, const char* path) {
  return Call({{"db", db}, {"path", path}},
              [&] { return db->db->Checkpoint(path); });
}

coppice_error* coppice_refresh(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->Refresh(); });
}

}  // extern "C"
#pragma GCC visibility pop
}  // namespace coppice::c_api
