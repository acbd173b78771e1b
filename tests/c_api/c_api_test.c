/* The C interface, from C99. Prints what fails, and exits with 1 if any does.
 */

#define _XOPEN_SOURCE 700

#include <coppice/c.h>
#include <ftw.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* A string literal, as a pointer and a size. */
#define BYTES(literal) literal, sizeof(literal) - 1

#define CHECK(condition) Check(condition, __LINE__, #condition)
#define FAILS(call, code, message_part) \
  CheckError(call, code, message_part, __LINE__)
#define OK(call) FAILS(call, COPPICE_OK, "")
#define SAME(text, expected) CheckSame(text, expected, __LINE__)

static int failures = 0;

static void Check(int holds, int line, const char* text) {
  if (holds) return;
  printf("line %d: %s\n", line, text);
  ++failures;
}

static void CheckSame(const char* text, const char* expected, int line) {
  Check(strcmp(text, expected) == 0, line, text);
}

static void CheckError(coppice_error* error, int code, const char* part,
                       int line) {
  const char* const message = coppice_error_message(error);
  Check(coppice_error_code(error) == code && strstr(message, part) != NULL,
        line, error == NULL ? "no error" : message);
  coppice_error_free(error);
}

/* The results of these two last until the next call. */
static const char* Get(const coppice_reader* reader, const char* key) {
  static char text[64];
  char* value = NULL;
  size_t size = 0;
  OK(coppice_get(reader, key, strlen(key), &value, &size));
  CHECK(size == (value == NULL ? 0 : strlen(value)));
  snprintf(text, sizeof(text), "%s", value == NULL ? "(absent)" : value);
  coppice_free(value);
  return text;
}

/* Frees the query. Checks that counting agrees. */
static const char* Keys(const coppice_reader* reader, coppice_query* query) {
  static char text[256];
  coppice_cursor* cursor = NULL;
  uint64_t count = 0;
  size_t used = 0;
  text[0] = '\0';
  OK(coppice_count(reader, query, &count));
  OK(coppice_scan(reader, query, &cursor));
  coppice_query_free(query);
  for (; coppice_cursor_valid(cursor) && used < sizeof(text); --count) {
    size_t size = 0;
    const char* const key = coppice_cursor_key(cursor, &size);
    used += snprintf(text + used, sizeof(text) - used, "%.*s ", (int)size, key);
    OK(coppice_cursor_next(cursor));
  }
  CHECK(count == 0);
  coppice_cursor_free(cursor);
  return text;
}

/* Frees the pattern. */
static coppice_query* KeyQuery(coppice_pattern* pattern) {
  coppice_query* const query = coppice_query_new();
  coppice_query_set_key_pattern(query, pattern);
  coppice_pattern_free(pattern);
  return query;
}

static coppice_db* OpenTrees(const char* path) {
  static const char* const records[][2] = {
      {"oak", "acorn"}, {"hazel", "nut"}, {"ash", "key"},
      {"haw", "berry"}, {"hazelnut", ""}, {"beech", "nut mast"}};
  coppice_db* db = NULL;
  OK(coppice_open(path, NULL, &db));
  for (size_t i = 0; i < sizeof(records) / sizeof(records[0]); ++i) {
    OK(coppice_put(db, records[i][0], strlen(records[i][0]), records[i][1],
                   strlen(records[i][1]), 0));
  }
  return db;
}

static void TestPointReadsAndWrites(void) {
  coppice_db* db = OpenTrees("points");
  const coppice_reader* const reader = coppice_db_reader(db);
  char* value = NULL;
  size_t key_size = 0;
  size_t size = 0;
  SAME(Get(reader, "oak"), "acorn");
  SAME(Get(reader, "hazelnut"), "");
  int found = 0;
  uint64_t whole_size = 0;
  OK(coppice_value_size(reader, BYTES("oak"), &found, &whole_size));
  CHECK(found && whole_size == 5);
  OK(coppice_get_range(reader, BYTES("oak"), 1, 9, &value, &size));
  CHECK(size == 4 && strcmp(value, "corn") == 0);
  coppice_free(value);
  OK(coppice_delete(db, BYTES("oak"), COPPICE_SYNC));
  SAME(Get(reader, "oak"), "(absent)");
  OK(coppice_value_size(reader, BYTES("oak"), &found, &whole_size));
  OK(coppice_get_range(reader, BYTES("oak"), 1, 9, &value, &size));
  CHECK(!found && value == NULL);

  OK(coppice_longest_prefix(reader, BYTES("hazels"), &key_size, &value, &size));
  CHECK(key_size == 5 && size == 3 && strcmp(value, "nut") == 0);
  coppice_free(value);
  OK(coppice_longest_prefix(reader, BYTES("yew"), &key_size, &value, &size));
  CHECK(value == NULL && key_size == 0);

  OK(coppice_put(db, NULL, 0, BYTES("a\0\xFF"), 0));
  OK(coppice_sync(db));
  OK(coppice_close(db));
  OK(coppice_open("points", NULL, &db));
  OK(coppice_get(coppice_db_reader(db), NULL, 0, &value, &size));
  CHECK(size == 3 && memcmp(value, "a\0\xFF", 4) == 0);
  coppice_free(value);
  OK(coppice_close(db));
}

static void TestBatchesAndSnapshots(void) {
  coppice_db* const db = OpenTrees("batches");
  coppice_batch* const batch = coppice_batch_new();
  coppice_snapshot* snapshot = NULL;
  OK(coppice_snapshot_new(db, &snapshot));

  coppice_batch_delete(batch, BYTES("ash"));
  coppice_batch_put(batch, NULL, 1, BYTES("spoils the batch"));
  FAILS(coppice_write(db, batch, 0), COPPICE_INVALID_ARGUMENT, "key is NULL");
  coppice_batch_clear(batch);
  coppice_batch_delete_range(batch, BYTES("z"), BYTES("a"));
  FAILS(coppice_write(db, batch, 0), COPPICE_INVALID_ARGUMENT, "range");
  SAME(Get(coppice_db_reader(db), "ash"), "key");

  coppice_batch_clear(batch);
  coppice_batch_delete(batch, BYTES("ash"));
  coppice_batch_delete_range(batch, BYTES("b"), BYTES("haw"));
  coppice_batch_delete_prefix(batch, BYTES("haz"));
  coppice_batch_delete_from(batch, BYTES("o"));
  coppice_batch_put(batch, BYTES("yew"), BYTES("aril"));
  OK(coppice_write(db, batch, COPPICE_SYNC));
  coppice_batch_free(batch);
  OK(coppice_compact(db));
  SAME(Keys(coppice_db_reader(db), NULL), "haw yew ");

  OK(coppice_close(db));
  SAME(Keys(coppice_snapshot_reader(snapshot), NULL),
       "ash beech haw hazel hazelnut oak ");
  coppice_snapshot_free(snapshot);
}

