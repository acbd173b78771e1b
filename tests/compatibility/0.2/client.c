/* A C99 program written against release 0.2, which uses every call and constant
 * that it added to <coppice/c.h>. Every later build must compile and pass it
 * unchanged. It prints what fails, and exits with 1 if anything does.
 *
 * Usage: client SCRATCH_FOLDER
 */

#define _POSIX_C_SOURCE 200809L

#include <coppice/c.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* A string literal, as a pointer and a size. */
#define BYTES(literal) literal, sizeof(literal) - 1

#define EXPECT(condition) Expect(condition, __LINE__, #condition)
#define EXPECT_CODE(call, code) ExpectCode(call, code, __LINE__)
#define EXPECT_OK(call) EXPECT_CODE(call, COPPICE_OK)
#define EXPECT_PAIRS(reader, pairs) ExpectPairs(reader, pairs, __LINE__)

/* A compiled program passes its arguments as 0.2 declared them, so an implicit
 * conversion is not enough: each call must keep its exact type. */
#define HAS_TYPE(function, result, ...) \
  EXPECT(                               \
      __builtin_types_compatible_p(__typeof__(function), result(__VA_ARGS__)))

#define START INT64_C(1800000000000)
#define TEXT_SIZE 256

static const coppice_expiry kNever = {COPPICE_EXPIRE_NEVER, 0};
static const coppice_expiry kMinute = {COPPICE_EXPIRE_AFTER, 60000};

static int failures = 0;

static void Expect(int holds, int line, const char* what) {
  if (holds) return;
  fprintf(stderr, "line %d: %s\n", line, what);
  ++failures;
}

static void ExpectCode(coppice_error* error, int code, int line) {
  Expect(coppice_error_code(error) == code, line,
         error == NULL ? "no error" : coppice_error_message(error));
  coppice_error_free(error);
}

static void AddText(char* text, const char* part, size_t size, char after) {
  const size_t used = strlen(text);
  snprintf(text + used, TEXT_SIZE - used, "%.*s%c", (int)size, part, after);
}

/* `expected` has "key=value " for each pair. */
static void ExpectPairs(const coppice_reader* reader, const char* expected,
                        int line) {
  char pairs[TEXT_SIZE] = "";
  coppice_cursor* cursor = NULL;
  ExpectCode(coppice_scan(reader, NULL, &cursor), COPPICE_OK, line);
  while (coppice_cursor_valid(cursor)) {
    size_t size = 0;
    const char* part = coppice_cursor_key(cursor, &size);
    AddText(pairs, part, size, '=');
    ExpectCode(coppice_cursor_value(cursor, &part, &size), COPPICE_OK, line);
    AddText(pairs, part, size, ' ');
    ExpectCode(coppice_cursor_next(cursor), COPPICE_OK, line);
  }
  coppice_cursor_free(cursor);
  Expect(strcmp(pairs, expected) == 0, line, pairs);
}

static uint64_t Stat(const coppice_db* db, int stat) {
  uint64_t value = 0;
  EXPECT_OK(coppice_stat(db, stat, &value));
  return value;
}

