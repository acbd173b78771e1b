find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(Iconv REQUIRED)
find_package(Utf8proc REQUIRED)

# Everything but main(), for the tests, benchmarks and fuzzers too.
add_library(coppice_cli STATIC)
coppice_add_sources(coppice_cli "/main\\.cc$")
target_link_libraries(coppice_cli
  PUBLIC coppice::coppice absl::strings absl::str_format
         nlohmann_json::nlohmann_json
  PRIVATE Iconv::Iconv Utf8proc::Utf8proc)

add_executable(coppice_program main.cc)
set_target_properties(coppice_program PROPERTIES OUTPUT_NAME coppice)
target_compile_definitions(coppice_program PRIVATE
  COPPICE_VERSION="${PROJECT_VERSION}")
target_link_libraries(coppice_program PRIVATE coppice_cli CLI11::CLI11)
# Parsing arguments takes no time, but optimizing CLI11 does.
set_source_files_properties(main.cc PROPERTIES COMPILE_OPTIONS -O0)
install(TARGETS coppice_program)