static void TestQueries(void) {
  static const char* const needles[] = {"ee", "NUT"};
  static const size_t sizes[] = {2, 3};
  coppice_db* const db = OpenTrees("queries");
  const coppice_reader* const reader = coppice_db_reader(db);
  coppice_pattern* pattern = NULL;

  coppice_query* query = coppice_query_new();
  coppice_query_set_prefix(query, BYTES("ha"));
  coppice_query_set_reverse(query, 1);
  SAME(Keys(reader, query), "hazelnut hazel haw ");
  query = coppice_query_new();
  coppice_query_set_from(query, BYTES("beech"));
  coppice_query_set_to(query, BYTES("hazel"));
  SAME(Keys(reader, query), "beech haw ");
  query = coppice_query_new();
  coppice_query_set_to(query, NULL, 0);
  SAME(Keys(reader, query), "");

  OK(coppice_pattern_glob(BYTES("?a?"), 0, &pattern));
  SAME(Keys(reader, KeyQuery(pattern)), "haw oak ");
  OK(coppice_pattern_regex(BYTES("[hk]$"), COPPICE_MATCH_ANYWHERE, &pattern));
  SAME(Keys(reader, KeyQuery(pattern)), "ash beech oak ");
  OK(coppice_pattern_fuzzy(BYTES("hasel"), 1, 0, &pattern));
  SAME(Keys(reader, KeyQuery(pattern)), "hazel ");
  OK(coppice_pattern_fuzzy(BYTES("hasel"), 1, COPPICE_MATCH_PREFIX, &pattern));
  SAME(Keys(reader, KeyQuery(pattern)), "hazel hazelnut ");
  OK(coppice_pattern_substrings(needles, sizes, 2, COPPICE_IGNORE_CASE,
                                &pattern));
  query = coppice_query_new();
  coppice_query_set_value_pattern(query, pattern);
  SAME(Keys(reader, query), "beech hazel ");
  SAME(Keys(reader, KeyQuery(pattern)), "beech hazelnut ");

  OK(coppice_put(db, BYTES("\xC3\xA9"), NULL, 0, 0));
  OK(coppice_pattern_glob(BYTES("??"), COPPICE_BYTES, &pattern));
  SAME(Keys(reader, KeyQuery(pattern)), "\xC3\xA9 ");
  OK(coppice_close(db));
}

static int IsOn(coppice_cursor* cursor, const char* key, const char* value) {
  size_t key_size = 0;
  size_t value_size = 0;
  const char* const found_key = coppice_cursor_key(cursor, &key_size);
  const char* found_value = NULL;
  OK(coppice_cursor_value(cursor, &found_value, &value_size));
  uint64_t size_alone = 1;
  OK(coppice_cursor_value_size(cursor, &size_alone));
  if (size_alone != value_size) return 0;
  if (key == NULL) return found_key == NULL && found_value == NULL;
  return key_size == strlen(key) && memcmp(found_key, key, key_size) == 0 &&
         found_value != NULL && value_size == strlen(value) &&
         memcmp(found_value, value, value_size) == 0;
}

static void TestCursors(void) {
  coppice_db* const db = OpenTrees("cursors");
  coppice_cursor* cursor = NULL;
  OK(coppice_scan(coppice_db_reader(db), NULL, &cursor));
  OK(coppice_close(db));
  OK(coppice_cursor_seek(cursor, BYTES("hazeln")));
  CHECK(IsOn(cursor, "hazelnut", ""));
  OK(coppice_cursor_prev(cursor));
  CHECK(IsOn(cursor, "hazel", "nut"));
  OK(coppice_cursor_seek_to_last(cursor));
  CHECK(IsOn(cursor, "oak", "acorn"));
  OK(coppice_cursor_next(cursor));
  CHECK(IsOn(cursor, NULL, NULL));
  OK(coppice_cursor_seek_to_first(cursor));
  CHECK(IsOn(cursor, "ash", "key"));
  coppice_cursor_free(cursor);
}

static void TestLoadsCheckpointsAndFollowers(void) {
  coppice_options* const options = coppice_options_new();
  coppice_db* db = NULL;
  coppice_db* other = NULL;
  coppice_loader* loader = NULL;
  coppice_options_set_memory_budget(options, 4 << 20);
  coppice_options_set_compression(options, COPPICE_COMPRESSION_HUFFMAN);
  OK(coppice_open("loads", options, &db));
  coppice_options_set_read_only(options, 1);
  OK(coppice_open("loads", options, &other));
  coppice_options_free(options);

  OK(coppice_loader_new(db, &loader));
  OK(coppice_loader_add(loader, BYTES("b"), BYTES("first")));
  OK(coppice_loader_add(loader, BYTES("a"), BYTES("")));
  OK(coppice_loader_add(loader, BYTES("b"), BYTES("last")));
  SAME(Keys(coppice_db_reader(db), NULL), "");
  OK(coppice_loader_commit(loader));
  FAILS(coppice_loader_commit(loader), COPPICE_FAILED_PRECONDITION, "ended");
  coppice_loader_free(loader);

  SAME(Get(coppice_db_reader(other), "b"), "(absent)");
  OK(coppice_refresh(other));
  SAME(Get(coppice_db_reader(other), "b"), "last");
  FAILS(coppice_delete(other, BYTES("b"), 0), COPPICE_FAILED_PRECONDITION,
        "read-only");
  OK(coppice_close(other));

  OK(coppice_checkpoint(db, "copy"));
  FAILS(coppice_checkpoint(db, "copy"), COPPICE_ALREADY_EXISTS, "copy");
  OK(coppice_loader_new(db, &loader));
  OK(coppice_close(db));
  FAILS(coppice_loader_add(loader, BYTES("c"), BYTES("")),
        COPPICE_FAILED_PRECONDITION, "closed");
  coppice_loader_free(loader);
  OK(coppice_open("copy", NULL, &db));
  SAME(Keys(coppice_db_reader(db), NULL), "a b ");
  OK(coppice_close(db));
}

static void TestRefusals(void) {
  static const char long_key[65536] = "";
  coppice_db* const db = OpenTrees("refusals");
  coppice_db* other = db;
  coppice_options* const options = coppice_options_new();
  coppice_pattern* pattern = NULL;
  coppice_query* const query = coppice_query_new();
  uint64_t count = 1;

  FAILS(coppice_open("refusals", NULL, &other), COPPICE_UNAVAILABLE, "locked");
  CHECK(other == NULL);
  coppice_options_set_error_if_exists(options, 1);
  FAILS(coppice_open("refusals", options, &other), COPPICE_ALREADY_EXISTS,
        "exists");
  coppice_options_set_create_if_missing(options, 0);
  FAILS(coppice_open("nowhere", options, &other), COPPICE_NOT_FOUND, "nowhere");
  coppice_options_set_compression(options, 99);
  FAILS(coppice_open("nowhere", options, &other), COPPICE_INVALID_ARGUMENT,
        "compression");
  coppice_options_set_bloom_bits_per_key(options, -1);
  FAILS(coppice_open("nowhere", options, &other), COPPICE_INVALID_ARGUMENT,
        "bloom");
  coppice_options_free(options);

  FAILS(coppice_open(NULL, NULL, &other), COPPICE_INVALID_ARGUMENT,
        "path is NULL");
  FAILS(coppice_sync(NULL), COPPICE_INVALID_ARGUMENT, "db is NULL");
  FAILS(coppice_get(coppice_db_reader(db), BYTES("oak"), NULL, NULL),
        COPPICE_INVALID_ARGUMENT, "value is NULL");
  FAILS(coppice_put(db, long_key, sizeof(long_key), NULL, 0, 0),
        COPPICE_INVALID_ARGUMENT, "65");
  FAILS(coppice_put(db, BYTES("k"), BYTES("v"), 2), COPPICE_INVALID_ARGUMENT,
        "0x2");
  FAILS(coppice_pattern_regex(BYTES("a("), 0, &pattern),
        COPPICE_INVALID_ARGUMENT, "position");
  FAILS(coppice_pattern_substrings(NULL, NULL, 0, COPPICE_TRANSPOSITIONS,
                                   &pattern),
        COPPICE_INVALID_ARGUMENT, "0x10");

  /* A condition that could not be set does not widen the query. */
  coppice_query_set_key_pattern(query, pattern);
  FAILS(coppice_count(coppice_db_reader(db), query, &count),
        COPPICE_INVALID_ARGUMENT, "pattern is NULL");
  CHECK(count == 0);
  coppice_query_free(query);
  OK(coppice_close(db));
  OK(coppice_close(NULL));
}

