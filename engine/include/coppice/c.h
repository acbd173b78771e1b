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
#include "coppice/version.h"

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
typedef struct coppice_txn coppice_txn;
typedef struct coppice_feed coppice_feed;
typedef struct coppice_interruption_scope coppice_interruption_scope;

/* Returns the library's release, as "major.minor.patch". Do not free it. */
COPPICE_EXPORT const char* coppice_version(void);

/* Frees a copy of a value or a text that a call has returned. */
COPPICE_EXPORT void coppice_free(void* value);

/* ---- Errors ---- */

/* Later releases may add codes. */
enum {
  COPPICE_OK = 0,
  COPPICE_INVALID_ARGUMENT = 1,    /* It is malformed, or too large. */
  COPPICE_NOT_FOUND = 2,           /* A store, keyspace or backup; not a key. */
  COPPICE_ALREADY_EXISTS = 3,      /* A store, a folder or a repeated key. */
  COPPICE_FAILED_PRECONDITION = 4, /* Read-only, closed, or not a store. */
  COPPICE_UNAVAILABLE = 5,         /* Another handle has the store locked. */
  COPPICE_RESOURCE_EXHAUSTED = 6,  /* The disk is full. */
  COPPICE_DATA_LOSS = 7,           /* A file is damaged or missing. */
  COPPICE_UNIMPLEMENTED = 8,       /* The store is of a newer format. */
  COPPICE_INTERNAL = 9,            /* Any other I/O error. */
  /* Memory ran out. A cursor or loader can then only be freed, and a store may
   * refuse writes until it is reopened. */
  COPPICE_OUT_OF_MEMORY = 10,
  COPPICE_ABORTED = 11, /* A transaction met a conflict, and wrote nothing. */
  COPPICE_OUT_OF_RANGE = 12, /* A counter, or a position of the history. */
  COPPICE_CANCELLED = 13     /* An interruption scope has stopped the call. */
};

/* These return an error's code and its message, which lasts until the error is
 * freed. For NULL they return COPPICE_OK and "". */
COPPICE_EXPORT int coppice_error_code(const coppice_error* error);
COPPICE_EXPORT const char* coppice_error_message(const coppice_error* error);
COPPICE_EXPORT void coppice_error_free(coppice_error* error);

/* Makes an error, for a transaction's body to return. It copies `message`. */
COPPICE_EXPORT coppice_error* coppice_error_new(int code, const char* message);

/* ---- Stopping long calls ---- */

/* Returns nonzero to make a long call return COPPICE_CANCELLED. It follows the
 * rules of InterruptionScope in <coppice/interruption.h>. */
typedef int (*coppice_should_stop)(void* context);

/* Makes this thread's long calls ask `should_stop` until the scope is freed.
 * NULL turns interruption off meanwhile. Unlike other handles, scopes must be
 * freed by the thread that made them, the latest first. */
COPPICE_EXPORT coppice_error* coppice_interruption_scope_new(
    coppice_should_stop should_stop, void* context,
    coppice_interruption_scope** scope);
COPPICE_EXPORT void coppice_interruption_scope_free(
    coppice_interruption_scope* scope);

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
COPPICE_EXPORT void coppice_options_set_shared(coppice_options* options,
                                               int on);
COPPICE_EXPORT void coppice_options_set_lock_timeout(coppice_options* options,
                                                     int64_t milliseconds);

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

/* Returns the time in milliseconds since the Unix epoch, under the rules of
 * Clock in <coppice/expiry.h>. */
typedef int64_t (*coppice_clock)(void* context);

/* `clock` may be NULL, for the system's. `context` is as for a listener. */
COPPICE_EXPORT void coppice_options_set_clock(coppice_options* options,
                                              coppice_clock clock,
                                              void* context);

/* Opens the store in the folder `path`, as DB::Open() does. `options` may be
 * NULL, for the defaults. Free `*db` with coppice_close(). */
COPPICE_EXPORT coppice_error* coppice_open(const char* path,
                                           const coppice_options* options,
                                           coppice_db** db);
/* Makes every write durable, as DB::Close() does, and frees the handle even if
 * that fails. */
COPPICE_EXPORT coppice_error* coppice_close(coppice_db* db);

/* ---- Keyspaces ---- */

