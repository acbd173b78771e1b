/* Coppice's C interface, in C99. Its calls and constants never change, so
 * code compiled against it links with every later release.
 *
 * Errors. A call that can fail returns NULL for success, or an error that the
 * caller must free. After an error, what it returns through pointers is NULL or
 * zero. Calls that only fill in a batch or a query return nothing: their first
 * error is reported when that is used. No C++ exception comes out.
 *
 * Bytes. Keys, values and patterns are a pointer and a size, and may hold any
 * bytes. The pointer may be NULL if the size is zero. Paths end in a NUL.
 *
 * Ownership. Arguments are only borrowed for the call. Each handle is freed
 * once, by the call named beside it; freeing NULL does nothing. Handles may be
 * freed in any order: snapshots and cursors go on working after their store is
 * closed, and a loader returns errors.
 *
 * Threads. Stores, snapshots and patterns may be shared. Any other handle is
 * for one thread at a time, except that calls which take it as const may
 * overlap. No call may overlap the freeing of its handle.
 *
 * Costs and crashes. Each call does what the C++ call named beside it does, and
 * the headers from <coppice/db.h> on say what that costs and what a crash
 * leaves.
 */

#ifndef COPPICE_C_H_
#define COPPICE_C_H_

#include <stddef.h>
#include <stdint.h>

#include "coppice/export.h"

