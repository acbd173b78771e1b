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

/* The library's release, as "major.minor.patch". Not to be freed. */
COPPICE_EXPORT const char* coppice_version(void);

/* Frees a value that coppice_get() or coppice_longest_prefix() returned. */
COPPICE_EXPORT void coppice_free(void* value);

/* ---- Errors ---- */

/* Later releases may add codes. */
enum {
  COPPICE_OK = 0,
  COPPICE_INVALID_ARGUMENT = 1,    /* A bad argument, or a passed limit. */
  COPPICE_NOT_FOUND = 2,           /* A missing store; never a missing key. */
  COPPICE_ALREADY_EXISTS = 3,      /* A store, or a checkpoint's folder. */
  COPPICE_FAILED_PRECONDITION = 4, /* Read-only, closed, or not a store. */
  COPPICE_UNAVAILABLE = 5,         /* Another handle has the store locked. */
  COPPICE_RESOURCE_EXHAUSTED = 6,  /* The disk is full. */
  COPPICE_DATA_LOSS = 7,           /* A file is damaged or missing. */
  COPPICE_UNIMPLEMENTED = 8,       /* The store is of a newer format. */
  COPPICE_INTERNAL = 9,            /* Any other I/O error. */
  /* A cursor or loader is then only good for freeing. A store may refuse writes
   * until it is reopened. */
  COPPICE_OUT_OF_MEMORY = 10
};

/* For NULL, these give COPPICE_OK and "". The message lasts as the error does.
 */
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

/* The defaults; NULL if out of memory. <coppice/options.h> explains each, and
 * coppice_open() checks them. */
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

/* `options` may be NULL, for the defaults. */
COPPICE_EXPORT coppice_error* coppice_open(const char* path,
                                           const coppice_options* options,
                                           coppice_db** db);
/* Makes every write durable, and frees the handle even if that fails. */
COPPICE_EXPORT coppice_error* coppice_close(coppice_db* db);

/* ---- Writing ---- */

/* Every acknowledged write survives the process. With this flag it, and all
 * before it, also survive a power cut. Unknown flags are refused. */
enum { COPPICE_SYNC = 1 };

COPPICE_EXPORT coppice_error* coppice_put(coppice_db* db, const void* key,
                                          size_t key_size, const void* value,
                                          size_t value_size, unsigned flags);
COPPICE_EXPORT coppice_error* coppice_delete(coppice_db* db, const void* key,
                                             size_t key_size, unsigned flags);

/* Changes that are applied in order, all or none. NULL if out of memory. */
COPPICE_EXPORT coppice_batch* coppice_batch_new(void);
COPPICE_EXPORT void coppice_batch_free(coppice_batch* batch);
COPPICE_EXPORT void coppice_batch_put(coppice_batch* batch, const void* key,
                                      size_t key_size, const void* value,
                                      size_t value_size);
COPPICE_EXPORT void coppice_batch_delete(coppice_batch* batch, const void* key,
                                         size_t key_size);
/* Deletes [from, to). */
COPPICE_EXPORT void coppice_batch_delete_range(coppice_batch* batch,
                                               const void* from,
                                               size_t from_size, const void* to,
                                               size_t to_size);
/* Deletes `from` and every key after it. */
COPPICE_EXPORT void coppice_batch_delete_from(coppice_batch* batch,
                                              const void* from,
                                              size_t from_size);
COPPICE_EXPORT void coppice_batch_delete_prefix(coppice_batch* batch,
                                                const void* prefix,
                                                size_t prefix_size);
/* Also forgets an error. */
COPPICE_EXPORT void coppice_batch_clear(coppice_batch* batch);
COPPICE_EXPORT coppice_error* coppice_write(coppice_db* db,
                                            const coppice_batch* batch,
                                            unsigned flags);

/* Loads records in any order and of any total size, within the memory budget.
 * The last value of a key wins. Without a commit, the store is unchanged. */
COPPICE_EXPORT coppice_error* coppice_loader_new(coppice_db* db,
                                                 coppice_loader** loader);
COPPICE_EXPORT void coppice_loader_free(coppice_loader* loader);
COPPICE_EXPORT coppice_error* coppice_loader_add(coppice_loader* loader,
                                                 const void* key,
                                                 size_t key_size,
                                                 const void* value,
                                                 size_t value_size);
/* Atomic and durable. It ends the load, but does not free the loader. */
COPPICE_EXPORT coppice_error* coppice_loader_commit(coppice_loader* loader);

/* ---- Upkeep ---- */