static void TestDamage(void) {
  coppice_db* db = OpenTrees("damage");
  coppice_cursor* cursor = NULL;
  glob_t segments;
  OK(coppice_compact(db));
  OK(coppice_close(db));
  CHECK(glob("damage/*.seg", 0, NULL, &segments) == 0);
  FILE* const file = fopen(segments.gl_pathv[0], "r+b");
  CHECK(fseek(file, 70, SEEK_SET) == 0 && fputs("rot", file) >= 0 &&
        fclose(file) == 0);
  OK(coppice_open("damage", NULL, &db));
  FAILS(coppice_scan(coppice_db_reader(db), NULL, &cursor), COPPICE_DATA_LOSS,
        segments.gl_pathv[0]);
  CHECK(cursor == NULL);
  globfree(&segments);
  OK(coppice_close(db));
}

static void TestRunningOutOfMemory(void) {
  enum { kValueBytes = 200 << 20 };
  coppice_db* db = OpenTrees("memory");
  OK(coppice_close(db));
  /* The memtable is to have room for the value. */
  coppice_options* const options = coppice_options_new();
  coppice_options_set_memory_budget(options, (size_t)1 << 30);
  OK(coppice_open("memory", options, &db));
  coppice_options_free(options);
  char* const value = calloc(kValueBytes, 1);
  struct rlimit usual;
  CHECK(value != NULL && getrlimit(RLIMIT_AS, &usual) == 0);
  const struct rlimit none = {0, usual.rlim_max};
  coppice_batch* const batch = coppice_batch_new();
  coppice_batch_put(batch, BYTES("big"), value, kValueBytes);
  /* A put fails before it has changed anything, and a batch in the middle. */
  for (int is_batch = 0; is_batch <= 1; ++is_batch) {
    OK(coppice_delete(db, BYTES("big"), 0));
    CHECK(setrlimit(RLIMIT_AS, &none) == 0);
    coppice_error* const error =
        is_batch ? coppice_write(db, batch, 0)
                 : coppice_put(db, BYTES("big"), value, kValueBytes, 0);
    CHECK(setrlimit(RLIMIT_AS, &usual) == 0);
    FAILS(error, COPPICE_OUT_OF_MEMORY, "memory");
  }
  coppice_batch_free(batch);
  free(value);
  FAILS(coppice_close(db), COPPICE_FAILED_PRECONDITION, "reopen");
  OK(coppice_open("memory", NULL, &db));
  OK(coppice_delete(db, BYTES("big"), 0)); /* It may have reached the log. */
  SAME(Keys(coppice_db_reader(db), NULL), "ash beech haw hazel hazelnut oak ");
  OK(coppice_close(db));
}

/* Adds the bytes written to the total for that kind of event. */
static void AddUpEvent(void* totals, int event, uint64_t written_bytes,
                       uint64_t nanoseconds, const char* message) {
  CHECK(event <= COPPICE_EVENT_STALL && nanoseconds > 0);
  SAME(message, "");
  ((uint64_t*)totals)[event] += written_bytes;
}

static void TestListenerAndFileAccess(void) {
  uint64_t written[COPPICE_EVENT_BACKGROUND_ERROR + 1] = {0};
  coppice_db* db = OpenTrees("events");
  OK(coppice_compact(db));
  OK(coppice_close(db));

  coppice_options* const options = coppice_options_new();
  coppice_options_set_file_access(options, 2);
  FAILS(coppice_open("events", options, &db), COPPICE_INVALID_ARGUMENT,
        "file_access");
  coppice_options_set_file_access(options, COPPICE_FILE_ACCESS_READ);
  coppice_options_set_listener(options, AddUpEvent, written);
  OK(coppice_open("events", options, &db));
  coppice_options_free(options);
  OK(coppice_put(db, BYTES("elm"), BYTES("samara"), 0));
  OK(coppice_compact(db));
  OK(coppice_wait_for_compactions(db));
  SAME(Get(coppice_db_reader(db), "oak"), "acorn");
  OK(coppice_close(db));
  CHECK(written[COPPICE_EVENT_FLUSH] > 0 &&
        written[COPPICE_EVENT_COMPACTION] > 0);
}

static const coppice_expiry kNever = {COPPICE_EXPIRE_NEVER, 0};

static void TestUpdatesInPlace(void) {
  const char* const keys[] = {"n", "absent", "n"};
  const size_t key_sizes[] = {1, 6, 1};
  char* values[3];
  size_t sizes[3];
  coppice_db* db = NULL;
  int64_t sum = 0;
  int swapped = 0;
  OK(coppice_open("updates", NULL, &db));
  OK(coppice_increment(db, BYTES("n"), -4, kNever, COPPICE_SYNC, &sum));
  CHECK(sum == -4);
  FAILS(coppice_increment(db, BYTES("n"), INT64_MIN, kNever, 0, &sum),
        COPPICE_OUT_OF_RANGE, "overflow");
  OK(coppice_append(db, BYTES("n"), BYTES("2"), kNever, 0));
  OK(coppice_compare_and_swap(db, BYTES("n"), NULL, 0, BYTES("x"), 0,
                              &swapped));
  CHECK(!swapped);
  OK(coppice_compare_and_swap(db, BYTES("n"), BYTES("-42"), BYTES("x"), 0,
                              &swapped));
  CHECK(swapped);
  FAILS(coppice_increment(db, BYTES("n"), 1, kNever, 0, &sum),
        COPPICE_INVALID_ARGUMENT, "not a counter");

  OK(coppice_multi_get(coppice_db_reader(db), keys, key_sizes, 3, values,
                       sizes));
  CHECK(sizes[0] == 1 && values[1] == NULL && sizes[2] == 1 &&
        values[2][0] == 'x');
  for (int i = 0; i < 3; ++i) coppice_free(values[i]);
  OK(coppice_close(db));
}

/* Copies "oak" to "copy", while another write changes it the first time. */
static coppice_error* CopyOak(void* db, coppice_txn* txn) {
  const char* const oak = Get(coppice_txn_reader(txn), "oak");
  coppice_txn_put(txn, BYTES("copy"), oak, strlen(oak));
  return coppice_put(db, BYTES("oak"), BYTES("gall"), 0);
}

static coppice_error* GiveUp(void* context, coppice_txn* txn) {
  coppice_txn_delete_from(txn, BYTES(""));
  return coppice_error_new(COPPICE_FAILED_PRECONDITION, context);
}

