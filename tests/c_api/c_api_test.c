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
  OK(coppice_delete(db, BYTES("oak"), COPPICE_SYNC));
  SAME(Get(reader, "oak"), "(absent)");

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
  FAILS(
      coppice_pattern_substrings(NULL, NULL, 0, COPPICE_MATCH_PREFIX, &pattern),
      COPPICE_INVALID_ARGUMENT, "0x4");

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
  char* const value = calloc(kValueBytes, 1);
  struct rlimit usual;
  CHECK(value != NULL && getrlimit(RLIMIT_AS, &usual) == 0);
  const struct rlimit none = {0, usual.rlim_max};
  CHECK(setrlimit(RLIMIT_AS, &none) == 0);
  coppice_error* const error =
      coppice_put(db, BYTES("big"), value, kValueBytes, 0);
  CHECK(setrlimit(RLIMIT_AS, &usual) == 0);
  FAILS(error, COPPICE_OUT_OF_MEMORY, "memory");
  free(value);
  FAILS(coppice_close(db), COPPICE_FAILED_PRECONDITION, "reopen");
  OK(coppice_open("memory", NULL, &db));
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

static int Remove(const char* path, const struct stat* status, int kind,
                  struct FTW* place) {
  (void)status, (void)kind, (void)place;
  return remove(path);
}

/* Sanitizers cannot work under a cap on memory, so they pass an argument. */
int main(int argc, char** argv) {
  char folder[] = "c-test-XXXXXX";
  unsigned version[3];
  (void)argv;
  if (mkdtemp(folder) == NULL || chdir(folder) != 0) return 2;
  CHECK(sscanf(coppice_version(), "%u.%u.%u", version, version + 1,
               version + 2) == 3);
  TestPointReadsAndWrites();
  TestBatchesAndSnapshots();
  TestQueries();
  TestCursors();
  TestLoadsCheckpointsAndFollowers();
  TestRefusals();
  TestDamage();
  TestListenerAndFileAccess();
  if (argc == 1) TestRunningOutOfMemory();
  CHECK(chdir("..") == 0 && nftw(folder, Remove, 8, FTW_DEPTH | FTW_PHYS) == 0);
  return failures == 0 ? 0 : 1;
}