static void Types(void) {
  HAS_TYPE(coppice_error_new, coppice_error*, int, const char*);
  HAS_TYPE(coppice_options_set_file_access, void, coppice_options*, int);
  HAS_TYPE(coppice_options_set_listener, void, coppice_options*,
           coppice_listener, void*);
  HAS_TYPE(coppice_options_set_clock, void, coppice_options*, coppice_clock,
           void*);
  HAS_TYPE(coppice_keyspace_open, coppice_error*, coppice_db*, const void*,
           size_t, int, coppice_db**);
  HAS_TYPE(coppice_keyspace_drop, coppice_error*, coppice_db*, const void*,
           size_t);
  HAS_TYPE(coppice_keyspace_list, coppice_error*, const coppice_db*,
           coppice_keyspace_visitor, void*);
  HAS_TYPE(coppice_put_expiring, coppice_error*, coppice_db*, const void*,
           size_t, const void*, size_t, coppice_expiry, unsigned);
  HAS_TYPE(coppice_set_expiry, coppice_error*, coppice_db*, const void*, size_t,
           coppice_expiry, unsigned, int*);
  HAS_TYPE(coppice_compare_and_swap, coppice_error*, coppice_db*, const void*,
           size_t, const void*, size_t, const void*, size_t, unsigned, int*);
  HAS_TYPE(coppice_increment, coppice_error*, coppice_db*, const void*, size_t,
           int64_t, coppice_expiry, unsigned, int64_t*);
  HAS_TYPE(coppice_append, coppice_error*, coppice_db*, const void*, size_t,
           const void*, size_t, coppice_expiry, unsigned);
  HAS_TYPE(coppice_batch_put_expiring, void, coppice_batch*, const void*,
           size_t, const void*, size_t, coppice_expiry);
  HAS_TYPE(coppice_batch_set_keyspace, void, coppice_batch*, const coppice_db*);
  HAS_TYPE(coppice_loader_add_expiring, coppice_error*, coppice_loader*,
           const void*, size_t, const void*, size_t, coppice_expiry);
  HAS_TYPE(coppice_txn_begin, coppice_error*, coppice_db*, coppice_txn**);
  HAS_TYPE(coppice_txn_free, void, coppice_txn*);
  HAS_TYPE(coppice_txn_reader, const coppice_reader*, const coppice_txn*);
  HAS_TYPE(coppice_txn_set_keyspace, void, coppice_txn*, const coppice_db*);
  HAS_TYPE(coppice_txn_put, void, coppice_txn*, const void*, size_t,
           const void*, size_t);
  HAS_TYPE(coppice_txn_put_expiring, void, coppice_txn*, const void*, size_t,
           const void*, size_t, coppice_expiry);
  HAS_TYPE(coppice_txn_delete, void, coppice_txn*, const void*, size_t);
  HAS_TYPE(coppice_txn_delete_range, void, coppice_txn*, const void*, size_t,
           const void*, size_t);
  HAS_TYPE(coppice_txn_delete_from, void, coppice_txn*, const void*, size_t);
  HAS_TYPE(coppice_txn_delete_prefix, void, coppice_txn*, const void*, size_t);
  HAS_TYPE(coppice_txn_commit, coppice_error*, coppice_txn*, unsigned);
  HAS_TYPE(coppice_transact, coppice_error*, coppice_db*, coppice_txn_body,
           void*, unsigned, int);
  HAS_TYPE(coppice_wait_for_compactions, coppice_error*, coppice_db*);
  HAS_TYPE(coppice_set_substring_index, coppice_error*, coppice_db*, unsigned);
  HAS_TYPE(coppice_stat, coppice_error*, const coppice_db*, int, uint64_t*);
  HAS_TYPE(coppice_background_error, coppice_error*, const coppice_db*);
  HAS_TYPE(coppice_verify, coppice_error*, const char*, coppice_progress,
           void*);
  HAS_TYPE(coppice_repair, coppice_error*, const char*, coppice_progress, void*,
           char**);
  HAS_TYPE(coppice_backup, coppice_error*, coppice_db*, const char*,
           coppice_progress, void*, uint64_t*);
  HAS_TYPE(coppice_list_backups, coppice_error*, const char*,
           coppice_backup_visitor, void*);
  HAS_TYPE(coppice_restore, coppice_error*, const char*, const char*, uint64_t,
           coppice_progress, void*);
  HAS_TYPE(coppice_verify_backups, coppice_error*, const char*, uint64_t,
           coppice_progress, void*);
  HAS_TYPE(coppice_prune_backups, coppice_error*, const char*, size_t);
  HAS_TYPE(coppice_snapshot_in, coppice_error*, const coppice_snapshot*,
           const coppice_db*, coppice_snapshot**);
  HAS_TYPE(coppice_multi_get, coppice_error*, const coppice_reader*,
           const char* const*, const size_t*, size_t, char**, size_t*);
  HAS_TYPE(coppice_expiry_of, coppice_error*, const coppice_reader*,
           const void*, size_t, int*, coppice_expiry*);
  HAS_TYPE(coppice_nearest, coppice_error*, const coppice_reader*, const void*,
           size_t, size_t, int, unsigned, coppice_neighbor_visitor, void*);
  HAS_TYPE(coppice_cursor_expiry, coppice_error*, coppice_cursor*,
           coppice_expiry*);
  HAS_TYPE(*(coppice_listener)NULL, void, void*, int, uint64_t, uint64_t,
           const char*);
  HAS_TYPE(*(coppice_clock)NULL, int64_t, void*);
  HAS_TYPE(*(coppice_keyspace_visitor)NULL, void, void*, const char*, size_t);
  HAS_TYPE(*(coppice_txn_body)NULL, coppice_error*, void*, coppice_txn*);
  HAS_TYPE(*(coppice_progress)NULL, void, void*, uint64_t, uint64_t);
  HAS_TYPE(*(coppice_backup_visitor)NULL, void, void*, uint64_t, int64_t,
           uint64_t, const char*);
  HAS_TYPE(*(coppice_neighbor_visitor)NULL, void, void*, const char*, size_t,
           const char*, size_t, int);
  EXPECT(offsetof(coppice_expiry, kind) == 0 &&
         offsetof(coppice_expiry, milliseconds) == 8 &&
         sizeof(coppice_expiry) == 16);
}