static void TestTransactions(void) {
  char reason[] = "no funds";
  coppice_db* db = NULL;
  coppice_txn* txn = NULL;
  OK(coppice_open("transactions", NULL, &db));
  OK(coppice_txn_begin(db, &txn));
  coppice_txn_put(txn, BYTES("ash"), BYTES("key"));
  coppice_txn_put(txn, BYTES("elm"), BYTES("samara"));
  coppice_txn_put(txn, BYTES("oak"), BYTES("acorn"));
  coppice_txn_delete_range(txn, BYTES("a"), BYTES("b"));
  coppice_txn_delete_prefix(txn, BYTES("e"));
  SAME(Keys(coppice_txn_reader(txn), NULL), "oak ");
  OK(coppice_txn_commit(txn, COPPICE_SYNC));
  FAILS(coppice_txn_commit(txn, 0), COPPICE_FAILED_PRECONDITION, "ended");
  coppice_txn_free(txn);

  FAILS(coppice_transact(db, CopyOak, db, 0, 1), COPPICE_ABORTED, "changed");
  OK(coppice_put(db, BYTES("oak"), BYTES("acorn"), 0));
  OK(coppice_transact(db, CopyOak, db, 0, 2));
  FAILS(coppice_transact(db, GiveUp, reason, 0, 9), COPPICE_FAILED_PRECONDITION,
        "no funds");
  SAME(Get(coppice_db_reader(db), "copy"), "gall");
  OK(coppice_close(db));
}

static void TestUpdatesInATransaction(void) {
  const coppice_expiry never = {COPPICE_EXPIRE_NEVER, 0};
  const coppice_expiry past = {COPPICE_EXPIRE_AT, 1};
  coppice_db* db = NULL;
  coppice_txn* txn = NULL;
  int64_t sum = 0;
  int found = 0;
  OK(coppice_open("counting", NULL, &db));
  OK(coppice_put(db, BYTES("text"), BYTES("pear"), 0));
  OK(coppice_txn_begin(db, &txn));
  OK(coppice_txn_append(txn, BYTES("n"), BYTES("40"), never));
  OK(coppice_txn_increment(txn, BYTES("n"), 2, never, &sum));
  CHECK(sum == 42);
  FAILS(coppice_txn_increment(txn, BYTES("text"), 1, never, &sum),
        COPPICE_INVALID_ARGUMENT, "counter");
  CHECK(sum == 0);
  OK(coppice_txn_set_expiry(txn, BYTES("text"), past, &found));
  CHECK(found);
  SAME(Keys(coppice_db_reader(db), NULL), "text ");
  OK(coppice_txn_commit(txn, 0));
  coppice_txn_free(txn);
  SAME(Keys(coppice_db_reader(db), NULL), "n ");
  SAME(Get(coppice_db_reader(db), "n"), "42");
  OK(coppice_close(db));
}

static void TestLoadsOfSeveralKeyspaces(void) {
  const int rules[] = {COPPICE_ON_REPEAT_REFUSE,
                       COPPICE_ON_REPEAT_REFUSE_DIFFERENT,
                       COPPICE_ON_REPEAT_KEEP_FIRST};
  coppice_db* db = NULL;
  coppice_db* users = NULL;
  OK(coppice_open("several", NULL, &db));
  for (int i = 0; i < 3; ++i) {
    const int outcome = i < 2 ? COPPICE_ALREADY_EXISTS : COPPICE_OK;
    coppice_loader* loader = NULL;
    FAILS(coppice_keyspace_open(db, BYTES("users"), 0, &users),
          COPPICE_NOT_FOUND, "users");
    OK(coppice_loader_new(db, &loader));
    FAILS(coppice_loader_set_on_repeat(loader, 4), COPPICE_INVALID_ARGUMENT,
          "unknown");
    OK(coppice_loader_set_on_repeat(loader, rules[i]));
    OK(coppice_loader_set_keyspace(loader, BYTES("users")));
    OK(coppice_loader_add(loader, BYTES("k"), BYTES("first")));
    OK(coppice_loader_set_keyspace(loader, NULL, 0));
    OK(coppice_loader_add(loader, BYTES("k"), BYTES("default")));
    OK(coppice_loader_set_keyspace(loader, BYTES("users")));
    FAILS(coppice_loader_add(loader, BYTES("k"), BYTES("first")),
          i == 0 ? outcome : COPPICE_OK, "");
    FAILS(coppice_loader_add(loader, BYTES("k"), BYTES("last")), outcome, "");
    FAILS(coppice_loader_commit(loader), outcome, "");
    coppice_loader_free(loader);
  }
  OK(coppice_keyspace_open(db, BYTES("users"), 0, &users));
  SAME(Get(coppice_db_reader(users), "k"), "first");
  SAME(Get(coppice_db_reader(db), "k"), "default");
  OK(coppice_close(users));
  OK(coppice_close(db));
}

static void TestARedirectedAndIndexedLoad(void) {
  coppice_db* db = NULL;
  coppice_db* late = NULL;
  coppice_loader* loader = NULL;
  uint64_t index = 0;
  OK(coppice_open("redirected", NULL, &db));
  OK(coppice_loader_new(db, &loader));
  OK(coppice_loader_add(loader, BYTES("k"), BYTES("first")));
  OK(coppice_loader_redirect(loader, BYTES("late")));
  OK(coppice_loader_add(loader, BYTES("k"), BYTES("last")));
  FAILS(coppice_loader_extend_substring_index(loader, 4),
        COPPICE_INVALID_ARGUMENT, "flag");
  OK(coppice_loader_extend_substring_index(loader, COPPICE_INDEX_VALUES));
  CHECK(coppice_loader_committed_keys(loader) == 0);
  OK(coppice_loader_commit(loader));
  CHECK(coppice_loader_committed_keys(loader) == 1);
  CHECK(coppice_loader_committed_keys(NULL) == 0);
  coppice_loader_free(loader);
  SAME(Keys(coppice_db_reader(db), NULL), "");
  OK(coppice_keyspace_open(db, BYTES("late"), 0, &late));
  SAME(Get(coppice_db_reader(late), "k"), "last");
  OK(coppice_stat(late, COPPICE_STAT_SUBSTRING_INDEX, &index));
  CHECK(index == COPPICE_INDEX_VALUES);
  OK(coppice_close(late));
  OK(coppice_close(db));
}

static int64_t ReadClock(void* now) { return *(const int64_t*)now; }

static void AppendName(void* names, const char* name, size_t size) {
  strncat(names, name, size);
}