/* Opens a keyspace, as DB::OpenKeyspace() does, and gives it a handle of the
 * same type as a store's. Writes of a key, loaders, readers, snapshots and
 * transactions then go to that keyspace, and other calls to the whole store.
 * coppice_close() frees the handle, and leaves the store open. */
COPPICE_EXPORT coppice_error* coppice_keyspace_open(coppice_db* db,
                                                    const void* name,
                                                    size_t name_size,
                                                    int create_if_missing,
                                                    coppice_db** keyspace);

/* Removes a keyspace, as DB::DropKeyspace() does. */
COPPICE_EXPORT coppice_error* coppice_keyspace_drop(coppice_db* db,
                                                    const void* name,
                                                    size_t name_size);

/* Calls `visit` with each keyspace's name, in order. The name lasts for the
 * call, and has a NUL after it. */
typedef void (*coppice_keyspace_visitor)(void* context, const char* name,
                                         size_t name_size);
COPPICE_EXPORT coppice_error* coppice_keyspace_list(
    const coppice_db* db, coppice_keyspace_visitor visit, void* context);

/* ---- Expiry ---- */

enum {
  COPPICE_EXPIRE_NEVER = 0,
  COPPICE_EXPIRE_AFTER = 1,
  COPPICE_EXPIRE_AT = 2
};

/* When a key is to vanish, as in <coppice/expiry.h>: never, after a life, or at
 * a time since the Unix epoch. All zeros mean never. */
typedef struct coppice_expiry {
  int kind;
  int64_t milliseconds;
} coppice_expiry;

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

/* Sets the value of a key that expires, as DB::PutExpiring() does. */
COPPICE_EXPORT coppice_error* coppice_put_expiring(
    coppice_db* db, const void* key, size_t key_size, const void* value,
    size_t value_size, coppice_expiry expiry, unsigned flags);

/* Replaces a key's deadline, as DB::SetExpiry() does. `*found` says whether the
 * key was present. */
COPPICE_EXPORT coppice_error* coppice_set_expiry(coppice_db* db,
                                                 const void* key,
                                                 size_t key_size,
                                                 coppice_expiry expiry,
                                                 unsigned flags, int* found);

/* Sets a key to `desired` if its value is `expected`, as DB::CompareAndSwap()
 * does. Here NULL stands for an absent key, so an empty value needs a pointer.
 */
COPPICE_EXPORT coppice_error* coppice_compare_and_swap(
    coppice_db* db, const void* key, size_t key_size, const void* expected,
    size_t expected_size, const void* desired, size_t desired_size,
    unsigned flags, int* swapped);

/* Adds to a counter, as DB::Increment() does. */
COPPICE_EXPORT coppice_error* coppice_increment(coppice_db* db, const void* key,
                                                size_t key_size, int64_t delta,
                                                coppice_expiry if_new,
                                                unsigned flags, int64_t* sum);

/* Adds to the end of a value, as DB::Append() does. */
COPPICE_EXPORT coppice_error* coppice_append(
    coppice_db* db, const void* key, size_t key_size, const void* suffix,
    size_t suffix_size, coppice_expiry if_new, unsigned flags);

/* Returns an empty batch, or NULL if memory has run out. The calls that follow
 * add changes to it, as WriteBatch's do. */
COPPICE_EXPORT coppice_batch* coppice_batch_new(void);
COPPICE_EXPORT void coppice_batch_free(coppice_batch* batch);
COPPICE_EXPORT void coppice_batch_put(coppice_batch* batch, const void* key,
                                      size_t key_size, const void* value,
                                      size_t value_size);
COPPICE_EXPORT void coppice_batch_put_expiring(coppice_batch* batch,
                                               const void* key, size_t key_size,
                                               const void* value,
                                               size_t value_size,
                                               coppice_expiry expiry);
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
/* Makes the changes that follow go to the keyspace of this handle. A batch
 * starts in the default keyspace, whichever handle writes it. */
COPPICE_EXPORT void coppice_batch_set_keyspace(coppice_batch* batch,
                                               const coppice_db* keyspace);

/* These return WriteBatch::count() and size_bytes(). */
COPPICE_EXPORT size_t coppice_batch_count(const coppice_batch* batch);
COPPICE_EXPORT size_t coppice_batch_size_bytes(const coppice_batch* batch);

/* Makes the batch as it was when new, with no change and no error. */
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

