/* A C99 program written against release 0.1, which uses every call and constant
 * of <coppice/c.h>. Every later build must compile and pass it unchanged. It
 * prints what fails, and exits with 1 if anything does.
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
#define EXPECT_KEYS(reader, query, keys) \
  ExpectKeys(reader, query, keys, __LINE__)

/* A compiled program passes its arguments as 0.1 declared them, so an implicit
 * conversion is not enough: each call must keep its exact type. */
#define HAS_TYPE(function, result, ...) \
  EXPECT(                               \
      __builtin_types_compatible_p(__typeof__(function), result(__VA_ARGS__)))

static int failures = 0;

static void Expect(int holds, int line, const char* what) {
  if (holds) return;
  fprintf(stderr, "line %d: %s\n", line, what);
  ++failures;
}

static void ExpectCode(coppice_error* error, int code, int line) {
  const char* const message = coppice_error_message(error);
  Expect(coppice_error_code(error) == code &&
             (error == NULL) == (code == COPPICE_OK) &&
             (message[0] == '\0') == (code == COPPICE_OK),
         line, error == NULL ? "no error" : message);
  coppice_error_free(error);
}

/* `expected` has a space after each key. */
static void ExpectKeys(const coppice_reader* reader, const coppice_query* query,
                       const char* expected, int line) {
  char keys[256] = "";
  uint64_t scanned = 0;
  uint64_t counted = 0;
  coppice_cursor* cursor = NULL;
  ExpectCode(coppice_scan(reader, query, &cursor), COPPICE_OK, line);
  for (; coppice_cursor_valid(cursor); ++scanned) {
    size_t size = 0;
    const char* const key = coppice_cursor_key(cursor, &size);
    const size_t used = strlen(keys);
    snprintf(keys + used, sizeof(keys) - used, "%.*s ", (int)size, key);
    ExpectCode(coppice_cursor_next(cursor), COPPICE_OK, line);
  }
  coppice_cursor_free(cursor);
  ExpectCode(coppice_count(reader, query, &counted), COPPICE_OK, line);
  Expect(strcmp(keys, expected) == 0 && counted == scanned, line, keys);
}

/* `expected` is NULL for an absent key. */
static int Holds(const coppice_reader* reader, const char* key,
                 const char* expected) {
  char* value = NULL;
  size_t size = 0;
  EXPECT_OK(coppice_get(reader, key, strlen(key), &value, &size));
  const int same =
      value == NULL || expected == NULL
          ? value == expected
          : size == strlen(expected) && strcmp(value, expected) == 0;
  coppice_free(value);
  return same;
}

static int IsAt(const coppice_cursor* cursor, const char* expected) {
  size_t size = 0;
  const char* const key = coppice_cursor_key(cursor, &size);
  return key != NULL && size == strlen(expected) &&
         memcmp(key, expected, size) == 0;
}

static coppice_db* OpenTrees(const char* path) {
  coppice_db* db = NULL;
  EXPECT_OK(coppice_open(path, NULL, &db));
  EXPECT_OK(coppice_put(db, BYTES("oak"), BYTES("acorn"), 0));
  EXPECT_OK(coppice_put(db, BYTES("hazel"), BYTES("nut"), 0));
  EXPECT_OK(coppice_put(db, BYTES("ash"), BYTES("key"), 0));
  EXPECT_OK(coppice_put(db, BYTES("haw"), BYTES("berry"), 0));
  EXPECT_OK(coppice_put(db, BYTES("hazelnut"), NULL, 0, COPPICE_SYNC));
  return db;
}

