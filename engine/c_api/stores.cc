// Options, opening and closing, and upkeep.

#include <memory>
#include <new>
#include <utility>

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

void coppice_options_set_listener(coppice_options* options,
                                  coppice_listener listener, void* context) {
  if (options == nullptr) return;
  options->listener = listener;
  options->listener_context = context;
}

coppice_error* coppice_open(const char* path, const coppice_options* options,
                            coppice_db** db) {
  Reset(db);
  return Call({{"path", path}, {"db", db}}, [&] {
    coppice_options given = options == nullptr ? coppice_options() : *options;
    std::unique_ptr<EventListener> listener;
    if (given.listener != nullptr) {
      listener = std::make_unique<CallbackListener>(given.listener,
                                                    given.listener_context);
    }
    given.options.listener = listener.get();
    COPPICE_ASSIGN_OR_RETURN(auto opened, DB::Open(path, given.options));
    *db = new coppice_db{std::move(listener), std::move(opened)};
    return absl::OkStatus();
  });
}

coppice_error* coppice_close(coppice_db* db) {
  const std::unique_ptr<coppice_db> owner(db);
  return db == nullptr ? nullptr : Call({}, [&] { return db->db->Close(); });
}

coppice_error* coppice_sync(coppice_db* db) {
  return Call({{"db", db}}, [&] { return db->db->Sync(); });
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
