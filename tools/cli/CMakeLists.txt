find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Iconv REQUIRED)

# Everything but the command line, for the tests, benchmarks and fuzzers too. It reads
# the engine's internals, which the shared library does not export.
add_library(coppice_cli STATIC)
coppice_add_sources(coppice_cli "^(main|command_line)\\.cc$")
target_link_libraries(coppice_cli
  PUBLIC coppice::static absl::strings absl::str_format
         nlohmann_json::nlohmann_json
  PRIVATE absl::time Iconv::Iconv Utf8proc::Utf8proc)

add_executable(coppice_program main.cc command_line.cc)
set_target_properties(coppice_program PROPERTIES OUTPUT_NAME coppice)
target_link_libraries(coppice_program PRIVATE coppice_cli CLI11::CLI11)
# Parsing arguments takes no time, but optimizing CLI11 does.
set_source_files_properties(command_line.cc PROPERTIES COMPILE_OPTIONS -O0)