static void Constants(void) {
  EXPECT(COPPICE_ABORTED == 11);
  EXPECT(COPPICE_OUT_OF_RANGE == 12);
  EXPECT(COPPICE_FILE_ACCESS_MAP == 0);
  EXPECT(COPPICE_FILE_ACCESS_READ == 1);
  EXPECT(COPPICE_EVENT_FLUSH == 1);
  EXPECT(COPPICE_EVENT_COMPACTION == 2);
  EXPECT(COPPICE_EVENT_STALL == 3);
  EXPECT(COPPICE_EVENT_BACKGROUND_ERROR == 4);
  EXPECT(COPPICE_EXPIRE_NEVER == 0);
  EXPECT(COPPICE_EXPIRE_AFTER == 1);
  EXPECT(COPPICE_EXPIRE_AT == 2);
  EXPECT(COPPICE_INDEX_KEYS == 1);
  EXPECT(COPPICE_INDEX_VALUES == 2);
  EXPECT(COPPICE_STAT_RUNS == 0);
  EXPECT(COPPICE_STAT_SEGMENTS == 1);
  EXPECT(COPPICE_STAT_PUTS == 2);
  EXPECT(COPPICE_STAT_EXPIRING_PUTS == 3);
  EXPECT(COPPICE_STAT_TOMBSTONES == 4);
  EXPECT(COPPICE_STAT_DELETED_RANGES == 5);
  EXPECT(COPPICE_STAT_RAW_BYTES == 6);
  EXPECT(COPPICE_STAT_FILE_BYTES == 7);
  EXPECT(COPPICE_STAT_MEMTABLE_CHANGES == 8);
  EXPECT(COPPICE_STAT_MEMTABLE_BYTES == 9);
  EXPECT(COPPICE_STAT_DROPPED_LOG_BYTES == 10);
  EXPECT(COPPICE_STAT_RAW_BYTES_WRITTEN == 11);
  EXPECT(COPPICE_STAT_SEGMENT_BYTES_WRITTEN == 12);
  EXPECT(COPPICE_STAT_BACKGROUND_BUSY == 13);
  EXPECT(COPPICE_STAT_NANOSECONDS_STALLED == 14);
  EXPECT(COPPICE_STAT_COMPACTION_OWED_BYTES == 15);
  EXPECT(COPPICE_STAT_PINNED_MEMTABLE_BYTES == 16);
  EXPECT(COPPICE_STAT_PINNED_SEGMENT_BYTES == 17);
  EXPECT(COPPICE_STAT_SUBSTRING_INDEX == 18);
  EXPECT(COPPICE_STAT_SUBSTRING_INDEX_BYTES == 19);
  EXPECT(COPPICE_TRANSPOSITIONS == 16);
}