static void Constants(void) {
  unsigned major = 0;
  unsigned minor = 0;
  unsigned patch = 0;
  EXPECT(sscanf(coppice_version(), "%u.%u.%u", &major, &minor, &patch) == 3);
  EXPECT(major > 0 || minor >= 1);
  EXPECT(COPPICE_OK == 0);
  EXPECT(COPPICE_INVALID_ARGUMENT == 1);
  EXPECT(COPPICE_NOT_FOUND == 2);
  EXPECT(COPPICE_ALREADY_EXISTS == 3);
  EXPECT(COPPICE_FAILED_PRECONDITION == 4);
  EXPECT(COPPICE_UNAVAILABLE == 5);
  EXPECT(COPPICE_RESOURCE_EXHAUSTED == 6);
  EXPECT(COPPICE_DATA_LOSS == 7);
  EXPECT(COPPICE_UNIMPLEMENTED == 8);
  EXPECT(COPPICE_INTERNAL == 9);
  EXPECT(COPPICE_OUT_OF_MEMORY == 10);
  EXPECT(COPPICE_COMPRESSION_AUTO == 0);
  EXPECT(COPPICE_COMPRESSION_NONE == 1);
  EXPECT(COPPICE_COMPRESSION_HUFFMAN == 2);
  EXPECT(COPPICE_COMPRESSION_LZW == 3);
  EXPECT(COPPICE_SYNC == 1);
  EXPECT(COPPICE_IGNORE_CASE == 1);
  EXPECT(COPPICE_BYTES == 2);
  EXPECT(COPPICE_MATCH_PREFIX == 4);
  EXPECT(COPPICE_MATCH_ANYWHERE == 8);
}

