// Writes of one key, and bulk loads.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "engine/c_api/boundary.h"
#include "engine/c_api/conversions.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_put(coppice_db* db, const void* key, size_t key_size,
                           const void* value, size_t value_size,
                           unsigned flags) {
  return coppice_put_expiring(db, key, key_size, value, value_size, {}, flags);
}

coppice_error* coppice_put_expiring(coppice_db* db, const void* key,
                                    size_t key_size, const void* value,
                                    size_t value_size, coppice_expiry expiry,
                                    unsigned flags) {
  return Call(
      {{"db", db}, {"key", key, key_size}, {"value", value, value_size}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
        COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(expiry));
        return db->writer.PutExpiring(View(key, key_size),
                                      View(value, value_size), when, options);
      });
}

coppice_error* coppice_delete(coppice_db* db, const void* key, size_t key_size,
                              unsigned flags) {
  return Call({{"db", db}, {"key", key, key_size}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    return db->writer.Delete(View(key, key_size), options);
  });
}

coppice_error* coppice_set_expiry(coppice_db* db, const void* key,
                                  size_t key_size, coppice_expiry expiry,
                                  unsigned flags, int* found) {
  Reset(found);
  return Call({{"db", db}, {"key", key, key_size}, {"found", found}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(expiry));
    COPPICE_ASSIGN_OR_RETURN(
        *found, db->writer.SetExpiry(View(key, key_size), when, options));
    return absl::OkStatus();
  });
}

coppice_error* coppice_compare_and_swap(coppice_db* db, const void* key,
                                        size_t key_size, const void* expected,
                                        size_t expected_size,
                                        const void* desired,
                                        size_t desired_size, unsigned flags,
                                        int* swapped) {
  Reset(swapped);
  const auto maybe = [](const void* bytes, size_t size) {
    return bytes == nullptr ? std::nullopt : std::optional(View(bytes, size));
  };
  return Call(
      {{"db", db},
       {"key", key, key_size},
       {"expected", expected, expected_size},
       {"desired", desired, desired_size},
       {"swapped", swapped}},
      [&] {
        COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
        COPPICE_ASSIGN_OR_RETURN(
            *swapped, db->writer.CompareAndSwap(
                          View(key, key_size), maybe(expected, expected_size),
                          maybe(desired, desired_size), options));
        return absl::OkStatus();
      });
}

coppice_error* coppice_increment(coppice_db* db, const void* key,
                                 size_t key_size, int64_t delta,
                                 coppice_expiry if_new, unsigned flags,
                                 int64_t* sum) {
  Reset(sum);
  return Call({{"db", db}, {"key", key, key_size}, {"sum", sum}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(if_new));
    COPPICE_ASSIGN_OR_RETURN(
        *sum, db->writer.Increment(View(key, key_size), delta, options, when));
    return absl::OkStatus();
  });
}

coppice_error* coppice_append(coppice_db* db, const void* key, size_t key_size,
                              const void* suffix, size_t suffix_size,
                              coppice_expiry if_new, unsigned flags) {
  return Call(
      {{"db", db}, {"key", key, key_size}, {"suffix", suffix, suffix_size}},
      [&] {
        COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
        COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(if_new));
        return db->writer.Append(View(key, key_size), View(suffix, suffix_size),
                                 options, when);
      });
}

coppice_error* coppice_loader_new(coppice_db* db, coppice_loader** loader) {
  Reset(loader);
  return Call({{"db", db}, {"loader", loader}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(auto made, db->writer.NewBulkLoader());
    *loader = new coppice_loader{std::move(made)};
    return absl::OkStatus();
  });
}

void coppice_loader_free(coppice_loader* loader) { delete loader; }

coppice_error* coppice_loader_set_on_repeat(coppice_loader* loader,
                                            int on_repeat) {
  return Call({{"loader", loader}},
              [&] { return loader->loader.SetOnRepeat(OnRepeat{on_repeat}); });
}

coppice_error* coppice_loader_set_keyspace(coppice_loader* loader,
                                           const void* name, size_t name_size) {
  return Call({{"loader", loader}, {"name", name, name_size}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(loader->scope,
                             loader->loader.In(View(name, name_size)));
    return absl::OkStatus();
  });
}

coppice_error* coppice_loader_redirect(coppice_loader* loader, const void* name,
                                       size_t name_size) {
  return Call({{"loader", loader}, {"name", name, name_size}},
              [&] { return loader->loader.Redirect(View(name, name_size)); });
}

coppice_error* coppice_loader_extend_substring_index(coppice_loader* loader,
                                                     unsigned flags) {
  return Call({{"loader", loader}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const SubstringIndex more,
                             SubstringIndexOf(flags));
    return loader->loader.ExtendSubstringIndex(more);
  });
}

coppice_error* coppice_loader_add(coppice_loader* loader, const void* key,
                                  size_t key_size, const void* value,
                                  size_t value_size) {
  return coppice_loader_add_expiring(loader, key, key_size, value, value_size,
                                     {});
}

coppice_error* coppice_loader_add_expiring(coppice_loader* loader,
                                           const void* key, size_t key_size,
                                           const void* value, size_t value_size,
                                           coppice_expiry expiry) {
  return Call({{"loader", loader},
               {"key", key, key_size},
               {"value", value, value_size}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(expiry));
                const auto add = [&](auto& target) {
                  return target.AddExpiring(View(key, key_size),
                                            View(value, value_size), when);
                };
                return loader->scope ? add(*loader->scope)
                                     : add(loader->loader);
              });
}

coppice_error* coppice_loader_commit(coppice_loader* loader) {
  return Call({{"loader", loader}}, [&] { return loader->loader.Commit(); });
}

uint64_t coppice_loader_committed_keys(const coppice_loader* loader) {
  return loader == nullptr ? 0 : loader->loader.committed_keys();
}

}  // extern "C"
#pragma GCC visibility pop

}  // namespace coppice::c_api