static void Counters(void) {
  coppice_db* db = NULL;
  int64_t sum = 0;
  int swapped = 0;
  EXPECT_OK(coppice_open("counters", NULL, &db));
  EXPECT_OK(coppice_increment(db, BYTES("n"), 5, kNever, COPPICE_SYNC, &sum));
  EXPECT(sum == 5);
  EXPECT_CODE(coppice_increment(db, BYTES("n"), INT64_MAX, kNever, 0, &sum),
              COPPICE_OUT_OF_RANGE);
  EXPECT_OK(coppice_append(db, BYTES("text"), BYTES("a"), kNever, 0));
  EXPECT_OK(coppice_append(db, BYTES("text"), BYTES("b"), kNever, 0));
  EXPECT_CODE(coppice_increment(db, BYTES("text"), 1, kNever, 0, &sum),
              COPPICE_INVALID_ARGUMENT);
  EXPECT_OK(coppice_compare_and_swap(db, BYTES("owner"), NULL, 0, BYTES("me"),
                                     0, &swapped));
  EXPECT(swapped);
  EXPECT_OK(coppice_compare_and_swap(db, BYTES("owner"), BYTES("you"), NULL, 0,
                                     0, &swapped));
  EXPECT(!swapped);
  EXPECT_PAIRS(coppice_db_reader(db), "n=5 owner=me text=ab ");
  EXPECT_OK(coppice_close(db));
}

/* Its first attempt meets a conflict. The context is the store. */
static coppice_error* CountKeys(void* context, coppice_txn* txn) {
  uint64_t count = 0;
  coppice_error* const error =
      coppice_count(coppice_txn_reader(txn), NULL, &count);
  const char digit = (char)('0' + count);
  coppice_txn_put(txn, BYTES("count"), &digit, 1);
  return error != NULL ? error
                       : coppice_put(context, BYTES("other"), BYTES(""), 0);
}

static coppice_error* GiveUp(void* context, coppice_txn* txn) {
  (void)context;
  coppice_txn_delete_prefix(txn, BYTES(""));
  return coppice_error_new(COPPICE_RESOURCE_EXHAUSTED, "sold out");
}

static void Transactions(void) {
  coppice_db* db = NULL;
  coppice_txn* txn = NULL;
  EXPECT_OK(coppice_open("transactions", NULL, &db));
  EXPECT_OK(coppice_txn_begin(db, &txn));
  for (const char* key = "abcde"; *key != '\0'; ++key)
    coppice_txn_put(txn, key, 1, BYTES("1"));
  coppice_txn_delete(txn, BYTES("a"));
  coppice_txn_delete_range(txn, BYTES("b"), BYTES("c"));
  coppice_txn_delete_prefix(txn, BYTES("c"));
  coppice_txn_delete_from(txn, BYTES("e"));
  EXPECT_PAIRS(coppice_txn_reader(txn), "d=1 ");
  EXPECT_PAIRS(coppice_db_reader(db), "");
  EXPECT_OK(coppice_txn_commit(txn, COPPICE_SYNC));
  coppice_txn_free(txn);

  EXPECT_CODE(coppice_transact(db, CountKeys, db, 0, 1), COPPICE_ABORTED);
  EXPECT_OK(coppice_delete(db, BYTES("other"), 0));
  EXPECT_OK(coppice_transact(db, CountKeys, db, COPPICE_SYNC, 100));
  EXPECT_CODE(coppice_transact(db, GiveUp, NULL, 0, 100),
              COPPICE_RESOURCE_EXHAUSTED);
  EXPECT_PAIRS(coppice_db_reader(db), "count=2 d=1 other= ");
  EXPECT_OK(coppice_close(db));
}