/* Makes every earlier write durable. */
COPPICE_EXPORT coppice_error* coppice_sync(coppice_db* db);
/* Merges everything into one run. */
COPPICE_EXPORT coppice_error* coppice_compact(coppice_db* db);
/* Makes a consistent copy in a missing or empty folder. */
COPPICE_EXPORT coppice_error* coppice_checkpoint(coppice_db* db,
                                                 const char* path);
/* Catches a read-only store up with its writer. */
COPPICE_EXPORT coppice_error* coppice_refresh(coppice_db* db);

/* ---- Patterns ---- */

/* By default a pattern must match the whole subject, and a character is a UTF-8
 * code point. At most one of the last two may be given, and none to substrings.
 */
enum {
  COPPICE_IGNORE_CASE = 1,
  COPPICE_BYTES = 2, /* A character is a byte. */
  COPPICE_MATCH_PREFIX = 4,
  COPPICE_MATCH_ANYWHERE = 8
};

COPPICE_EXPORT coppice_error* coppice_pattern_glob(const void* glob,
                                                   size_t glob_size,
                                                   unsigned flags,
                                                   coppice_pattern** pattern);
/* RE2's syntax. */
COPPICE_EXPORT coppice_error* coppice_pattern_regex(const void* regex,
                                                    size_t regex_size,
                                                    unsigned flags,
                                                    coppice_pattern** pattern);
/* Within 0 to 3 insertions, deletions and substitutions of `text`. */
COPPICE_EXPORT coppice_error* coppice_pattern_fuzzy(const void* text,
                                                    size_t text_size,
                                                    int max_edits,
                                                    unsigned flags,
                                                    coppice_pattern** pattern);
/* Holds any of `count` needles. */
COPPICE_EXPORT coppice_error* coppice_pattern_substrings(
    const char* const* needles, const size_t* needle_sizes, size_t count,
    unsigned flags, coppice_pattern** pattern);
COPPICE_EXPORT void coppice_pattern_free(coppice_pattern* pattern);

/* ---- Queries ---- */

/* Selects everything; NULL if out of memory. All the conditions that are set
 * hold together. The query keeps its own copy of each. */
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

/* One moment of a store. It keeps that moment's data until it is freed. */
COPPICE_EXPORT coppice_error* coppice_snapshot_new(const coppice_db* db,
                                                   coppice_snapshot** snapshot);
COPPICE_EXPORT void coppice_snapshot_free(coppice_snapshot* snapshot);

/* What reads take. It belongs to the store or snapshot, and is not freed. */
COPPICE_EXPORT const coppice_reader* coppice_db_reader(const coppice_db* db);
COPPICE_EXPORT const coppice_reader* coppice_snapshot_reader(
    const coppice_snapshot* snapshot);

/* `*value` is NULL if the key is absent. Otherwise it is a copy, for
 * coppice_free(), with a NUL after it that `*value_size` does not count. */
COPPICE_EXPORT coppice_error* coppice_get(const coppice_reader* reader,
                                          const void* key, size_t key_size,
                                          char** value, size_t* value_size);
/* Finds the longest key that `text` starts with: its first `*key_size` bytes.
 * `*value` is as above. */
COPPICE_EXPORT coppice_error* coppice_longest_prefix(
    const coppice_reader* reader, const void* text, size_t text_size,
    size_t* key_size, char** value, size_t* value_size);
/* In these two, `query` may be NULL, for everything. */
COPPICE_EXPORT coppice_error* coppice_count(const coppice_reader* reader,
                                            const coppice_query* query,
                                            uint64_t* count);
/* The cursor sees one moment, and starts on the first match. */
COPPICE_EXPORT coppice_error* coppice_scan(const coppice_reader* reader,
                                           const coppice_query* query,
                                           coppice_cursor** cursor);

COPPICE_EXPORT void coppice_cursor_free(coppice_cursor* cursor);
/* Zero past either end, and for good after an error. */
COPPICE_EXPORT int coppice_cursor_valid(const coppice_cursor* cursor);
/* In the query's direction, and against it. They leave an invalid cursor so. */
COPPICE_EXPORT coppice_error* coppice_cursor_next(coppice_cursor* cursor);
COPPICE_EXPORT coppice_error* coppice_cursor_prev(coppice_cursor* cursor);
/* To the first match at or past `key`, in the query's direction. */
COPPICE_EXPORT coppice_error* coppice_cursor_seek(coppice_cursor* cursor,
                                                  const void* key,
                                                  size_t key_size);
COPPICE_EXPORT coppice_error* coppice_cursor_seek_to_first(
    coppice_cursor* cursor);
COPPICE_EXPORT coppice_error* coppice_cursor_seek_to_last(
    coppice_cursor* cursor);
/* The bytes belong to the cursor, last until it moves, and have no NUL after
 * them. They are NULL if it is invalid. A value is decoded only when asked for.
 */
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
