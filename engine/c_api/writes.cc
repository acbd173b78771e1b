// Single writes, batches and bulk loads.

#include <new>
#include <optional>
#include <utility>

#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

absl::StatusOr<WriteOptions> WriteOptionsOf(unsigned flags) {
  COPPICE_RETURN_IF_ERROR(CheckFlags(flags, COPPICE_SYNC));
  return WriteOptions{.sync = (flags & COPPICE_SYNC) != 0};
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_put(coppice_db* db, const void* key, size_t key_size,
                           const void* value, size_t value_size,
                           unsigned flags) {
  return Call(
      {{"db", db}, {"key", key, key_size}, {"value", value, value_size}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
        return db->db->Put(View(key, key_size), View(value, value_size),
                           options);
      });
}

coppice_error* coppice_delete(coppice_db* db, const void* key, size_t key_size,
                              unsigned flags) {
  return Call({{"db", db}, {"key", key, key_size}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    return db->db->Delete(View(key, key_size), options);
  });
}

coppice_batch* coppice_batch_new() {
  return new (std::nothrow) coppice_batch();
}

void coppice_batch_free(coppice_batch* batch) { delete batch; }

void coppice_batch_put(coppice_batch* batch, const void* key, size_t key_size,
                       const void* value, size_t value_size) {
  if (batch == nullptr) return;
  batch->error.Try({{"key", key, key_size}, {"value", value, value_size}}, [&] {
    batch->batch.Put(View(key, key_size), View(value, value_size));
  });
}

void coppice_batch_delete(coppice_batch* batch, const void* key,
                          size_t key_size) {
  if (batch == nullptr) return;
  batch->error.Try({{"key", key, key_size}},
                   [&] { batch->batch.Delete(View(key, key_size)); });
}

void coppice_batch_delete_range(coppice_batch* batch, const void* from,
                                size_t from_size, const void* to,
                                size_t to_size) {
  if (batch == nullptr) return;
  batch->error.Try({{"from", from, from_size}, {"to", to, to_size}}, [&] {
    batch->batch.DeleteRange(View(from, from_size), View(to, to_size));
  });
}

void coppice_batch_delete_from(coppice_batch* batch, const void* from,
                               size_t from_size) {
  if (batch == nullptr) return;
  batch->error.Try({{"from", from, from_size}}, [&] {
    batch->batch.DeleteRange(View(from, from_size), std::nullopt);
  });
}

void coppice_batch_delete_prefix(coppice_batch* batch, const void* prefix,
                                 size_t prefix_size) {
  if (batch == nullptr) return;
  batch->error.Try({{"prefix", prefix, prefix_size}}, [&] {
    batch->batch.DeletePrefix(View(prefix, prefix_size));
  });
}

void coppice_batch_clear(coppice_batch* batch) {
  if (batch == nullptr) return;
  batch->batch.Clear();
  batch->error.Clear();
}

coppice_error* coppice_write(coppice_db* db, const coppice_batch* batch,
                             unsigned flags) {
  if (batch != nullptr) {
    if (coppice_error* const error = batch->error.Copy()) return error;
  }
  return Call({{"db", db}, {"batch", batch}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    return db->db->Write(batch->batch, options);
  });
}

coppice_error* coppice_loader_new(coppice_db* db, coppice_loader** loader) {
  Reset(loader);
  return Call({{"db", db}, {"loader", loader}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(auto made, db->db->NewBulkLoader());
    *loader = new coppice_loader{std::move(made)};
    return absl::OkStatus();
  });
}

void coppice_loader_free(coppice_loader* loader) { delete loader; }

coppice_error* coppice_loader_add(coppice_loader* loader, const void* key,
                                  size_t key_size, const void* value,
                                  size_t value_size) {
  return Call({{"loader", loader},
               {"key", key, key_size},
               {"value", value, value_size}},
              [&] {
                return loader->loader.Add(View(key, key_size),
                                          View(value, value_size));
              });
}

coppice_error* coppice_loader_commit(coppice_loader* loader) {
  return Call({{"loader", loader}}, [&] { return loader->loader.Commit(); });
}

}  // extern "C"
#pragma GCC visibility pop
}  // namespace coppice::c_api