static void AddName(void* context, const char* name, size_t name_size) {
  AddText(context, name, name_size, ' ');
}

static void Keyspaces(void) {
  coppice_db* db = NULL;
  coppice_db* users = NULL;
  coppice_txn* txn = NULL;
  coppice_snapshot* before = NULL;
  coppice_snapshot* users_before = NULL;
  coppice_batch* const batch = coppice_batch_new();
  char names[TEXT_SIZE] = "";
  EXPECT_OK(coppice_open("keyspaces", NULL, &db));
  EXPECT_CODE(coppice_keyspace_open(db, BYTES("users"), 0, &users),
              COPPICE_NOT_FOUND);
  EXPECT_OK(coppice_keyspace_open(db, BYTES("users"), 1, &users));
  EXPECT_OK(coppice_keyspace_list(db, AddName, names));
  EXPECT(strcmp(names, "users ") == 0);

  coppice_batch_put(batch, BYTES("ann"), BYTES("default"));
  coppice_batch_set_keyspace(batch, users);
  coppice_batch_put(batch, BYTES("ann"), BYTES("1"));
  EXPECT_OK(coppice_write(db, batch, 0));
  coppice_batch_free(batch);
  EXPECT_OK(coppice_snapshot_new(db, &before));
  EXPECT_OK(coppice_put(users, BYTES("bob"), BYTES("2"), 0));
  EXPECT_OK(coppice_txn_begin(db, &txn));
  coppice_txn_set_keyspace(txn, users);
  coppice_txn_put(txn, BYTES("cy"), BYTES("3"));
  EXPECT_OK(coppice_txn_commit(txn, 0));
  coppice_txn_free(txn);
  EXPECT_PAIRS(coppice_db_reader(users), "ann=1 bob=2 cy=3 ");

  EXPECT_OK(coppice_keyspace_drop(db, BYTES("users")));
  EXPECT_CODE(coppice_put(users, BYTES("di"), BYTES(""), 0),
              COPPICE_FAILED_PRECONDITION);
  EXPECT_OK(coppice_snapshot_in(before, users, &users_before));
  EXPECT_PAIRS(coppice_snapshot_reader(users_before), "ann=1 ");
  coppice_snapshot_free(before);
  coppice_snapshot_free(users_before);
  EXPECT_OK(coppice_close(users));
  EXPECT_PAIRS(coppice_db_reader(db), "ann=default ");
  EXPECT_OK(coppice_close(db));
}

static int64_t ReadClock(void* context) {
  return __atomic_load_n((int64_t*)context, __ATOMIC_SEQ_CST);
}

