find_package(GTest REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(re2 REQUIRED IMPORTED_TARGET re2)
find_library(COPPICE_ROCKSDB_LIBRARY rocksdb REQUIRED)
include(GoogleTest)

# Tests compare sizes with plain numbers, and gain little from optimizing.
add_compile_options(-Wno-sign-compare -Wno-dangling-else -O1)
# Coverage guides the fuzzer, which has no use for that of tests.
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize-coverage")
  add_compile_options(-fno-sanitize-coverage=inline-8bit-counters,pc-table)
endif()

add_library(coppice_test_support STATIC
  support/change.cc support/contents.cc support/model_workload.cc support/question.cc
  support/read_checks.cc support/simulated_disk.cc support/stepped_threads.cc support/stores.cc)
set_target_properties(coppice_test_support PROPERTIES UNITY_BUILD ${COPPICE_UNITY_BUILD})
target_link_libraries(coppice_test_support PUBLIC coppice::static PkgConfig::re2 Utf8proc::Utf8proc)

add_executable(coppice-tests support/skips.cc support/testing.cc)
coppice_add_sources(coppice-tests "^support/" "^install/" "^compatibility/[0-9.]+/")
if(COPPICE_UNITY_BY_TARGET)
  set_source_files_properties(support/skips.cc support/testing.cc PROPERTIES UNITY_GROUP all)
endif()
target_link_libraries(coppice-tests PRIVATE
  coppice_test_support coppice_cli GTest::gtest_main
  "${COPPICE_ROCKSDB_LIBRARY}")
target_include_directories(coppice-tests SYSTEM PRIVATE "${COPPICE_XXHASH_INCLUDE_DIR}")
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize=thread")
  # The threaded tests take less time to run than to optimize.
  target_compile_options(coppice-tests PRIVATE -O0)
  target_compile_options(coppice_cli PRIVATE -O0)
endif()
target_compile_definitions(coppice-tests PRIVATE
  COPPICE_TESTS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}")
# Reading these headers takes about half of the time for a folder of tests.
if(COPPICE_UNITY_BUILD AND NOT COPPICE_UNITY_BY_TARGET)
  target_precompile_headers(coppice-tests PRIVATE <filesystem> <functional> <future> <random>
    <absl/container/flat_hash_map.h> <absl/status/statusor.h> <absl/strings/str_cat.h> <gtest/gtest.h>)
endif()

# Every test has the label "threaded", and so runs under ThreadSanitizer, unless
# it is listed here. So a new test that starts a thread cannot be missed.
set(single_threaded *Sweep.* */Feeds.* Damage.* Queue.* DeadEntries.* Recovery.* RandomSearch.*
  RandomRanking.* RankingCosts.* Accents.* Weights.*
  Segment.* BloomFilter.* Trie.* Huffman.* Lzw.* PackedLzw.* ColumnCodec.* RandomWorkload.AgreesWithRocksDb
  Planning.* Scheduling.* LogSwitch.* RandomTables.* Json.* Formats.* Csv.*
  Purges.* Purging.* ApproximateSizes.* LazyOpening.* DecodedBlocks.* Loads.AreRepaired* Interruption.IsAskedForWithinALongValue)
# These move gigabytes, on paths that the others take too.
set(too_large Db.SizesAtTheLimit Db.BatchPastItsLimitIsRefused)
set(corpus Real/Corpus.*)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  string(JOIN : unlabelled ${single_threaded} ${too_large})
else()
  string(JOIN : unlabelled ${single_threaded} ${too_large} ${corpus})
endif()
set(discovery DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60)
gtest_discover_tests(coppice-tests TEST_FILTER "${unlabelled}" ${discovery}
  PROPERTIES TIMEOUT 900)
gtest_discover_tests(coppice-tests TEST_FILTER "-${unlabelled}:${corpus}" ${discovery}
  PROPERTIES TIMEOUT 900 LABELS threaded)

enable_language(C)
add_executable(coppice-c-test c_api/c_api_test.c)
set_target_properties(coppice-c-test PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  target_link_libraries(coppice-c-test PRIVATE coppice::static)
  set_target_properties(coppice-c-test PROPERTIES LINKER_LANGUAGE CXX)
  add_test(NAME CInterface COMMAND coppice-c-test --sanitized)
else()
  target_link_libraries(coppice-c-test PRIVATE coppice::shared)
  add_test(NAME CInterface COMMAND coppice-c-test)
endif()

add_subdirectory(compatibility)

# Sanitizers cannot work under the memory caps of the slow scripts, and a
# sanitized library does not link into a plain program.
coppice_glob(scripts cli/scripts/*.txt install/*.slow.txt)
if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
  list(FILTER scripts EXCLUDE REGEX "\\.slow\\.txt$")
  # It starts the program thousands of times, for paths that other scripts take too.
  list(FILTER scripts EXCLUDE REGEX "/ignored-arguments\\.txt$")
endif()
if(TARGET coppice-bench)
  list(APPEND scripts bench/benchmark.txt)
endif()
foreach(script IN LISTS scripts)
  cmake_path(GET script STEM name)
  add_test(NAME Script.${name} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/cli/run-script"
    "$<TARGET_FILE_DIR:coppice_program>" "${CMAKE_CURRENT_SOURCE_DIR}/${script}")
  set_tests_properties(Script.${name} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()