enum {
  COPPICE_ON_REPEAT_KEEP_LAST = 0,
  COPPICE_ON_REPEAT_KEEP_FIRST = 1,
  COPPICE_ON_REPEAT_REFUSE = 2,
  COPPICE_ON_REPEAT_REFUSE_DIFFERENT = 3
};

/* Chooses what becomes of repeated keys, as BulkLoader::SetOnRepeat() does. By
 * default the last value wins. */
COPPICE_EXPORT coppice_error* coppice_loader_set_on_repeat(
    coppice_loader* loader, int on_repeat);
/* Makes the records that follow go to the keyspace of this name, as
 * BulkLoader::In() does: the commit creates it if need be, and the empty name
 * is the default one's. After an error they go where they went before. */
COPPICE_EXPORT coppice_error* coppice_loader_set_keyspace(
    coppice_loader* loader, const void* name, size_t name_size);
/* Puts the keyspace of this name in the place of the loader's own, for earlier
 * records too, as BulkLoader::Redirect() does. */
COPPICE_EXPORT coppice_error* coppice_loader_redirect(coppice_loader* loader,
                                                      const void* name,
                                                      size_t name_size);
/* Makes the commit add to the substring indexes of the load's keyspaces, as
 * BulkLoader::ExtendSubstringIndex() does. The flags are those of
 * coppice_set_substring_index(). */
COPPICE_EXPORT coppice_error* coppice_loader_extend_substring_index(
    coppice_loader* loader, unsigned flags);

/* Copies a record into the load. */
COPPICE_EXPORT coppice_error* coppice_loader_add(coppice_loader* loader,
                                                 const void* key,
                                                 size_t key_size,
                                                 const void* value,
                                                 size_t value_size);
/* The same for a record that expires, as BulkLoader::AddExpiring() does. */
COPPICE_EXPORT coppice_error* coppice_loader_add_expiring(
    coppice_loader* loader, const void* key, size_t key_size, const void* value,
    size_t value_size, coppice_expiry expiry);

/* Applies the load as one durable write, as BulkLoader::Commit() does. The
 * loader must still be freed. */
COPPICE_EXPORT coppice_error* coppice_loader_commit(coppice_loader* loader);
/* Returns how many distinct keys the commit wrote in all keyspaces, or zero if
 * it has not succeeded. */
COPPICE_EXPORT uint64_t
coppice_loader_committed_keys(const coppice_loader* loader);

/* ---- Transactions ---- */

/* Starts a transaction, as DB::Begin() does, in the keyspace of this handle.
 * Freeing it without a commit rolls it back. It and its cursors are for one
 * thread at a time, even through const. */
COPPICE_EXPORT coppice_error* coppice_txn_begin(coppice_db* db,
                                                coppice_txn** txn);
COPPICE_EXPORT void coppice_txn_free(coppice_txn* txn);

/* Returns its reader, which lasts as long as it does. */
COPPICE_EXPORT const coppice_reader* coppice_txn_reader(const coppice_txn* txn);

/* Makes the reads and changes that follow go to the keyspace of this handle. */
COPPICE_EXPORT void coppice_txn_set_keyspace(coppice_txn* txn,
                                             const coppice_db* keyspace);

/* These are as a batch's. The first error is reported by the commit. */
COPPICE_EXPORT void coppice_txn_put(coppice_txn* txn, const void* key,
                                    size_t key_size, const void* value,
                                    size_t value_size);
COPPICE_EXPORT void coppice_txn_put_expiring(coppice_txn* txn, const void* key,
                                             size_t key_size, const void* value,
                                             size_t value_size,
                                             coppice_expiry expiry);
COPPICE_EXPORT void coppice_txn_delete(coppice_txn* txn, const void* key,
                                       size_t key_size);
COPPICE_EXPORT void coppice_txn_delete_range(coppice_txn* txn, const void* from,
                                             size_t from_size, const void* to,
                                             size_t to_size);
COPPICE_EXPORT void coppice_txn_delete_from(coppice_txn* txn, const void* from,
                                            size_t from_size);
COPPICE_EXPORT void coppice_txn_delete_prefix(coppice_txn* txn,
                                              const void* prefix,
                                              size_t prefix_size);

/* These read a key and change it, as TransactionScope's SetExpiry(),
 * Increment() and Append() do. */