static void Deadlines(void) {
  const coppice_expiry deadline = {COPPICE_EXPIRE_AT, START + 60000};
  coppice_options* const options = coppice_options_new();
  coppice_batch* const batch = coppice_batch_new();
  coppice_db* db = NULL;
  coppice_txn* txn = NULL;
  coppice_loader* loader = NULL;
  coppice_cursor* cursor = NULL;
  coppice_expiry expiry = kMinute;
  int64_t now = START;
  int64_t sum = 0;
  int found = 0;
  coppice_options_set_clock(options, ReadClock, &now);
  EXPECT_OK(coppice_open("deadlines", options, &db));
  coppice_options_free(options);

  EXPECT_OK(coppice_put_expiring(db, BYTES("a"), BYTES(""), kMinute, 0));
  EXPECT_OK(coppice_increment(db, BYTES("b"), 1, kMinute, 0, &sum));
  coppice_batch_put_expiring(batch, BYTES("c"), BYTES(""), deadline);
  EXPECT_OK(coppice_write(db, batch, 0));
  coppice_batch_free(batch);
  EXPECT_OK(coppice_txn_begin(db, &txn));
  coppice_txn_put_expiring(txn, BYTES("d"), BYTES(""), kMinute);
  EXPECT_OK(coppice_txn_commit(txn, 0));
  coppice_txn_free(txn);
  EXPECT_OK(coppice_loader_new(db, &loader));
  EXPECT_OK(
      coppice_loader_add_expiring(loader, BYTES("e"), BYTES(""), kMinute));
  EXPECT_OK(coppice_loader_commit(loader));
  coppice_loader_free(loader);

  EXPECT_OK(coppice_set_expiry(db, BYTES("a"), kNever, 0, &found));
  EXPECT(found);
  EXPECT_OK(
      coppice_expiry_of(coppice_db_reader(db), BYTES("a"), &found, &expiry));
  EXPECT(found && expiry.kind == COPPICE_EXPIRE_NEVER);
  EXPECT_OK(coppice_scan(coppice_db_reader(db), NULL, &cursor));
  EXPECT_OK(coppice_cursor_next(cursor));
  EXPECT_OK(coppice_cursor_expiry(cursor, &expiry));
  EXPECT(expiry.kind == deadline.kind &&
         expiry.milliseconds == deadline.milliseconds);
  coppice_cursor_free(cursor);

  EXPECT_PAIRS(coppice_db_reader(db), "a= b=1 c= d= e= ");
  __atomic_store_n(&now, deadline.milliseconds, __ATOMIC_SEQ_CST);
  EXPECT_PAIRS(coppice_db_reader(db), "a= ");
  EXPECT_OK(coppice_close(db));
}

static void AddNeighbor(void* context, const char* key, size_t key_size,
                        const char* value, size_t value_size, int edits) {
  AddText(context, key, key_size, (char)('0' + edits));
  AddText(context, value, value_size, ' ');
}

static void CountFlushes(void* context, int event, uint64_t written_bytes,
                         uint64_t nanoseconds, const char* message) {
  (void)nanoseconds;
  if (event == COPPICE_EVENT_FLUSH && written_bytes > 0 && message[0] == '\0')
    __atomic_add_fetch((int*)context, 1, __ATOMIC_SEQ_CST);
}

static void SearchingAndWatching(void) {
  coppice_options* const options = coppice_options_new();
  coppice_db* db = NULL;
  const char* const keys[] = {"hazel", "yew"};
  const size_t key_sizes[] = {5, 3};
  char* values[2] = {NULL, NULL};
  size_t value_sizes[2] = {0, 0};
  char near[TEXT_SIZE] = "";
  int flushes = 0;
  coppice_options_set_file_access(options, COPPICE_FILE_ACCESS_READ);
  coppice_options_set_listener(options, CountFlushes, &flushes);
  EXPECT_OK(coppice_open("searching", options, &db));
  coppice_options_free(options);
  EXPECT_OK(coppice_put(db, BYTES("hazel"), BYTES("nut"), 0));
  EXPECT_OK(coppice_put(db, BYTES("oak"), BYTES("acorn"), 0));
  EXPECT(Stat(db, COPPICE_STAT_MEMTABLE_CHANGES) == 2);

  EXPECT_OK(coppice_set_substring_index(
      db, COPPICE_INDEX_KEYS | COPPICE_INDEX_VALUES));
  EXPECT_OK(coppice_wait_for_compactions(db));
  EXPECT_OK(coppice_background_error(db));
  EXPECT(Stat(db, COPPICE_STAT_SUBSTRING_INDEX) ==
         (COPPICE_INDEX_KEYS | COPPICE_INDEX_VALUES));
  EXPECT(Stat(db, COPPICE_STAT_RUNS) == 1 && Stat(db, COPPICE_STAT_PUTS) == 2);
  EXPECT(Stat(db, COPPICE_STAT_RAW_BYTES) == 16);
  EXPECT(Stat(db, COPPICE_STAT_FILE_BYTES) >
         Stat(db, COPPICE_STAT_SUBSTRING_INDEX_BYTES));

  EXPECT_OK(coppice_multi_get(coppice_db_reader(db), keys, key_sizes, 2, values,
                              value_sizes));
  EXPECT(value_sizes[0] == 3 && strcmp(values[0], "nut") == 0 &&
         values[1] == NULL);
  coppice_free(values[0]);
  EXPECT_OK(coppice_nearest(coppice_db_reader(db), BYTES("hazle"), 5, 2,
                            COPPICE_TRANSPOSITIONS, AddNeighbor, near));
  EXPECT(strcmp(near, "hazel1nut ") == 0);
  EXPECT_OK(coppice_close(db));
  EXPECT(flushes > 0);
}

