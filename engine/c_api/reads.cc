// Snapshots, point reads and cursors.

#include <algorithm>
#include <cstdlib>
#include <new>
#include <string>
#include <string_view>
#include <utility>

#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

// For coppice_free(), with the NUL after it.
void CopyOut(const std::string& bytes, char** copy, size_t* size) {
  *copy = static_cast<char*>(std::malloc(bytes.size() + 1));
  if (*copy == nullptr) throw std::bad_alloc();
  std::copy_n(bytes.c_str(), bytes.size() + 1, *copy);
  *size = bytes.size();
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
    *snapshot = new coppice_snapshot{db->db->GetSnapshot()};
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
                if (found) CopyOut(*found, value, value_size);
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
                  CopyOut(found->value, value, value_size);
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

}  // extern "C"
#pragma GCC visibility pop
}  // namespace coppice::c_api
