find_package(benchmark REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(peers REQUIRED IMPORTED_TARGET re2 lmdb liblz4 libzstd sqlite3)
set(COPPICE_ROCKSDB_PREFIX "" CACHE PATH "A RocksDB to compare with, in place of the system's")
if(COPPICE_ROCKSDB_PREFIX)
  set(only_there PATHS "${COPPICE_ROCKSDB_PREFIX}" NO_DEFAULT_PATH)
endif()
find_library(rocksdb_library rocksdb ${only_there} PATH_SUFFIXES lib lib64 NO_CACHE REQUIRED)
find_path(rocksdb_headers rocksdb/db.h ${only_there} PATH_SUFFIXES include NO_CACHE REQUIRED)
find_library(COPPICE_LEVELDB_LIBRARY leveldb REQUIRED)

add_library(coppice_bench_data STATIC dataset.cc)
target_link_libraries(coppice_bench_data PUBLIC coppice_cli)

add_executable(coppice-bench)
coppice_add_sources(coppice-bench "^dataset\\.cc$" "^micro/")
target_link_libraries(coppice-bench PRIVATE
  coppice_bench_data PkgConfig::peers
  "${rocksdb_library}" "${COPPICE_LEVELDB_LIBRARY}" ${CMAKE_DL_LIBS})
target_include_directories(coppice-bench SYSTEM PRIVATE "${rocksdb_headers}")
if(COPPICE_ROCKSDB_PREFIX)
  # It may have come with a newer C++ runtime than the system's.
  cmake_path(GET rocksdb_library PARENT_PATH rocksdb_folder)
  target_link_directories(coppice-bench PRIVATE "${rocksdb_folder}")
endif()

add_executable(coppice-microbench micro/codecs.cc micro/substring.cc)
set_target_properties(coppice-microbench PROPERTIES UNITY_BUILD ${COPPICE_UNITY_BUILD})
target_link_libraries(coppice-microbench PRIVATE
  coppice_bench_data benchmark::benchmark_main PkgConfig::peers)