static void NoteFinished(void* context, uint64_t done_bytes,
                         uint64_t total_bytes) {
  *(int*)context = done_bytes == total_bytes;
}

static void AddBackup(void* context, uint64_t number, int64_t unix_milliseconds,
                      uint64_t size_bytes, const char* problem) {
  const char digit = (char)('0' + number);
  EXPECT(unix_milliseconds > 0 && size_bytes > 0 && problem[0] == '\0');
  AddText(context, &digit, 1, ' ');
}

static void BackupsAndRepair(void) {
  coppice_db* db = NULL;
  uint64_t number = 0;
  int finished = 0;
  char listed[TEXT_SIZE] = "";
  char* notes = NULL;
  EXPECT_OK(coppice_open("source", NULL, &db));
  EXPECT_OK(coppice_put(db, BYTES("k"), BYTES("first"), 0));
  EXPECT_OK(coppice_backup(db, "backups", NoteFinished, &finished, &number));
  EXPECT(number == 1 && finished);
  EXPECT_OK(coppice_put(db, BYTES("k"), BYTES("second"), 0));
  EXPECT_OK(coppice_backup(db, "backups", NULL, NULL, &number));
  EXPECT_OK(coppice_close(db));
  EXPECT_OK(coppice_verify_backups("backups", 0, NULL, NULL));
  EXPECT_OK(coppice_restore("backups", "first", 1, NULL, NULL));
  EXPECT_OK(coppice_prune_backups("backups", 1));
  EXPECT_OK(coppice_list_backups("backups", AddBackup, listed));
  EXPECT(strcmp(listed, "2 ") == 0);
  EXPECT_OK(coppice_restore("backups", "newest", 0, NULL, NULL));
  EXPECT_OK(coppice_open("newest", NULL, &db));
  EXPECT_PAIRS(coppice_db_reader(db), "k=second ");
  EXPECT_OK(coppice_close(db));

  EXPECT_OK(coppice_verify("first", NULL, NULL));
  EXPECT_OK(coppice_repair("first", NULL, NULL, &notes));
  EXPECT(notes == NULL);
  EXPECT(truncate("first/MANIFEST", 50) == 0);
  EXPECT_CODE(coppice_verify("first", NULL, NULL), COPPICE_DATA_LOSS);
  EXPECT_OK(coppice_repair("first", NULL, NULL, &notes));
  EXPECT(notes != NULL);
  coppice_free(notes);
  EXPECT_OK(coppice_open("first", NULL, &db));
  EXPECT_PAIRS(coppice_db_reader(db), "k=first ");
  EXPECT_OK(coppice_close(db));
}

int main(int argc, char** argv) {
  if (argc != 2 || chdir(argv[1]) != 0) return 2;
  Types();
  Constants();
  Counters();
  Transactions();
  Keyspaces();
  Deadlines();
  SearchingAndWatching();
  BackupsAndRepair();
  return failures == 0 ? 0 : 1;
}
