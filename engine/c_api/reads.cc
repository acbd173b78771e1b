// Snapshots, point reads and cursors.

#include <algorithm>
#include <cstdlib>
#include <new>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "coppice/expiry.h"
#include "coppice/reader.h"
#include "engine/c_api/conversions.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

void HandOver(const std::string& bytes, char** copy, size_t* size) {
  *copy = CopyOut(bytes);
  *size = bytes.size();
}

coppice_snapshot* NewSnapshot(const Snapshot& of_default,
                              const coppice_db& db) {
  return new coppice_snapshot{
      of_default, db.keyspace ? of_default.In(*db.keyspace) : of_default};
}

// C callers tell an empty key or value from none by the pointer.
const char* Lend(std::string_view bytes, size_t* size) {
  *size = bytes.size();
  return bytes.empty() ? "" : bytes.data();
}

coppice_error* RunQuery(const coppice_reader* reader,
                        const coppice_query* query, Required result,
                        absl::FunctionRef<absl::Status(const Query&)> run) {
  if (query != nullptr) {
    if (coppice_error* const error = query->error.Copy()) return error;
  }
  return Call({{"reader", reader}, result},
              [&] { return query == nullptr ? run({}) : run(query->query); });
}

coppice_error* MoveCursor(coppice_cursor* cursor, void (Cursor::*move)()) {
  return Call({{"cursor", cursor}}, [&] {
    (cursor->cursor.*move)();
    return cursor->cursor.status();
  });
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_error* coppice_snapshot_new(const coppice_db* db,
                                    coppice_snapshot** snapshot) {
  Reset(snapshot);
  return Call({{"db", db}, {"snapshot", snapshot}}, [&] {
    *snapshot = NewSnapshot(db->db->GetSnapshot(), *db);
    return absl::OkStatus();
  });
}

coppice_error* coppice_snapshot_in(const coppice_snapshot* snapshot,
                                   const coppice_db* keyspace,
                                   coppice_snapshot** other) {
  Reset(other);
  return Call(
      {{"snapshot", snapshot}, {"keyspace", keyspace}, {"other", other}}, [&] {
        *other = NewSnapshot(snapshot->of_default, *keyspace);
        return absl::OkStatus();
      });
}

void coppice_snapshot_free(coppice_snapshot* snapshot) { delete snapshot; }

const coppice_reader* coppice_db_reader(const coppice_db* db) {
  return db == nullptr ? nullptr : &db->reader;
}

const coppice_reader* coppice_snapshot_reader(
    const coppice_snapshot* snapshot) {
  return snapshot == nullptr ? nullptr : &snapshot->reader;
}

coppice_error* coppice_get(const coppice_reader* reader, const void* key,
                           size_t key_size, char** value, size_t* value_size) {
  Reset(value, value_size);
  return Call({{"reader", reader},
               {"key", key, key_size},
               {"value", value},
               {"value_size", value_size}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(
                    const auto found, reader->reader.Get(View(key, key_size)));
                if (found) HandOver(*found, value, value_size);
                return absl::OkStatus();
              });
}

coppice_error* coppice_contains(const coppice_reader* reader, const void* key,
                                size_t key_size, int* found) {
  Reset(found);
  return Call(
      {{"reader", reader}, {"key", key, key_size}, {"found", found}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(const bool is_present,
                                 reader->reader.Contains(View(key, key_size)));
        *found = is_present ? 1 : 0;
        return absl::OkStatus();
      });
}

coppice_error* coppice_multi_get(const coppice_reader* reader,
                                 const char* const* keys,
                                 const size_t* key_sizes, size_t count,
                                 char** values, size_t* value_sizes) {
  if (values != nullptr) std::fill_n(values, count, nullptr);
  if (value_sizes != nullptr) std::fill_n(value_sizes, count, 0);
  return Call({{"reader", reader},
               {"keys", keys, count},
               {"key_sizes", key_sizes, count},
               {"values", values, count},
               {"value_sizes", value_sizes, count}},
              [&] {
                std::vector<std::string_view> wanted(count);
                for (size_t i = 0; i < count; ++i) {
                  if (keys[i] == nullptr && key_sizes[i] > 0)
                    return absl::InvalidArgumentError("a key is NULL");
                  wanted[i] = View(keys[i], key_sizes[i]);
                }
                COPPICE_ASSIGN_OR_RETURN(const auto found,
                                         reader->reader.MultiGet(wanted));
                absl::Cleanup if_memory_runs_out = [&] {
                  for (size_t i = 0; i < count; ++i) {
                    std::free(values[i]);
                    Reset(&values[i], &value_sizes[i]);
                  }
                };
                for (size_t i = 0; i < count; ++i) {
                  if (const auto& value = found[i])
                    HandOver(*value, &values[i], &value_sizes[i]);
                }
                std::move(if_memory_runs_out).Cancel();
                return absl::OkStatus();
              });
}

coppice_error* coppice_value_size(const coppice_reader* reader, const void* key,
                                  size_t key_size, int* found,
                                  uint64_t* value_size) {
  Reset(found, value_size);
  return Call({{"reader", reader},
               {"key", key, key_size},
               {"found", found},
               {"value_size", value_size}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(
                    const auto size,
                    reader->reader.ValueSize(View(key, key_size)));
                *found = size ? 1 : 0;
                *value_size = size.value_or(0);
                return absl::OkStatus();
              });
}

coppice_error* coppice_get_range(const coppice_reader* reader, const void* key,
                                 size_t key_size, uint64_t offset,
                                 uint64_t size, char** value,
                                 size_t* value_size) {
  Reset(value, value_size);
  return Call({{"reader", reader},
               {"key", key, key_size},
               {"value", value},
               {"value_size", value_size}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(
                    const auto found,
                    reader->reader.GetRange(View(key, key_size), offset, size));
                if (found) HandOver(*found, value, value_size);
                return absl::OkStatus();
              });
}

coppice_error* coppice_expiry_of(const coppice_reader* reader, const void* key,
                                 size_t key_size, int* found,
                                 coppice_expiry* expiry) {
  Reset(found, expiry);
  return Call({{"reader", reader},
               {"key", key, key_size},
               {"found", found},
               {"expiry", expiry}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(
                    const auto deadline,
                    reader->reader.ExpiryOf(View(key, key_size)));
                *found = deadline ? 1 : 0;
                *expiry = ToExpiry(deadline.value_or(Time::max()));
                return absl::OkStatus();
              });
}

coppice_error* coppice_longest_prefix(const coppice_reader* reader,
                                      const void* text, size_t text_size,
                                      size_t* key_size, char** value,
                                      size_t* value_size) {
  Reset(key_size, value, value_size);
  return Call({{"reader", reader},
               {"text", text, text_size},
               {"key_size", key_size},
               {"value", value},
               {"value_size", value_size}},
              [&] {
                COPPICE_ASSIGN_OR_RETURN(
                    const auto found,
                    reader->reader.LongestPrefixOf(View(text, text_size)));
                if (found) {
                  HandOver(found->value, value, value_size);
                  *key_size = found->key.size();
                }
                return absl::OkStatus();
              });
}

coppice_error* coppice_count(const coppice_reader* reader,
                             const coppice_query* query, uint64_t* count) {
  Reset(count);
  return RunQuery(reader, query, {"count", count}, [&](const auto& wanted) {
    COPPICE_ASSIGN_OR_RETURN(*count, reader->reader.Count(wanted));
    return absl::OkStatus();
  });
}

coppice_error* coppice_approximate_size(const coppice_reader* reader,
                                        const coppice_query* query,
                                        uint64_t* bytes) {
  Reset(bytes);
  return RunQuery(reader, query, {"bytes", bytes}, [&](const auto& wanted) {
    COPPICE_ASSIGN_OR_RETURN(*bytes, reader->reader.ApproximateSize(wanted));
    return absl::OkStatus();
  });
}

coppice_error* coppice_top(const coppice_reader* reader, size_t k,
                           const coppice_query* query,
                           coppice_entry_visitor visit, void* context) {
  return RunQuery(reader, query, {"visit", visit}, [&](const auto& wanted) {
    COPPICE_ASSIGN_OR_RETURN(const auto top, reader->reader.Top(k, wanted));
    for (const auto& [key, value] : top)
      visit(context, key.c_str(), key.size(), value.c_str(), value.size());
    return absl::OkStatus();
  });
}

coppice_error* coppice_scan(const coppice_reader* reader,
                            const coppice_query* query,
                            coppice_cursor** cursor) {
  Reset(cursor);
  return RunQuery(reader, query, {"cursor", cursor}, [&](const auto& wanted) {
    Cursor started = reader->reader.Scan(wanted);
    COPPICE_RETURN_IF_ERROR(started.status());
    *cursor = new coppice_cursor{std::move(started)};
    return absl::OkStatus();
  });
}

void coppice_cursor_free(coppice_cursor* cursor) { delete cursor; }

int coppice_cursor_valid(const coppice_cursor* cursor) {
  return cursor != nullptr && cursor->cursor.Valid() ? 1 : 0;
}

coppice_error* coppice_cursor_next(coppice_cursor* cursor) {
  return MoveCursor(cursor, &Cursor::Next);
}

coppice_error* coppice_cursor_prev(coppice_cursor* cursor) {
  return MoveCursor(cursor, &Cursor::Prev);
}

coppice_error* coppice_cursor_seek_to_first(coppice_cursor* cursor) {
  return MoveCursor(cursor, &Cursor::SeekToFirst);
}

coppice_error* coppice_cursor_seek_to_last(coppice_cursor* cursor) {
  return MoveCursor(cursor, &Cursor::SeekToLast);
}

coppice_error* coppice_cursor_seek(coppice_cursor* cursor, const void* key,
                                   size_t key_size) {
  return Call({{"cursor", cursor}, {"key", key, key_size}}, [&] {
    cursor->cursor.Seek(View(key, key_size));
    return cursor->cursor.status();
  });
}

const char* coppice_cursor_key(const coppice_cursor* cursor, size_t* key_size) {
  Reset(key_size);
  if (key_size == nullptr || coppice_cursor_valid(cursor) == 0) return nullptr;
  return Lend(cursor->cursor.key(), key_size);
}

coppice_error* coppice_cursor_value(coppice_cursor* cursor, const char** value,
                                    size_t* value_size) {
  Reset(value, value_size);
  return Call(
      {{"cursor", cursor}, {"value", value}, {"value_size", value_size}}, [&] {
        const std::string_view decoded = cursor->cursor.value();
        if (cursor->cursor.Valid()) *value = Lend(decoded, value_size);
        return cursor->cursor.status();
      });
}

coppice_error* coppice_cursor_value_size(coppice_cursor* cursor,
                                         uint64_t* value_size) {
  Reset(value_size);
  return Call({{"cursor", cursor}, {"value_size", value_size}}, [&] {
    *value_size = cursor->cursor.value_size();
    return cursor->cursor.status();
  });
}

coppice_error* coppice_cursor_expiry(coppice_cursor* cursor,
                                     coppice_expiry* expiry) {
  Reset(expiry);
  return Call({{"cursor", cursor}, {"expiry", expiry}}, [&] {
    *expiry = ToExpiry(cursor->cursor.expiry().value_or(Time::max()));
    return cursor->cursor.status();
  });
}

}  // extern "C"
#pragma GCC visibility pop
}  // namespace coppice::c_api