COPPICE_EXPORT coppice_error* coppice_txn_set_expiry(coppice_txn* txn,
                                                     const void* key,
                                                     size_t key_size,
                                                     coppice_expiry expiry,
                                                     int* found);
COPPICE_EXPORT coppice_error* coppice_txn_increment(
    coppice_txn* txn, const void* key, size_t key_size, int64_t delta,
    coppice_expiry if_new, int64_t* sum);
COPPICE_EXPORT coppice_error* coppice_txn_append(
    coppice_txn* txn, const void* key, size_t key_size, const void* suffix,
    size_t suffix_size, coppice_expiry if_new);

/* Ends the transaction, as Transaction::Commit() does. It must still be freed.
 */
COPPICE_EXPORT coppice_error* coppice_txn_commit(coppice_txn* txn,
                                                 unsigned flags);

/* Returns NULL to have the transaction committed, or an error, which it gives
 * up. It must not free `txn`. */
typedef coppice_error* (*coppice_txn_body)(void* context, coppice_txn* txn);

/* Runs `body` and commits, again while that is COPPICE_ABORTED, as
 * DB::Transact() does. Any other error of `body` is returned as it is. */
COPPICE_EXPORT coppice_error* coppice_transact(coppice_db* db,
                                               coppice_txn_body body,
                                               void* context, unsigned flags,
                                               int max_attempts);

/* ---- Maintenance ---- */

/* Makes every earlier write durable, as DB::Sync() does. */
COPPICE_EXPORT coppice_error* coppice_sync(coppice_db* db);
/* Writes the memtable out, as DB::Flush() does. */
COPPICE_EXPORT coppice_error* coppice_flush(coppice_db* db);
/* Merges everything into one run, as DB::Compact() does. */
COPPICE_EXPORT coppice_error* coppice_compact(coppice_db* db);
/* Does the compaction that is owed, as DB::WaitForCompactions() does. */
COPPICE_EXPORT coppice_error* coppice_wait_for_compactions(coppice_db* db);

/* Removes from the files what is dead in a prefix or range of the handle's
 * keyspace, as DB::Purge() does. A NULL `query` selects all. */
COPPICE_EXPORT coppice_error* coppice_purge(coppice_db* db,
                                            const coppice_query* query);

enum { COPPICE_INDEX_KEYS = 1, COPPICE_INDEX_VALUES = 2 };

/* Builds the substring index of the handle's keyspace, or with no flag removes
 * it, as DB::SetSubstringIndex() does. */
COPPICE_EXPORT coppice_error* coppice_set_substring_index(coppice_db* db,
                                                          unsigned flags);

/* Copies the store into a missing or empty folder, as DB::Checkpoint() does. */
COPPICE_EXPORT coppice_error* coppice_checkpoint(coppice_db* db,
                                                 const char* path);
/* Catches a read-only store up with its writer, as DB::Refresh() does. */
COPPICE_EXPORT coppice_error* coppice_refresh(coppice_db* db);

/* The fields of Stats and RunStats. Those up to COPPICE_STAT_FILE_BYTES are
 * summed over the runs of the handle's keyspace, and the rest are of the whole
 * store. Later releases may add more. */
enum {
  COPPICE_STAT_RUNS = 0,
  COPPICE_STAT_SEGMENTS = 1,
  COPPICE_STAT_PUTS = 2,
  COPPICE_STAT_EXPIRING_PUTS = 3,
  COPPICE_STAT_TOMBSTONES = 4,
  COPPICE_STAT_DELETED_RANGES = 5,
  COPPICE_STAT_RAW_BYTES = 6,
  COPPICE_STAT_FILE_BYTES = 7,
  COPPICE_STAT_MEMTABLE_CHANGES = 8,
  COPPICE_STAT_MEMTABLE_BYTES = 9,
  COPPICE_STAT_DROPPED_LOG_BYTES = 10,
  COPPICE_STAT_RAW_BYTES_WRITTEN = 11,
  COPPICE_STAT_SEGMENT_BYTES_WRITTEN = 12,
  COPPICE_STAT_BACKGROUND_BUSY = 13,
  COPPICE_STAT_NANOSECONDS_STALLED = 14,
  COPPICE_STAT_COMPACTION_OWED_BYTES = 15,
  COPPICE_STAT_PINNED_MEMTABLE_BYTES = 16,
  COPPICE_STAT_PINNED_SEGMENT_BYTES = 17,
  /* These two are of the handle's keyspace. The first is COPPICE_INDEX flags.
   */
  COPPICE_STAT_SUBSTRING_INDEX = 18,
  COPPICE_STAT_SUBSTRING_INDEX_BYTES = 19,
  COPPICE_STAT_DROPPED_LOG_RECORDS = 20,
  /* 1 if opening has set files aside, and otherwise 0. */
  COPPICE_STAT_SET_ASIDE = 21,
  COPPICE_STAT_CACHE_BYTES = 22,
  COPPICE_STAT_CACHE_HITS = 23,
  COPPICE_STAT_CACHE_MISSES = 24,
  COPPICE_STAT_HISTORY_LIMIT = 25
};