static void Types(void) {
  HAS_TYPE(coppice_version, const char*, void);
  HAS_TYPE(coppice_free, void, void*);
  HAS_TYPE(coppice_error_code, int, const coppice_error*);
  HAS_TYPE(coppice_error_message, const char*, const coppice_error*);
  HAS_TYPE(coppice_error_free, void, coppice_error*);
  HAS_TYPE(coppice_options_new, coppice_options*, void);
  HAS_TYPE(coppice_options_free, void, coppice_options*);
  HAS_TYPE(coppice_options_set_create_if_missing, void, coppice_options*, int);
  HAS_TYPE(coppice_options_set_error_if_exists, void, coppice_options*, int);
  HAS_TYPE(coppice_options_set_read_only, void, coppice_options*, int);
  HAS_TYPE(coppice_options_set_memory_budget, void, coppice_options*, size_t);
  HAS_TYPE(coppice_options_set_compression, void, coppice_options*, int);
  HAS_TYPE(coppice_options_set_bloom_bits_per_key, void, coppice_options*,
           double);
  HAS_TYPE(coppice_open, coppice_error*, const char*, const coppice_options*,
           coppice_db**);
  HAS_TYPE(coppice_close, coppice_error*, coppice_db*);
  HAS_TYPE(coppice_put, coppice_error*, coppice_db*, const void*, size_t,
           const void*, size_t, unsigned);
  HAS_TYPE(coppice_delete, coppice_error*, coppice_db*, const void*, size_t,
           unsigned);
  HAS_TYPE(coppice_batch_new, coppice_batch*, void);
  HAS_TYPE(coppice_batch_free, void, coppice_batch*);
  HAS_TYPE(coppice_batch_put, void, coppice_batch*, const void*, size_t,
           const void*, size_t);
  HAS_TYPE(coppice_batch_delete, void, coppice_batch*, const void*, size_t);
  HAS_TYPE(coppice_batch_delete_range, void, coppice_batch*, const void*,
           size_t, const void*, size_t);
  HAS_TYPE(coppice_batch_delete_from, void, coppice_batch*, const void*,
           size_t);
  HAS_TYPE(coppice_batch_delete_prefix, void, coppice_batch*, const void*,
           size_t);
  HAS_TYPE(coppice_batch_clear, void, coppice_batch*);
  HAS_TYPE(coppice_write, coppice_error*, coppice_db*, const coppice_batch*,
           unsigned);
  HAS_TYPE(coppice_loader_new, coppice_error*, coppice_db*, coppice_loader**);
  HAS_TYPE(coppice_loader_free, void, coppice_loader*);
  HAS_TYPE(coppice_loader_add, coppice_error*, coppice_loader*, const void*,
           size_t, const void*, size_t);
  HAS_TYPE(coppice_loader_commit, coppice_error*, coppice_loader*);
  HAS_TYPE(coppice_sync, coppice_error*, coppice_db*);
  HAS_TYPE(coppice_compact, coppice_error*, coppice_db*);
  HAS_TYPE(coppice_checkpoint, coppice_error*, coppice_db*, const char*);
  HAS_TYPE(coppice_refresh, coppice_error*, coppice_db*);
  HAS_TYPE(coppice_pattern_glob, coppice_error*, const void*, size_t, unsigned,
           coppice_pattern**);
  HAS_TYPE(coppice_pattern_regex, coppice_error*, const void*, size_t, unsigned,
           coppice_pattern**);
  HAS_TYPE(coppice_pattern_fuzzy, coppice_error*, const void*, size_t, int,
           unsigned, coppice_pattern**);
  HAS_TYPE(coppice_pattern_substrings, coppice_error*, const char* const*,
           const size_t*, size_t, unsigned, coppice_pattern**);
  HAS_TYPE(coppice_pattern_free, void, coppice_pattern*);
  HAS_TYPE(coppice_query_new, coppice_query*, void);
  HAS_TYPE(coppice_query_free, void, coppice_query*);
  HAS_TYPE(coppice_query_set_prefix, void, coppice_query*, const void*, size_t);
  HAS_TYPE(coppice_query_set_from, void, coppice_query*, const void*, size_t);
  HAS_TYPE(coppice_query_set_to, void, coppice_query*, const void*, size_t);
  HAS_TYPE(coppice_query_set_key_pattern, void, coppice_query*,
           const coppice_pattern*);
  HAS_TYPE(coppice_query_set_value_pattern, void, coppice_query*,
           const coppice_pattern*);
  HAS_TYPE(coppice_query_set_reverse, void, coppice_query*, int);
  HAS_TYPE(coppice_snapshot_new, coppice_error*, const coppice_db*,
           coppice_snapshot**);
  HAS_TYPE(coppice_snapshot_free, void, coppice_snapshot*);
  HAS_TYPE(coppice_db_reader, const coppice_reader*, const coppice_db*);
  HAS_TYPE(coppice_snapshot_reader, const coppice_reader*,
           const coppice_snapshot*);
  HAS_TYPE(coppice_get, coppice_error*, const coppice_reader*, const void*,
           size_t, char**, size_t*);
  HAS_TYPE(coppice_longest_prefix, coppice_error*, const coppice_reader*,
           const void*, size_t, size_t*, char**, size_t*);
  HAS_TYPE(coppice_count, coppice_error*, const coppice_reader*,
           const coppice_query*, uint64_t*);
  HAS_TYPE(coppice_scan, coppice_error*, const coppice_reader*,
           const coppice_query*, coppice_cursor**);
  HAS_TYPE(coppice_cursor_free, void, coppice_cursor*);
  HAS_TYPE(coppice_cursor_valid, int, const coppice_cursor*);
  HAS_TYPE(coppice_cursor_next, coppice_error*, coppice_cursor*);
  HAS_TYPE(coppice_cursor_prev, coppice_error*, coppice_cursor*);
  HAS_TYPE(coppice_cursor_seek, coppice_error*, coppice_cursor*, const void*,
           size_t);
  HAS_TYPE(coppice_cursor_seek_to_first, coppice_error*, coppice_cursor*);
  HAS_TYPE(coppice_cursor_seek_to_last, coppice_error*, coppice_cursor*);
  HAS_TYPE(coppice_cursor_key, const char*, const coppice_cursor*, size_t*);
  HAS_TYPE(coppice_cursor_value, coppice_error*, coppice_cursor*, const char**,
           size_t*);
}