static void TestKeyspacesAndDeadlines(void) {
  const coppice_expiry in_ten = {COPPICE_EXPIRE_AFTER, 10};
  const coppice_expiry unknown = {7, 0};
  int64_t now = 5000;
  char names[16] = "";
  coppice_db* db = NULL;
  coppice_db* cache = NULL;
  coppice_txn* txn = NULL;
  coppice_loader* loader = NULL;
  coppice_snapshot* snapshot = NULL;
  coppice_snapshot* of_cache = NULL;
  coppice_cursor* cursor = NULL;
  coppice_expiry expiry = kNever;
  uint64_t count = 0;
  int found = 0;
  coppice_batch* const batch = coppice_batch_new();
  coppice_options* const options = coppice_options_new();
  coppice_options_set_clock(options, ReadClock, &now);
  OK(coppice_open("keyspaces", options, &db));
  coppice_options_free(options);
  FAILS(coppice_keyspace_open(db, BYTES("cache"), 0, &cache), COPPICE_NOT_FOUND,
        "cache");
  OK(coppice_keyspace_open(db, BYTES("cache"), 1, &cache));
  OK(coppice_keyspace_list(db, AppendName, names));
  SAME(names, "cache");

  OK(coppice_loader_new(cache, &loader));
  OK(coppice_loader_add_expiring(loader, BYTES("loaded"), BYTES(""), in_ten));
  OK(coppice_loader_commit(loader));
  coppice_loader_free(loader);
  OK(coppice_stat(cache, COPPICE_STAT_EXPIRING_PUTS, &count));
  CHECK(count == 1);
  OK(coppice_put_expiring(cache, BYTES("put"), BYTES(""), in_ten, 0));
  FAILS(coppice_put_expiring(cache, BYTES("put"), BYTES(""), unknown, 0),
        COPPICE_INVALID_ARGUMENT, "");
  coppice_batch_put(batch, BYTES("default"), BYTES(""));
  coppice_batch_set_keyspace(batch, cache);
  coppice_batch_put_expiring(batch, BYTES("batch"), BYTES(""), in_ten);
  OK(coppice_write(db, batch, 0));
  OK(coppice_txn_begin(db, &txn));
  coppice_txn_set_keyspace(txn, cache);
  coppice_txn_put_expiring(txn, BYTES("txn"), BYTES(""), in_ten);
  OK(coppice_txn_commit(txn, 0));
  coppice_txn_free(txn);

  OK(coppice_scan(coppice_db_reader(cache), NULL, &cursor));
  OK(coppice_cursor_expiry(cursor, &expiry));
  CHECK(expiry.kind == COPPICE_EXPIRE_AT && expiry.milliseconds == 5010);
  coppice_cursor_free(cursor);
  OK(coppice_set_expiry(cache, BYTES("put"), kNever, 0, &found));
  OK(coppice_expiry_of(coppice_db_reader(cache), BYTES("put"), &found,
                       &expiry));
  CHECK(found && expiry.kind == COPPICE_EXPIRE_NEVER);

  OK(coppice_snapshot_new(db, &snapshot));
  OK(coppice_snapshot_in(snapshot, cache, &of_cache));
  now += 10;
  SAME(Keys(coppice_db_reader(cache), NULL), "put ");
  SAME(Keys(coppice_db_reader(db), NULL), "default ");
  OK(coppice_keyspace_drop(db, BYTES("cache")));
  FAILS(coppice_write(db, batch, 0), COPPICE_FAILED_PRECONDITION, "dropped");
  SAME(Keys(coppice_snapshot_reader(of_cache), NULL), "batch loaded put txn ");

  coppice_snapshot_free(of_cache);
  coppice_snapshot_free(snapshot);
  coppice_batch_free(batch);
  OK(coppice_close(cache));
  OK(coppice_background_error(db));
  OK(coppice_close(db));
}

static void NoteProgress(void* finished, uint64_t done, uint64_t total) {
  *(int*)finished = done == total;
}

static void AddUpBackups(void* sum, uint64_t number, int64_t time,
                         uint64_t size_bytes, const char* problem) {
  CHECK(time > 0 && size_bytes > 0 && *problem == 0);
  *(uint64_t*)sum += number;
}

static void TestBackupsAndRepair(void) {
  coppice_db* db = NULL;
  char* notes = NULL;
  uint64_t number = 0;
  int finished = 0;
  OK(coppice_open("source", NULL, &db));
  for (int i = 0; i < 3; ++i) {
    OK(coppice_append(db, BYTES("marks"), BYTES("x"), kNever, 0));
    OK(coppice_backup(db, "backups", NoteProgress, &finished, &number));
  }
  CHECK(number == 3 && finished);
  FAILS(coppice_stat(db, 99, &number), COPPICE_INVALID_ARGUMENT, "");
  OK(coppice_close(db));

  OK(coppice_prune_backups("backups", 2));
  OK(coppice_verify_backups("backups", 0, NULL, NULL));
  number = 0;
  OK(coppice_list_backups("backups", AddUpBackups, &number));
  CHECK(number == 2 + 3);
  FAILS(coppice_restore("backups", "restored", 1, NULL, NULL),
        COPPICE_NOT_FOUND, "backup 1");
  OK(coppice_restore("backups", "restored", 2, NULL, NULL));

  CHECK(remove("restored/MANIFEST") == 0);
  FAILS(coppice_verify("restored", NULL, NULL), COPPICE_DATA_LOSS, "MANIFEST");
  OK(coppice_repair("restored", NULL, NULL, &notes));
  CHECK(notes != NULL && strstr(notes, "MANIFEST") != NULL);
  coppice_free(notes);
  for (int both = 0; both <= 1; ++both) {
    int older_values_may_show = -1;
    CHECK(remove("restored/MANIFEST") == 0);
    if (both) CHECK(remove("restored/MANIFEST.copy") == 0);
    OK(coppice_repair_with_verdict("restored", NULL, NULL, &notes,
                                   &older_values_may_show));
    CHECK(older_values_may_show == both);
    coppice_free(notes);
  }
  OK(coppice_open("restored", NULL, &db));
  SAME(Get(coppice_db_reader(db), "marks"), "xx");
  OK(coppice_close(db));
}

static void ListNeighbor(void* context, const char* key, size_t key_size,
                         const char* value, size_t value_size, int edits) {
  char* const text = context;
  const size_t used = strlen(text);
  CHECK(key_size == strlen(key) && value_size == strlen(value));
  snprintf(text + used, 64 - used, "%s=%s:%d ", key, value, edits);
}

static void TestNearestAndSubstringIndex(void) {
  coppice_db* db = NULL;
  char found[64] = "";
  uint64_t figure = 0;
  OK(coppice_open("indexed", NULL, &db));
  OK(coppice_put(db, BYTES("hazel"), BYTES("nut"), 0));
  OK(coppice_put(db, BYTES("haze"), BYTES("mist"), 0));
  OK(coppice_set_substring_index(db, COPPICE_INDEX_VALUES));
  FAILS(coppice_set_substring_index(db, 4), COPPICE_INVALID_ARGUMENT, "flag");
  OK(coppice_stat(db, COPPICE_STAT_SUBSTRING_INDEX, &figure));
  CHECK(figure == COPPICE_INDEX_VALUES);
  OK(coppice_stat(db, COPPICE_STAT_SUBSTRING_INDEX_BYTES, &figure));
  CHECK(figure > 0);
  OK(coppice_nearest(coppice_db_reader(db), BYTES("hazle"), 5, 1,
                     COPPICE_TRANSPOSITIONS, ListNeighbor, found));
  SAME(found, "haze=mist:1 hazel=nut:1 ");
  for (int round = 0; round < 100; ++round)
    SAME(Get(coppice_db_reader(db), "haze"), "mist");
  OK(coppice_stat(db, COPPICE_STAT_CACHE_HITS, &figure));
  CHECK(figure > 0 && figure < 100);
  OK(coppice_stat(db, COPPICE_STAT_CACHE_MISSES, &figure));
  CHECK(figure > 0 && figure < 100);
  OK(coppice_stat(db, COPPICE_STAT_CACHE_BYTES, &figure));
  CHECK(figure > 100);
  FAILS(coppice_nearest(coppice_db_reader(db), BYTES("a"), 1, 1, 0, NULL, NULL),
        COPPICE_INVALID_ARGUMENT, "visit");
  OK(coppice_close(db));
}