/* Gives one figure of DB::GetStats(). */
COPPICE_EXPORT coppice_error* coppice_stat(const coppice_db* db, int stat,
                                           uint64_t* value);

/* Returns Stats::background_status. */
COPPICE_EXPORT coppice_error* coppice_background_error(const coppice_db* db);

/* Calls `visit` for each of Stats::writers, with the fields of WriterStats.
 * `problem` is empty unless there is a background error, and lasts for the
 * call. */
typedef void (*coppice_writer_visitor)(void* context, int64_t process_id,
                                       int is_shared,
                                       uint64_t nanoseconds_stalled,
                                       uint64_t pinned_memtable_bytes,
                                       uint64_t pinned_segment_bytes,
                                       const char* problem);
COPPICE_EXPORT coppice_error* coppice_list_writers(const coppice_db* db,
                                                   coppice_writer_visitor visit,
                                                   void* context);

/* Hears how far a long call has got, in the caller's thread. It may be NULL. */
typedef void (*coppice_progress)(void* context, uint64_t done_bytes,
                                 uint64_t total_bytes);

/* Checks every byte of the store in `path`, as Verify() does. */
COPPICE_EXPORT coppice_error* coppice_verify(const char* path,
                                             coppice_progress progress,
                                             void* context);

/* Salvages a damaged store, as Repair() does. `*notes` is NULL if it was sound.
 * Otherwise it is lines of text on what may be lost, for coppice_free(). */
COPPICE_EXPORT coppice_error* coppice_repair(const char* path,
                                             coppice_progress progress,
                                             void* context, char** notes);

/* The same, and it gives RepairReport::older_values_may_show as 1 or 0. */
COPPICE_EXPORT coppice_error* coppice_repair_with_verdict(
    const char* path, coppice_progress progress, void* context, char** notes,
    int* older_values_may_show);

/* Deletes the store in `path`, as Destroy() and DestroyIfEmpty() do. */
COPPICE_EXPORT coppice_error* coppice_destroy(const char* path);
COPPICE_EXPORT coppice_error* coppice_destroy_if_empty(const char* path,
                                                       int* destroyed);

/* ---- Backups ---- */

/* Adds a backup to the folder `dir`, as DB::Backup() does. Numbers start at 1.
 */
COPPICE_EXPORT coppice_error* coppice_backup(coppice_db* db, const char* dir,
                                             coppice_progress progress,
                                             void* context, uint64_t* number);

/* Calls `visit` for each backup, oldest first, with the fields of BackupInfo.
 * `problem` is empty unless its list is damaged, and lasts for the call. */
typedef void (*coppice_backup_visitor)(void* context, uint64_t number,
                                       int64_t unix_milliseconds,
                                       uint64_t size_bytes,
                                       const char* problem);
COPPICE_EXPORT coppice_error* coppice_list_backups(const char* dir,
                                                   coppice_backup_visitor visit,
                                                   void* context);

/* Makes a store in `target`, as Restore() does. The number 0 means the newest.
 */
COPPICE_EXPORT coppice_error* coppice_restore(const char* dir,
                                              const char* target,
                                              uint64_t number,
                                              coppice_progress progress,
                                              void* context);

/* Checks a backup, as VerifyBackups() does. The number 0 means all. */
COPPICE_EXPORT coppice_error* coppice_verify_backups(const char* dir,
                                                     uint64_t number,
                                                     coppice_progress progress,
                                                     void* context);

/* Removes all but the newest `keep` backups, as PruneBackups() does. */
COPPICE_EXPORT coppice_error* coppice_prune_backups(const char* dir,
                                                    size_t keep);

/* ---- The feed ---- */