static void Opening(void) {
  coppice_db* db = NULL;
  coppice_db* other = NULL;
  coppice_options* options = coppice_options_new();
  coppice_options_set_create_if_missing(options, 0);
  EXPECT_CODE(coppice_open("opening", options, &db), COPPICE_NOT_FOUND);
  EXPECT(db == NULL);
  coppice_options_set_create_if_missing(options, 1);
  coppice_options_set_memory_budget(options, 1);
  EXPECT_CODE(coppice_open("opening", options, &db), COPPICE_INVALID_ARGUMENT);
  coppice_options_set_memory_budget(options, 4 << 20);
  coppice_options_set_bloom_bits_per_key(options, -1);
  EXPECT_CODE(coppice_open("opening", options, &db), COPPICE_INVALID_ARGUMENT);
  coppice_options_set_bloom_bits_per_key(options, 2.5);
  coppice_options_set_compression(options, -1);
  EXPECT_CODE(coppice_open("opening", options, &db), COPPICE_INVALID_ARGUMENT);

  for (int compression = COPPICE_COMPRESSION_AUTO;
       compression <= COPPICE_COMPRESSION_LZW; ++compression) {
    const char key = (char)('a' + compression);
    coppice_options_set_compression(options, compression);
    EXPECT_OK(coppice_open("opening", options, &db));
    EXPECT_OK(coppice_put(db, &key, 1, BYTES("value"), 0));
    EXPECT_OK(coppice_compact(db));
    EXPECT_OK(coppice_close(db));
  }
  coppice_options_set_error_if_exists(options, 1);
  EXPECT_CODE(coppice_open("opening", options, &db), COPPICE_ALREADY_EXISTS);
  coppice_options_set_error_if_exists(options, 0);
  EXPECT_OK(coppice_open("opening", options, &db));
  EXPECT_CODE(coppice_open("opening", NULL, &other), COPPICE_UNAVAILABLE);

  coppice_options_set_read_only(options, 1);
  EXPECT_OK(coppice_open("opening", options, &other));
  coppice_options_free(options);
  EXPECT_CODE(coppice_delete(other, BYTES("a"), 0),
              COPPICE_FAILED_PRECONDITION);
  EXPECT_OK(coppice_delete(db, BYTES("a"), COPPICE_SYNC));
  EXPECT_KEYS(coppice_db_reader(other), NULL, "a b c d ");
  EXPECT_OK(coppice_refresh(other));
  EXPECT_KEYS(coppice_db_reader(other), NULL, "b c d ");
  EXPECT_OK(coppice_close(other));

  EXPECT_OK(coppice_sync(db));
  EXPECT_OK(coppice_checkpoint(db, "copy"));
  EXPECT_CODE(coppice_checkpoint(db, "copy"), COPPICE_ALREADY_EXISTS);
  EXPECT_OK(coppice_close(db));
  EXPECT_OK(coppice_open("copy", NULL, &db));
  EXPECT_KEYS(coppice_db_reader(db), NULL, "b c d ");
  EXPECT_OK(coppice_close(db));
  EXPECT(truncate("copy/MANIFEST", 50) == 0);
  EXPECT_CODE(coppice_open("copy", NULL, &db), COPPICE_DATA_LOSS);
}