static void ListEntry(void* list, const char* key, size_t key_size,
                      const char* value, size_t value_size) {
  ListNeighbor(list, key, key_size, value, value_size, 0);
}

static void TestRanking(void) {
  coppice_db* db = NULL;
  coppice_pattern* pattern = NULL;
  coppice_query* query = coppice_query_new();
  const char* const needles[] = {"Sao", "ork", "Yo"};
  const size_t sizes[] = {3, 3, 2};
  char found[256] = "";
  OK(coppice_open("ranking", NULL, &db));
  OK(coppice_put(db, BYTES("São Paulo"), BYTES("10"), 0));
  OK(coppice_put(db, BYTES("New York"), BYTES("8"), 0));
  OK(coppice_put(db, BYTES("Cork"), BYTES("11"), 0));
  const coppice_reader* const reader = coppice_db_reader(db);
  OK(coppice_suggest(reader, BYTES("york"), 5, NULL, 0, COPPICE_DEFAULT_EDITS,
                     0, ListNeighbor, found));
  OK(coppice_suggest(reader, BYTES("york"), 5, BYTES("New"), 1,
                     COPPICE_SUGGEST_MATCH_CASE, ListNeighbor, found));
  SAME(found, "New York=8:0 Cork=11:1 New York=8:1 ");
  found[0] = '\0';
  OK(coppice_pattern_substrings(
      needles, sizes, 3, COPPICE_IGNORE_ACCENTS | COPPICE_MATCH_WORD_START,
      &pattern));
  coppice_query_set_key_pattern(query, pattern);
  OK(coppice_top(reader, 5, query, ListEntry, found));
  OK(coppice_top(reader, 1, NULL, ListEntry, found));
  SAME(found, "São Paulo=10:0 New York=8:0 Cork=11:0 ");
  FAILS(coppice_top(reader, 1, NULL, NULL, NULL), COPPICE_INVALID_ARGUMENT,
        "visit");
  FAILS(coppice_suggest(reader, BYTES("a"), 1, NULL, 0, -2, 0, ListNeighbor,
                        found),
        COPPICE_INVALID_ARGUMENT, "0 to 3");
  coppice_pattern_free(pattern);
  coppice_query_free(query);
  OK(coppice_close(db));
}

static int IsSet(void* flag) { return *(const int*)flag; }

/* Ignores the error of its read. */
static coppice_error* CountAndPut(void* context, coppice_txn* txn) {
  uint64_t count = 0;
  (void)context;
  coppice_error_free(coppice_count(coppice_txn_reader(txn), NULL, &count));
  coppice_txn_put(txn, BYTES("counted"), BYTES(""));
  return NULL;
}

static void TestInterruptions(void) {
  coppice_db* db = NULL;
  coppice_interruption_scope* scope = NULL;
  coppice_interruption_scope* off = NULL;
  uint64_t count = 0;
  int stop = 0;
  OK(coppice_open("interrupted", NULL, &db));
  OK(coppice_put(db, BYTES("oak"), BYTES("acorn"), 0));
  FAILS(coppice_interruption_scope_new(IsSet, &stop, NULL),
        COPPICE_INVALID_ARGUMENT, "scope");
  OK(coppice_interruption_scope_new(IsSet, &stop, &scope));
  SAME(Keys(coppice_db_reader(db), NULL), "oak ");
  stop = 1;
  FAILS(coppice_count(coppice_db_reader(db), NULL, &count), COPPICE_CANCELLED,
        "interrupted");
  FAILS(coppice_transact(db, CountAndPut, NULL, 0, 1), COPPICE_CANCELLED,
        "interrupted");
  OK(coppice_interruption_scope_new(NULL, NULL, &off));
  SAME(Keys(coppice_db_reader(db), NULL), "oak ");
  coppice_interruption_scope_free(off);
  FAILS(coppice_count(coppice_db_reader(db), NULL, &count), COPPICE_CANCELLED,
        "interrupted");
  coppice_interruption_scope_free(scope);
  SAME(Keys(coppice_db_reader(db), NULL), "oak ");
  OK(coppice_close(db));
}

typedef struct {
  int count;
  int shared;
} Writers;

static void CountWriter(void* context, int64_t process_id, int is_shared,
                        uint64_t nanoseconds_stalled,
                        uint64_t pinned_memtable_bytes,
                        uint64_t pinned_segment_bytes, const char* problem) {
  Writers* const writers = context;
  ++writers->count;
  writers->shared += is_shared;
  CHECK(process_id == getpid() && nanoseconds_stalled == 0);
  CHECK(pinned_memtable_bytes == 0 && pinned_segment_bytes == 0);
  SAME(problem, "");
}

static int HasWriters(const coppice_db* db, int count, int shared) {
  Writers writers = {0, 0};
  OK(coppice_list_writers(db, CountWriter, &writers));
  return writers.count == count && writers.shared == shared;
}

static void TestSharedHandles(void) {
  const coppice_expiry never = {COPPICE_EXPIRE_NEVER, 0};
  coppice_options* const options = coppice_options_new();
  coppice_interruption_scope* scope = NULL;
  coppice_db* first = NULL;
  coppice_db* second = NULL;
  coppice_db* other = NULL;
  int64_t sum = 0;
  int stop = 1;
  coppice_options_set_shared(options, 1);
  OK(coppice_open("shared", options, &first));
  CHECK(HasWriters(first, 0, 0));
  OK(coppice_open("shared", options, &second));
  CHECK(HasWriters(first, 1, 1) && HasWriters(second, 1, 1));
  FAILS(coppice_list_writers(first, NULL, NULL), COPPICE_INVALID_ARGUMENT,
        "visit");
  FAILS(coppice_open("shared", NULL, &other), COPPICE_UNAVAILABLE, "locked");
  OK(coppice_increment(first, BYTES("n"), 1, never, 0, &sum));
  OK(coppice_increment(second, BYTES("n"), 2, never, COPPICE_SYNC, &sum));
  CHECK(sum == 3);
  SAME(Get(coppice_db_reader(first), "n"), "3");
  OK(coppice_close(first));
  CHECK(HasWriters(second, 0, 0));
  OK(coppice_close(second));

  coppice_options_set_shared(options, 0);
  OK(coppice_open("shared", options, &first));
  OK(coppice_increment(first, BYTES("n"), 1, never, 0, &sum));
  CHECK(sum == 4);
  coppice_options_set_shared(options, 1);
  coppice_options_set_lock_timeout(options, 10);
  FAILS(coppice_open("shared", options, &other), COPPICE_UNAVAILABLE, "locked");
  /* Only an opening that waits can be interrupted. */
  coppice_options_set_lock_timeout(options, INT64_MAX);
  OK(coppice_interruption_scope_new(IsSet, &stop, &scope));
  FAILS(coppice_open("shared", options, &other), COPPICE_CANCELLED,
        "interrupted");
  coppice_interruption_scope_free(scope);
  coppice_options_set_read_only(options, 1);
  OK(coppice_open("shared", options, &other));
  CHECK(HasWriters(other, 1, 0));
  OK(coppice_close(other));
  OK(coppice_close(first));
  coppice_options_free(options);
}