/* Sets how much history the store keeps, as DB::KeepHistory() does. */
COPPICE_EXPORT coppice_error* coppice_keep_history(coppice_db* db,
                                                   uint64_t bytes);

/* A position is a text that ends in a NUL. These give that of
 * Snapshot::position() and of DB::OldestPosition(), for coppice_free(). */
COPPICE_EXPORT coppice_error* coppice_snapshot_position(
    const coppice_snapshot* snapshot, char** position);
COPPICE_EXPORT coppice_error* coppice_oldest_position(const coppice_db* db,
                                                      char** position);

enum {
  COPPICE_CHANGE_PUT = 0,
  COPPICE_CHANGE_APPEND = 1,
  COPPICE_CHANGE_DELETE = 2,
  COPPICE_CHANGE_DELETE_RANGE = 3,
  COPPICE_CHANGE_CREATE_KEYSPACE = 4,
  COPPICE_CHANGE_DROP_KEYSPACE = 5
};

/* These have the fields of Commit and Commit::Change in <coppice/feed.h>. */
typedef struct coppice_change {
  int kind;
  const char* keyspace;
  size_t keyspace_size;
  const char* key;
  size_t key_size;
  const char* value;
  size_t value_size;
  coppice_expiry expiry; /* Its kind is never COPPICE_EXPIRE_AFTER. */
  const char* end;       /* It is NULL if a range has no end. */
  size_t end_size;
  uint64_t offset;
} coppice_change;

typedef struct coppice_commit {
  const char* previous;
  const char* position;
  const coppice_change* changes;
  size_t change_count;
  int is_load;
  uint64_t part;
  int is_last_part;
} coppice_commit;

/* Makes a feed of the commits after `position`, as DB::ChangesSince() does. */
COPPICE_EXPORT coppice_error* coppice_changes_since(const coppice_db* db,
                                                    const char* position,
                                                    coppice_feed** feed);
COPPICE_EXPORT void coppice_feed_free(coppice_feed* feed);

/* Gives the next commit, as Feed::Next() does, or NULL if none has come within
 * the wait. It belongs to the feed, and lasts until the next call. */
COPPICE_EXPORT coppice_error* coppice_feed_next(coppice_feed* feed,
                                                int64_t wait_milliseconds,
                                                const coppice_commit** commit);

/* Makes another store's commit here, as DB::Apply() does. */
COPPICE_EXPORT coppice_error* coppice_apply(coppice_db* db,
                                            const coppice_commit* commit,
                                            unsigned flags);

/* ---- Patterns ---- */

/* By default a pattern must match the whole subject, and a character is a UTF-8
 * code point. Give at most one of the COPPICE_MATCH flags. Without one,
 * coppice_pattern_substrings() matches anywhere. */