static void Reading(void) {
  coppice_db* const db = OpenTrees("reading");
  const coppice_reader* reader = coppice_db_reader(db);
  EXPECT(Holds(reader, "oak", "acorn") && Holds(reader, "hazelnut", "") &&
         Holds(reader, "yew", NULL));

  size_t key_size = 0;
  char* value = NULL;
  size_t value_size = 0;
  EXPECT_OK(coppice_longest_prefix(reader, BYTES("hazels"), &key_size, &value,
                                   &value_size));
  EXPECT(key_size == 5 && value_size == 3 && strcmp(value, "nut") == 0);
  coppice_free(value);
  EXPECT_OK(coppice_longest_prefix(reader, BYTES("haze"), &key_size, &value,
                                   &value_size));
  EXPECT(value == NULL);

  /* Snapshots and cursors see one moment, and outlive their store. */
  coppice_snapshot* snapshot = NULL;
  coppice_cursor* cursor = NULL;
  EXPECT_OK(coppice_snapshot_new(db, &snapshot));
  EXPECT_OK(coppice_scan(reader, NULL, &cursor));
  EXPECT_OK(coppice_delete(db, BYTES("oak"), 0));
  EXPECT(Holds(reader, "oak", NULL));
  EXPECT_OK(coppice_close(db));
  reader = coppice_snapshot_reader(snapshot);
  EXPECT(Holds(reader, "oak", "acorn"));
  EXPECT_KEYS(reader, NULL, "ash haw hazel hazelnut oak ");
  coppice_snapshot_free(snapshot);

  const char* bytes = NULL;
  EXPECT_OK(coppice_cursor_seek_to_last(cursor));
  EXPECT_OK(coppice_cursor_value(cursor, &bytes, &value_size));
  EXPECT(IsAt(cursor, "oak") && value_size == 5 &&
         memcmp(bytes, "acorn", 5) == 0);
  EXPECT_OK(coppice_cursor_seek(cursor, BYTES("hax")));
  EXPECT(IsAt(cursor, "hazel"));
  EXPECT_OK(coppice_cursor_prev(cursor));
  EXPECT(IsAt(cursor, "haw"));
  EXPECT_OK(coppice_cursor_seek_to_first(cursor));
  EXPECT(IsAt(cursor, "ash"));
  EXPECT_OK(coppice_cursor_prev(cursor));
  EXPECT(!coppice_cursor_valid(cursor) &&
         coppice_cursor_key(cursor, &key_size) == NULL);
  coppice_cursor_free(cursor);
}

static void Writing(void) {
  coppice_db* const db = OpenTrees("writing");
  const coppice_reader* const reader = coppice_db_reader(db);
  coppice_batch* const batch = coppice_batch_new();
  coppice_batch_put(batch, BYTES("elm"), BYTES("samara"));
  coppice_batch_delete_range(batch, BYTES("z"), BYTES("a"));
  EXPECT_CODE(coppice_write(db, batch, 0), COPPICE_INVALID_ARGUMENT);
  EXPECT(Holds(reader, "elm", NULL));

  coppice_batch_clear(batch);
  coppice_batch_put(batch, BYTES("beech"), BYTES("mast"));
  coppice_batch_delete(batch, BYTES("ash"));
  coppice_batch_delete_range(batch, BYTES("haw"), BYTES("hazel"));
  EXPECT_OK(coppice_write(db, batch, 0));
  EXPECT_KEYS(reader, NULL, "beech hazel hazelnut oak ");
  coppice_batch_clear(batch);
  coppice_batch_delete_prefix(batch, BYTES("hazeln"));
  coppice_batch_delete_from(batch, BYTES("oak"));
  EXPECT_OK(coppice_write(db, batch, COPPICE_SYNC));
  EXPECT_KEYS(reader, NULL, "beech hazel ");
  coppice_batch_free(batch);

  coppice_loader* loader = NULL;
  EXPECT_OK(coppice_loader_new(db, &loader));
  EXPECT_OK(coppice_loader_add(loader, BYTES("elm"), BYTES("abandoned")));
  coppice_loader_free(loader);
  EXPECT_OK(coppice_loader_new(db, &loader));
  EXPECT_OK(coppice_loader_add(loader, BYTES("yew"), BYTES("first")));
  EXPECT_OK(coppice_loader_add(loader, BYTES("yew"), BYTES("last")));
  EXPECT_OK(coppice_loader_commit(loader));
  coppice_loader_free(loader);
  EXPECT_KEYS(reader, NULL, "beech hazel yew ");
  EXPECT(Holds(reader, "yew", "last"));
  EXPECT_OK(coppice_close(db));
}