/* The result is for coppice_free(). */
static char* PositionOf(const coppice_db* db) {
  coppice_snapshot* snapshot = NULL;
  char* position = NULL;
  OK(coppice_snapshot_new(db, &snapshot));
  OK(coppice_snapshot_position(snapshot, &position));
  coppice_snapshot_free(snapshot);
  return position;
}

static int IsAt(const coppice_db* db, const char* expected) {
  char* const position = PositionOf(db);
  const int is_there = position != NULL && strcmp(position, expected) == 0;
  coppice_free(position);
  return is_there;
}

/* Has a new store keep its history, and returns a feed of all of that. */
static coppice_feed* Follow(coppice_db* db) {
  coppice_feed* feed = NULL;
  char* oldest = NULL;
  OK(coppice_keep_history(db, 64 << 20));
  OK(coppice_oldest_position(db, &oldest));
  CHECK(oldest != NULL && IsAt(db, oldest));
  OK(coppice_changes_since(db, oldest, &feed));
  coppice_free(oldest);
  return feed;
}

/* Applies the next commit twice, and describes it until the next call. */
static const char* Pass(coppice_feed* feed, coppice_db* replica) {
  static const char* const kinds[] = {"put",   "append", "delete",
                                      "range", "create", "drop"};
  static char text[256];
  const coppice_commit* commit = NULL;
  size_t used = 0;
  OK(coppice_feed_next(feed, 1, &commit));
  if (commit == NULL) return "(none)";
  CHECK(!commit->is_load && commit->part == 0 && commit->is_last_part);
  OK(coppice_apply(replica, commit, 0));
  OK(coppice_apply(replica, commit, COPPICE_SYNC));
  CHECK(IsAt(replica, commit->position));
  text[0] = '\0';
  for (size_t i = 0; i < commit->change_count && used < sizeof(text); ++i) {
    const coppice_change* const change = &commit->changes[i];
    const int64_t deadline = change->expiry.kind == COPPICE_EXPIRE_AT
                                 ? change->expiry.milliseconds
                                 : 0;
    used += snprintf(
        text + used, sizeof(text) - used, "%s %.*s/%.*s..%.*s %d=%.*s @%lld;",
        kinds[change->kind], (int)change->keyspace_size, change->keyspace,
        (int)change->key_size, change->key,
        change->end == NULL ? 1 : (int)change->end_size,
        change->end == NULL ? "-" : change->end, (int)change->offset,
        change->value_size > 9 ? 9 : (int)change->value_size, change->value,
        (long long)deadline);
  }
  return text;
}

static void TestTheFeed(void) {
  static char long_value[100000];
  const coppice_expiry never = {COPPICE_EXPIRE_NEVER, 0};
  const coppice_expiry in_2100 = {COPPICE_EXPIRE_AT, 4102444800000};
  coppice_batch* const batch = coppice_batch_new();
  coppice_db* db = NULL;
  coppice_db* users = NULL;
  coppice_db* replica = NULL;
  uint64_t figure = 0;
  int found = 0;
  OK(coppice_open("feed-source", NULL, &db));
  OK(coppice_open("feed-replica", NULL, &replica));
  coppice_feed* const feed = Follow(db);
  OK(coppice_stat(db, COPPICE_STAT_HISTORY_LIMIT, &figure));
  CHECK(figure == 64 << 20);
  SAME(Pass(feed, replica), "(none)");

  OK(coppice_keyspace_open(db, BYTES("users"), 1, &users));
  SAME(Pass(feed, replica), "create users/..- 0= @0;");
  coppice_batch_put_expiring(batch, BYTES("ash"), BYTES("key"), in_2100);
  coppice_batch_delete(batch, BYTES("oak"));
  coppice_batch_delete_range(batch, BYTES("b"), BYTES("c"));
  coppice_batch_set_keyspace(batch, users);
  coppice_batch_delete_from(batch, BYTES("x"));
  OK(coppice_write(db, batch, 0));
  coppice_batch_free(batch);
  SAME(Pass(feed, replica),
       "put /ash..- 0=key @4102444800000;delete /oak..- 0= @0;"
       "range /b..c 0= @0;range users/x..- 0= @0;");

  memset(long_value, 'x', sizeof(long_value));
  OK(coppice_put(db, BYTES("long"), long_value, sizeof(long_value), 0));
  OK(coppice_append(db, BYTES("long"), BYTES("end"), never, 0));
  OK(coppice_close(users));
  OK(coppice_keyspace_drop(db, BYTES("users")));
  char* const last = PositionOf(db);
  OK(coppice_close(db)); /* The feed outlasts it. */
  SAME(Pass(feed, replica), "put /long..- 0=xxxxxxxxx @0;");
  SAME(Pass(feed, replica), "append /long..- 100000=end @0;");
  SAME(Pass(feed, replica), "drop users/..- 0= @0;");
  SAME(Pass(feed, replica), "(none)");
  CHECK(IsAt(replica, last));
  SAME(Keys(coppice_db_reader(replica), NULL), "ash long ");
  OK(coppice_value_size(coppice_db_reader(replica), BYTES("long"), &found,
                        &figure));
  CHECK(figure == sizeof(long_value) + 3);
  coppice_free(last);
  coppice_feed_free(feed);
  OK(coppice_close(replica));
}

static void TestALoadInParts(void) {
  static const char value[1000] = "";
  const coppice_commit* commit = NULL;
  coppice_loader* loader = NULL;
  coppice_db* db = NULL;
  coppice_db* replica = NULL;
  uint64_t parts = 0;
  uint64_t count = 0;
  OK(coppice_open("load-source", NULL, &db));
  OK(coppice_open("load-replica", NULL, &replica));
  coppice_feed* const feed = Follow(db);
  OK(coppice_loader_new(db, &loader));
  for (int i = 0; i < 2500; ++i)
    OK(coppice_loader_add(loader, &i, sizeof(i), value, sizeof(value)));
  OK(coppice_loader_commit(loader));
  coppice_loader_free(loader);
  for (;; ++parts) {
    OK(coppice_feed_next(feed, 0, &commit));
    if (commit == NULL) break;
    CHECK(commit->is_load && commit->part == parts);
    OK(coppice_apply(replica, commit, 0));
    OK(coppice_count(coppice_db_reader(replica), NULL, &count));
    CHECK(count == (commit->is_last_part ? 2500 : 0));
  }
  CHECK(parts > 1 && count == 2500);
  coppice_feed_free(feed);
  OK(coppice_close(db));
  OK(coppice_close(replica));
}

