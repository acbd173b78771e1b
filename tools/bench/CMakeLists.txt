find_package(benchmark REQUIRED)
find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(peers REQUIRED IMPORTED_TARGET re2 lmdb liblz4 libzstd sqlite3)
find_library(COPPICE_ROCKSDB_LIBRARY rocksdb REQUIRED)
find_library(COPPICE_LEVELDB_LIBRARY leveldb REQUIRED)

add_library(coppice_bench_data STATIC dataset.cc)
target_link_libraries(coppice_bench_data PUBLIC coppice_cli)

add_executable(coppice-bench)
coppice_add_sources(coppice-bench "^dataset\\.cc$" "^micro/")
target_link_libraries(coppice-bench PRIVATE
  coppice_bench_data CLI11::CLI11 PkgConfig::peers
  "${COPPICE_ROCKSDB_LIBRARY}" "${COPPICE_LEVELDB_LIBRARY}" ${CMAKE_DL_LIBS})

add_executable(coppice-microbench micro/codecs.cc micro/substring.cc)
target_link_libraries(coppice-microbench PRIVATE
  coppice_bench_data benchmark::benchmark_main PkgConfig::peers)