/* Takes the pattern, which a query copies. */
static void ExpectMatches(const coppice_reader* reader,
                          coppice_pattern* pattern, const char* expected,
                          int line) {
  coppice_query* const query = coppice_query_new();
  coppice_query_set_key_pattern(query, pattern);
  coppice_pattern_free(pattern);
  ExpectKeys(reader, query, expected, line);
  coppice_query_free(query);
}

static void Searching(void) {
  coppice_db* const db = OpenTrees("searching");
  const coppice_reader* const reader = coppice_db_reader(db);
  EXPECT_OK(coppice_put(db, BYTES("\xC3\xA9"), BYTES("an accent"), 0));

  coppice_pattern* pattern = NULL;
  EXPECT_OK(coppice_pattern_glob(BYTES("?"), 0, &pattern));
  ExpectMatches(reader, pattern, "\xC3\xA9 ", __LINE__);
  EXPECT_OK(coppice_pattern_glob(BYTES("??"), COPPICE_BYTES, &pattern));
  ExpectMatches(reader, pattern, "\xC3\xA9 ", __LINE__);
  EXPECT_OK(
      coppice_pattern_regex(BYTES("HA.*L"), COPPICE_IGNORE_CASE, &pattern));
  ExpectMatches(reader, pattern, "hazel ", __LINE__);
  EXPECT_OK(
      coppice_pattern_regex(BYTES("a[sk]"), COPPICE_MATCH_PREFIX, &pattern));
  ExpectMatches(reader, pattern, "ash ", __LINE__);
  EXPECT_OK(
      coppice_pattern_regex(BYTES("a[sk]"), COPPICE_MATCH_ANYWHERE, &pattern));
  ExpectMatches(reader, pattern, "ash oak ", __LINE__);
  EXPECT_OK(coppice_pattern_fuzzy(BYTES("hazle"), 2, 0, &pattern));
  ExpectMatches(reader, pattern, "hazel ", __LINE__);
  EXPECT_CODE(coppice_pattern_regex(BYTES("("), 0, &pattern),
              COPPICE_INVALID_ARGUMENT);
  EXPECT(pattern == NULL);

  const char* const needles[] = {"rr", "ut"};
  const size_t needle_sizes[] = {2, 2};
  coppice_query* const query = coppice_query_new();
  coppice_query_set_from(query, BYTES("haw"));
  EXPECT_KEYS(reader, query, "haw hazel hazelnut oak \xC3\xA9 ");
  coppice_query_set_to(query, BYTES("\xC3\xA9"));
  EXPECT_KEYS(reader, query, "haw hazel hazelnut oak ");
  coppice_query_set_prefix(query, BYTES("h"));
  coppice_query_set_reverse(query, 1);
  EXPECT_KEYS(reader, query, "hazelnut hazel haw ");
  EXPECT_OK(coppice_pattern_substrings(needles, needle_sizes, 2, 0, &pattern));
  coppice_query_set_value_pattern(query, pattern);
  coppice_pattern_free(pattern);
  EXPECT_KEYS(reader, query, "hazel haw ");
  coppice_query_free(query);
  EXPECT_OK(coppice_close(db));
}

static void FreeingNull(void) {
  coppice_free(NULL);
  coppice_error_free(NULL);
  coppice_options_free(NULL);
  coppice_batch_free(NULL);
  coppice_loader_free(NULL);
  coppice_pattern_free(NULL);
  coppice_query_free(NULL);
  coppice_snapshot_free(NULL);
  coppice_cursor_free(NULL);
  EXPECT_OK(coppice_close(NULL));
}

int main(int argc, char** argv) {
  if (argc != 2 || chdir(argv[1]) != 0) return 2;
  Constants();
  Types();
  Opening();
  Reading();
  Writing();
  Searching();
  FreeingNull();
  return failures == 0 ? 0 : 1;
}