static void TestRefusalsOfTheFeed(void) {
  const coppice_commit* commit = NULL;
  coppice_interruption_scope* scope = NULL;
  coppice_feed* other = NULL;
  coppice_db* db = NULL;
  coppice_db* replica = NULL;
  char* position = NULL;
  int stop = 1;
  OK(coppice_open("strict-source", NULL, &db));
  OK(coppice_open("strict-replica", NULL, &replica));
  FAILS(coppice_oldest_position(db, &position), COPPICE_OUT_OF_RANGE,
        "no history");
  CHECK(position == NULL);
  coppice_feed* const feed = Follow(db);
  position = PositionOf(replica);
  FAILS(coppice_changes_since(db, position, &other), COPPICE_OUT_OF_RANGE,
        "another store's");
  coppice_free(position);
  FAILS(coppice_changes_since(db, "12", &other), COPPICE_INVALID_ARGUMENT,
        "not a position");
  FAILS(coppice_changes_since(db, NULL, &other), COPPICE_INVALID_ARGUMENT,
        "position");
  CHECK(other == NULL);
  coppice_feed_free(other);
  FAILS(coppice_keep_history(NULL, 1), COPPICE_INVALID_ARGUMENT, "db");
  FAILS(coppice_snapshot_position(NULL, &position), COPPICE_INVALID_ARGUMENT,
        "snapshot");
  FAILS(coppice_feed_next(NULL, 0, &commit), COPPICE_INVALID_ARGUMENT, "feed");
  FAILS(coppice_apply(replica, NULL, 0), COPPICE_INVALID_ARGUMENT, "commit");
  OK(coppice_interruption_scope_new(IsSet, &stop, &scope));
  FAILS(coppice_feed_next(feed, INT64_MAX, &commit), COPPICE_CANCELLED,
        "interrupted");
  coppice_interruption_scope_free(scope);

  OK(coppice_put(db, BYTES("oak"), BYTES("acorn"), 0));
  OK(coppice_put(db, BYTES("ash"), BYTES("key"), 0));
  OK(coppice_feed_next(feed, 0, &commit));
  CHECK(commit != NULL);
  if (commit != NULL) {
    coppice_commit bad = *commit;
    coppice_change change = commit->changes[0];
    FAILS(coppice_apply(replica, commit, 1U << 30), COPPICE_INVALID_ARGUMENT,
          "flag");
    bad.changes = NULL;
    FAILS(coppice_apply(replica, &bad, 0), COPPICE_INVALID_ARGUMENT, "NULL");
    bad.changes = &change;
    change.kind = 99;
    FAILS(coppice_apply(replica, &bad, 0), COPPICE_INVALID_ARGUMENT, "kind");
    change.kind = COPPICE_CHANGE_PUT;
    change.expiry.kind = COPPICE_EXPIRE_AFTER;
    FAILS(coppice_apply(replica, &bad, 0), COPPICE_INVALID_ARGUMENT, "expiry");
    change.key = NULL;
    FAILS(coppice_apply(replica, &bad, 0), COPPICE_INVALID_ARGUMENT, "NULL");
  }
  OK(coppice_feed_next(feed, 0, &commit));
  FAILS(coppice_apply(replica, commit, 0), COPPICE_FAILED_PRECONDITION,
        "commits are missing");
  SAME(Keys(coppice_db_reader(replica), NULL), "");
  OK(coppice_keep_history(db, 0));
  FAILS(coppice_feed_next(feed, 0, &commit), COPPICE_OUT_OF_RANGE,
        "no history");
  CHECK(commit == NULL);
  coppice_feed_free(feed);
  OK(coppice_close(db));
  OK(coppice_close(replica));
}

static int Remove(const char* path, const struct stat* status, int kind,
                  struct FTW* place) {
  (void)status, (void)kind, (void)place;
  return remove(path);
}

static void TestSizesPurgesAndRemoval(void) {
  coppice_db* db = NULL;
  coppice_batch* const batch = coppice_batch_new();
  coppice_query* const query = coppice_query_new();
  coppice_pattern* pattern = NULL;
  uint64_t number = 0;
  int answer = 0;
  OK(coppice_open("purged", NULL, &db));
  coppice_batch_put(batch, BYTES("a/1"), BYTES("secret"));
  CHECK(coppice_batch_count(batch) == 1 && coppice_batch_size_bytes(batch) > 9);
  OK(coppice_write(db, batch, 0));
  OK(coppice_flush(db));
  OK(coppice_stat(db, COPPICE_STAT_RUNS, &number));
  CHECK(number == 1);
  OK(coppice_contains(coppice_db_reader(db), BYTES("a/1"), &answer));
  CHECK(answer == 1);
  OK(coppice_purge(db, NULL));
  OK(coppice_approximate_size(coppice_db_reader(db), NULL, &number));
  CHECK(number > 0);
  OK(coppice_delete(db, BYTES("a/1"), 0));
  OK(coppice_contains(coppice_db_reader(db), BYTES("a/1"), &answer));
  CHECK(answer == 0);

  coppice_query_set_prefix(query, BYTES("a/"));
  OK(coppice_purge(db, query));
  OK(coppice_approximate_size(coppice_db_reader(db), NULL, &number));
  CHECK(number == 0);

  OK(coppice_pattern_fuzzy(BYTES("hazle"), 2, 0, &pattern));
  OK(coppice_pattern_match(pattern, BYTES("hazel"), &answer));
  CHECK(answer == 2);
  OK(coppice_pattern_match(pattern, BYTES("oak"), &answer));
  CHECK(answer == -1);
  coppice_query_set_key_pattern(query, pattern);
  FAILS(coppice_purge(db, query), COPPICE_INVALID_ARGUMENT, "no pattern");

  OK(coppice_put(db, BYTES("b/1"), BYTES("kept"), 0));
  FAILS(coppice_destroy("purged"), COPPICE_UNAVAILABLE, "locked");
  OK(coppice_close(db));
  OK(coppice_destroy_if_empty("purged", &answer));
  CHECK(answer == 0);
  OK(coppice_destroy("purged"));
  CHECK(access("purged", F_OK) != 0);
  coppice_pattern_free(pattern);
  coppice_query_free(query);
  coppice_batch_free(batch);
}

/* Sanitizers cannot work under a cap on memory, so they pass an argument. */
int main(int argc, char** argv) {
  char folder[] = "c-test-XXXXXX";
  unsigned version[3];
  (void)argv;
  if (mkdtemp(folder) == NULL || chdir(folder) != 0) return 2;
  CHECK(sscanf(coppice_version(), "%u.%u.%u", version, version + 1,
               version + 2) == 3);
  CHECK(version[0] == COPPICE_VERSION_MAJOR &&
        version[1] == COPPICE_VERSION_MINOR &&
        version[2] == COPPICE_VERSION_PATCH);
  TestPointReadsAndWrites();
  TestBatchesAndSnapshots();
  TestQueries();
  TestCursors();
  TestLoadsCheckpointsAndFollowers();
  TestRefusals();
  TestDamage();
  TestListenerAndFileAccess();
  TestUpdatesInPlace();
  TestTransactions();
  TestUpdatesInATransaction();
  TestLoadsOfSeveralKeyspaces();
  TestARedirectedAndIndexedLoad();
  TestKeyspacesAndDeadlines();
  TestBackupsAndRepair();
  TestNearestAndSubstringIndex();
  TestRanking();
  TestInterruptions();
  TestSharedHandles();
  TestTheFeed();
  TestALoadInParts();
  TestRefusalsOfTheFeed();
  TestSizesPurgesAndRemoval();
  if (argc == 1) TestRunningOutOfMemory();
  CHECK(chdir("..") == 0 && nftw(folder, Remove, 8, FTW_DEPTH | FTW_PHYS) == 0);
  return failures == 0 ? 0 : 1;
}