#ifdef __cplusplus
extern "C" {
#endif

/* NOLINTBEGIN(readability-identifier-naming): these are C names. */

typedef struct coppice_error coppice_error;
typedef struct coppice_options coppice_options;
typedef struct coppice_db coppice_db;
typedef struct coppice_snapshot coppice_snapshot;
typedef struct coppice_reader coppice_reader;
typedef struct coppice_batch coppice_batch;
typedef struct coppice_loader coppice_loader;
typedef struct coppice_pattern coppice_pattern;
typedef struct coppice_query coppice_query;
typedef struct coppice_cursor coppice_cursor;

/* Returns the library's release, as "major.minor.patch". Do not free it. */
COPPICE_EXPORT const char* coppice_version(void);

/* Frees a value that coppice_get() or coppice_longest_prefix() returned. */
COPPICE_EXPORT void coppice_free(void* value);

/* ---- Errors ---- */

/* Later releases may add codes. */
enum {
  COPPICE_OK = 0,
  COPPICE_INVALID_ARGUMENT = 1,    /* It is malformed, or too large. */
  COPPICE_NOT_FOUND = 2,           /* A missing store; never a missing key. */
  COPPICE_ALREADY_EXISTS = 3,      /* A store, or a checkpoint's folder. */
  COPPICE_FAILED_PRECONDITION = 4, /* Read-only, closed, or not a store. */
  COPPICE_UNAVAILABLE = 5,         /* Another handle has the store locked. */
  COPPICE_RESOURCE_EXHAUSTED = 6,  /* The disk is full. */
  COPPICE_DATA_LOSS = 7,           /* A file is damaged or missing. */
  COPPICE_UNIMPLEMENTED = 8,       /* The store is of a newer format. */
  COPPICE_INTERNAL = 9,            /* Any other I/O error. */
  /* Memory ran out. A cursor or loader can then only be freed, and a store may
   * refuse writes until it is reopened. */
  COPPICE_OUT_OF_MEMORY = 10
};

/* These return an error's code and its message, which lasts until the error is
 * freed. For NULL they return COPPICE_OK and "". */
COPPICE_EXPORT int coppice_error_code(const coppice_error* error);
COPPICE_EXPORT const char* coppice_error_message(const coppice_error* error);
COPPICE_EXPORT void coppice_error_free(coppice_error* error);

/* ---- Opening and closing ---- */

enum {
  COPPICE_COMPRESSION_AUTO = 0,
  COPPICE_COMPRESSION_NONE = 1,
  COPPICE_COMPRESSION_HUFFMAN = 2,
  COPPICE_COMPRESSION_LZW = 3
};

enum { COPPICE_FILE_ACCESS_MAP = 0, COPPICE_FILE_ACCESS_READ = 1 };

/* Returns the default options, or NULL if memory has run out. Each setter sets
 * the field of that name in <coppice/options.h>. coppice_open() checks them. */
COPPICE_EXPORT coppice_options* coppice_options_new(void);
COPPICE_EXPORT void coppice_options_free(coppice_options* options);
COPPICE_EXPORT void coppice_options_set_create_if_missing(
    coppice_options* options, int on);
COPPICE_EXPORT void coppice_options_set_error_if_exists(
    coppice_options* options, int on);
COPPICE_EXPORT void coppice_options_set_read_only(coppice_options* options,
                                                  int on);
COPPICE_EXPORT void coppice_options_set_memory_budget(coppice_options* options,
                                                      size_t bytes);
COPPICE_EXPORT void coppice_options_set_compression(coppice_options* options,
                                                    int compression);
COPPICE_EXPORT void coppice_options_set_bloom_bits_per_key(
    coppice_options* options, double bits);
COPPICE_EXPORT void coppice_options_set_file_access(coppice_options* options,
                                                    int file_access);

/* Later releases may add kinds of event. */
enum {
  COPPICE_EVENT_FLUSH = 1,
  COPPICE_EVENT_COMPACTION = 2,
  COPPICE_EVENT_STALL = 3,
  COPPICE_EVENT_BACKGROUND_ERROR = 4
};

/* Hears of an event that is over, under the rules of EventListener in
 * <coppice/listener.h>. `written_bytes` is the size of the new segments, if
 * any. `message` is the error, or otherwise empty, and lasts only for the call.
 */
typedef void (*coppice_listener)(void* context, int event,
                                 uint64_t written_bytes, uint64_t nanoseconds,
                                 const char* message);

/* `listener` may be NULL. `context` must stay valid until coppice_close() has
 * returned. */
COPPICE_EXPORT void coppice_options_set_listener(coppice_options* options,
                                                 coppice_listener listener,
                                                 void* context);

/* Opens the store in the folder `path`, as DB::Open() does. `options` may be
 * NULL, for the defaults. Free `*db` with coppice_close(). */
COPPICE_EXPORT coppice_error* coppice_open(const char* path,
                                           const coppice_options* options,
                                           coppice_db** db);
/* Makes every write durable, as DB::Close() does, and frees the handle even if
 * that fails. */
COPPICE_EXPORT coppice_error* coppice_close(coppice_db* db);

/* ---- Writing ---- */

/* Every acknowledged write survives the process. With this flag it, and all
 * before it, also survive a power cut. Unknown flags are refused. */
enum { COPPICE_SYNC = 1 };

/* Sets the value of a key, as DB::Put() does. `flags` is 0 or COPPICE_SYNC. */
COPPICE_EXPORT coppice_error* coppice_put(coppice_db* db, const void* key,
                                          size_t key_size, const void* value,
                                          size_t value_size, unsigned flags);
/* Removes a key, as DB::Delete() does. It is no error if the key is absent. */
COPPICE_EXPORT coppice_error* coppice_delete(coppice_db* db, const void* key,
                                             size_t key_size, unsigned flags);

/* Returns an empty batch, or NULL if memory has run out. The calls that follow
 * add changes to it, as WriteBatch's do. */
COPPICE_EXPORT coppice_batch* coppice_batch_new(void);
COPPICE_EXPORT void coppice_batch_free(coppice_batch* batch);
COPPICE_EXPORT void coppice_batch_put(coppice_batch* batch, const void* key,
                                      size_t key_size, const void* value,
                                      size_t value_size);
COPPICE_EXPORT void coppice_batch_delete(coppice_batch* batch, const void* key,
                                         size_t key_size);
/* Removes every key in [from, to), at the cost of one change. */
COPPICE_EXPORT void coppice_batch_delete_range(coppice_batch* batch,
                                               const void* from,
                                               size_t from_size, const void* to,
                                               size_t to_size);
/* Removes `from` and every key after it. */
COPPICE_EXPORT void coppice_batch_delete_from(coppice_batch* batch,
                                              const void* from,
                                              size_t from_size);
/* Removes every key that starts with `prefix`. */
COPPICE_EXPORT void coppice_batch_delete_prefix(coppice_batch* batch,
                                                const void* prefix,
                                                size_t prefix_size);
/* Empties the batch, and clears any error that it holds. */
COPPICE_EXPORT void coppice_batch_clear(coppice_batch* batch);
/* Applies the changes in order, all or none, as DB::Write() does. */
COPPICE_EXPORT coppice_error* coppice_write(coppice_db* db,
                                            const coppice_batch* batch,
                                            unsigned flags);

/* Starts a bulk load, as DB::NewBulkLoader() does. It takes records in any
 * order and of any total size. If it is freed without a commit, the store is
 * unchanged. */
COPPICE_EXPORT coppice_error* coppice_loader_new(coppice_db* db,
                                                 coppice_loader** loader);
COPPICE_EXPORT void coppice_loader_free(coppice_loader* loader);
/* Copies a record into the load. The last value of a key wins. */
COPPICE_EXPORT coppice_error* coppice_loader_add(coppice_loader* loader,
                                                 const void* key,
                                                 size_t key_size,
                                                 const void* value,
                                                 size_t value_size);
/* Applies the load as one durable write, as BulkLoader::Commit() does. The
 * loader must still be freed. */
COPPICE_EXPORT coppice_error* coppice_loader_commit(coppice_loader* loader);

/* ---- Maintenance ---- */

/* Makes every earlier write durable, as DB::Sync() does. */
COPPICE_EXPORT coppice_error* coppice_sync(coppice_db* db);
/* Merges everything into one run, as DB::Compact() does. */
COPPICE_EXPORT coppice_error* coppice_compact(coppice_db* db);
/* Does the compaction that is owed, as DB::WaitForCompactions() does. */
COPPICE_EXPORT coppice_error* coppice_wait_for_compactions(coppice_db* db);
/* Copies the store into a missing or empty folder, as DB::Checkpoint() does. */
COPPICE_EXPORT coppice_error* coppice_checkpoint(coppice_db* db,
                                                 const char* path);
/* Catches a read-only store up with its writer, as DB::Refresh() does. */
COPPICE_EXPORT coppice_error* coppice_refresh(coppice_db* db);

/* ---- Patterns ---- */

/* By default a pattern must match the whole subject, and a character is a UTF-8
 * code point. Give at most one of the COPPICE_MATCH flags, and neither to
 * coppice_pattern_substrings(). */
enum {
  COPPICE_IGNORE_CASE = 1,
  COPPICE_BYTES = 2, /* A character is a byte. */
  COPPICE_MATCH_PREFIX = 4,
  COPPICE_MATCH_ANYWHERE = 8
};

/* Compiles a glob, as Pattern::Glob() does. Free each kind of pattern with
 * coppice_pattern_free(). */
COPPICE_EXPORT coppice_error* coppice_pattern_glob(const void* glob,
                                                   size_t glob_size,
                                                   unsigned flags,
                                                   coppice_pattern** pattern);
/* Compiles a regular expression in RE2's syntax, as Pattern::Regex() does. */
COPPICE_EXPORT coppice_error* coppice_pattern_regex(const void* regex,
                                                    size_t regex_size,
                                                    unsigned flags,
                                                    coppice_pattern** pattern);
/* Matches what is within `max_edits` (0 to 3) insertions, deletions and
 * substitutions of `text`, as Pattern::Fuzzy() does. */
COPPICE_EXPORT coppice_error* coppice_pattern_fuzzy(const void* text,
                                                    size_t text_size,
                                                    int max_edits,
                                                    unsigned flags,
                                                    coppice_pattern** pattern);
/* Matches what contains any of `count` needles, as Pattern::AnySubstring()
 * does. */
COPPICE_EXPORT coppice_error* coppice_pattern_substrings(
    const char* const* needles, const size_t* needle_sizes, size_t count,
    unsigned flags, coppice_pattern** pattern);
COPPICE_EXPORT void coppice_pattern_free(coppice_pattern* pattern);

/* ---- Queries ---- */

/* Returns a query that selects everything, or NULL if memory has run out. Each
 * setter adds a condition, as the fields of Query do, and keeps a copy of its
 * argument. */
COPPICE_EXPORT coppice_query* coppice_query_new(void);
COPPICE_EXPORT void coppice_query_free(coppice_query* query);
COPPICE_EXPORT void coppice_query_set_prefix(coppice_query* query,
                                             const void* prefix,
                                             size_t prefix_size);
/* `from` is inclusive, and `to` exclusive. Keys sort as unsigned bytes. */
COPPICE_EXPORT void coppice_query_set_from(coppice_query* query,
                                           const void* from, size_t from_size);
COPPICE_EXPORT void coppice_query_set_to(coppice_query* query, const void* to,
                                         size_t to_size);
COPPICE_EXPORT void coppice_query_set_key_pattern(
    coppice_query* query, const coppice_pattern* pattern);
COPPICE_EXPORT void coppice_query_set_value_pattern(
    coppice_query* query, const coppice_pattern* pattern);
COPPICE_EXPORT void coppice_query_set_reverse(coppice_query* query, int on);

/* ---- Reading ---- */

/* Takes a snapshot, as DB::GetSnapshot() does. It keeps the memory and files of
 * that point in time until it is freed. */
COPPICE_EXPORT coppice_error* coppice_snapshot_new(const coppice_db* db,
                                                   coppice_snapshot** snapshot);
COPPICE_EXPORT void coppice_snapshot_free(coppice_snapshot* snapshot);

/* The read calls take a reader, so that they serve both stores and snapshots.
 * It lasts as long as its store or snapshot, and is never freed. */
COPPICE_EXPORT const coppice_reader* coppice_db_reader(const coppice_db* db);
COPPICE_EXPORT const coppice_reader* coppice_snapshot_reader(
    const coppice_snapshot* snapshot);

/* Looks a key up, as Reader::Get() does. `*value` is NULL if it is absent.
 * Otherwise it is a copy, for coppice_free(), with a NUL after it that
 * `*value_size` does not count. */
COPPICE_EXPORT coppice_error* coppice_get(const coppice_reader* reader,
                                          const void* key, size_t key_size,
                                          char** value, size_t* value_size);
/* Finds the longest key that `text` starts with, as Reader::LongestPrefixOf()
 * does. The key is the first `*key_size` bytes of `text`, and `*value` is as in
 * coppice_get(). */
COPPICE_EXPORT coppice_error* coppice_longest_prefix(
    const coppice_reader* reader, const void* text, size_t text_size,
    size_t* key_size, char** value, size_t* value_size);
/* Counts the matches, as Reader::Count() does. A NULL `query` selects all. */
COPPICE_EXPORT coppice_error* coppice_count(const coppice_reader* reader,
                                            const coppice_query* query,
                                            uint64_t* count);
/* Makes a cursor on the first match, as Reader::Scan() does. It never sees
 * later writes. A NULL `query` selects all. */
COPPICE_EXPORT coppice_error* coppice_scan(const coppice_reader* reader,
                                           const coppice_query* query,
                                           coppice_cursor** cursor);

COPPICE_EXPORT void coppice_cursor_free(coppice_cursor* cursor);
/* Returns zero if the cursor has run off either end, or has ever failed. */
COPPICE_EXPORT int coppice_cursor_valid(const coppice_cursor* cursor);
/* These move in the query's direction, and against it. On an invalid cursor
 * they do nothing. */
COPPICE_EXPORT coppice_error* coppice_cursor_next(coppice_cursor* cursor);
COPPICE_EXPORT coppice_error* coppice_cursor_prev(coppice_cursor* cursor);
/* Moves to the first match at or past `key`, in the query's direction. */
COPPICE_EXPORT coppice_error* coppice_cursor_seek(coppice_cursor* cursor,
                                                  const void* key,
                                                  size_t key_size);
/* These move to the first and the last match, in the query's direction. */
COPPICE_EXPORT coppice_error* coppice_cursor_seek_to_first(
    coppice_cursor* cursor);
COPPICE_EXPORT coppice_error* coppice_cursor_seek_to_last(
    coppice_cursor* cursor);
/* These give the current entry, or NULL if the cursor is invalid. The bytes
 * belong to the cursor, last until it moves, and have no NUL after them. A
 * value is decoded only when it is asked for. */
COPPICE_EXPORT const char* coppice_cursor_key(const coppice_cursor* cursor,
                                              size_t* key_size);
COPPICE_EXPORT coppice_error* coppice_cursor_value(coppice_cursor* cursor,
                                                   const char** value,
                                                   size_t* value_size);

/* NOLINTEND(readability-identifier-naming) */

#ifdef __cplusplus
}
#endif

#endif /* COPPICE_C_H_ */