enum {
  COPPICE_IGNORE_CASE = 1,
  COPPICE_BYTES = 2, /* A character is a byte. */
  COPPICE_MATCH_PREFIX = 4,
  COPPICE_MATCH_ANYWHERE = 8,
  COPPICE_TRANSPOSITIONS = 16, /* In a fuzzy search, a swap is one edit. */
  COPPICE_IGNORE_ACCENTS = 32,
  COPPICE_MATCH_WORD_START = 64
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

/* Tries a pattern on any text. `*edits` is Pattern::Edits(), or -1 if the text
 * does not match. */
COPPICE_EXPORT coppice_error* coppice_pattern_match(
    const coppice_pattern* pattern, const void* text, size_t text_size,
    int* edits);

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

/* Makes a snapshot of the same moment in the keyspace of this handle, as
 * Snapshot::In() does. Each is freed by itself. */
COPPICE_EXPORT coppice_error* coppice_snapshot_in(
    const coppice_snapshot* snapshot, const coppice_db* keyspace,
    coppice_snapshot** other);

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
/* Tells whether a key is present, as Reader::Contains() does. */
COPPICE_EXPORT coppice_error* coppice_contains(const coppice_reader* reader,
                                               const void* key, size_t key_size,
                                               int* found);
/* Looks `count` keys up at one point in time, as Reader::MultiGet() does. It
 * fills in `count` of `values` and `value_sizes`, each as in coppice_get(). */
COPPICE_EXPORT coppice_error* coppice_multi_get(const coppice_reader* reader,
                                                const char* const* keys,
                                                const size_t* key_sizes,
                                                size_t count, char** values,
                                                size_t* value_sizes);

/* These do Reader::ValueSize() and GetRange(). `*value` is as above. */
COPPICE_EXPORT coppice_error* coppice_value_size(const coppice_reader* reader,
                                                 const void* key,
                                                 size_t key_size, int* found,
                                                 uint64_t* value_size);
COPPICE_EXPORT coppice_error* coppice_get_range(
    const coppice_reader* reader, const void* key, size_t key_size,
    uint64_t offset, uint64_t size, char** value, size_t* value_size);

/* Gives a key's deadline, as Reader::ExpiryOf() does. Its kind is never
 * COPPICE_EXPIRE_AFTER. */
COPPICE_EXPORT coppice_error* coppice_expiry_of(const coppice_reader* reader,
                                                const void* key,
                                                size_t key_size, int* found,
                                                coppice_expiry* expiry);

/* Finds the longest key that `text` starts with, as Reader::LongestPrefixOf()
 * does. The key is the first `*key_size` bytes of `text`, and `*value` is as in
 * coppice_get(). */
COPPICE_EXPORT coppice_error* coppice_longest_prefix(
    const coppice_reader* reader, const void* text, size_t text_size,
    size_t* key_size, char** value, size_t* value_size);

/* Calls `visit` for each of the `k` keys nearest to `text`, in the order of
 * Reader::Nearest(). `flags` are those of coppice_pattern_fuzzy(). The key and
 * the value last for the call, and each has a NUL after it. */
typedef void (*coppice_neighbor_visitor)(void* context, const char* key,
                                         size_t key_size, const char* value,
                                         size_t value_size, int edits);
COPPICE_EXPORT coppice_error* coppice_nearest(const coppice_reader* reader,
                                              const void* text,
                                              size_t text_size, size_t k,
                                              int max_edits, unsigned flags,
                                              coppice_neighbor_visitor visit,
                                              void* context);

/* These turn off what Reader::Suggest() does by default. */
enum {
  COPPICE_SUGGEST_MATCH_CASE = 128,
  COPPICE_SUGGEST_MATCH_ACCENTS = 256,
  COPPICE_SUGGEST_NO_TRANSPOSITIONS = 512
};
/* As `max_edits`, this allows more edits in a longer text. */
enum { COPPICE_DEFAULT_EDITS = -1 };

/* Calls `visit` for each of up to `k` keys that start with `prefix`, and after
 * that have a word which starts like `text`, as Reader::Suggest() does. */
COPPICE_EXPORT coppice_error* coppice_suggest(
    const coppice_reader* reader, const void* text, size_t text_size, size_t k,
    const void* prefix, size_t prefix_size, int max_edits, unsigned flags,
    coppice_neighbor_visitor visit, void* context);

/* Calls `visit` for each of the `k` heaviest matches, as Reader::Top() does. A
 * NULL `query` selects all. The key and the value are as for a neighbor. */
typedef void (*coppice_entry_visitor)(void* context, const char* key,
                                      size_t key_size, const char* value,
                                      size_t value_size);
COPPICE_EXPORT coppice_error* coppice_top(const coppice_reader* reader,
                                          size_t k, const coppice_query* query,
                                          coppice_entry_visitor visit,
                                          void* context);

/* Counts the matches, as Reader::Count() does. A NULL `query` selects all. */
COPPICE_EXPORT coppice_error* coppice_count(const coppice_reader* reader,
                                            const coppice_query* query,
                                            uint64_t* count);
/* Gives about how much of the disk a prefix or range takes, as
 * Reader::ApproximateSize() does. A NULL `query` selects all. */
COPPICE_EXPORT coppice_error* coppice_approximate_size(
    const coppice_reader* reader, const coppice_query* query, uint64_t* bytes);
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
/* Gives the size alone, as Cursor::value_size() does. */
COPPICE_EXPORT coppice_error* coppice_cursor_value_size(coppice_cursor* cursor,
                                                        uint64_t* value_size);

/* Gives the current entry's deadline, which is never if the cursor is invalid.
 */
COPPICE_EXPORT coppice_error* coppice_cursor_expiry(coppice_cursor* cursor,
                                                    coppice_expiry* expiry);

/* NOLINTEND(readability-identifier-naming) */

#ifdef __cplusplus
}
#endif

#endif /* COPPICE_C_H_ */
