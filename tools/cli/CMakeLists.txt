find_package(Boost 1.81 CONFIG REQUIRED COMPONENTS json)
find_package(nlohmann_json REQUIRED)
find_package(Iconv REQUIRED)
find_package(BZip2 REQUIRED)
find_package(LibLZMA REQUIRED)
find_package(ZLIB REQUIRED)
find_package(zstd CONFIG REQUIRED)
find_path(COPPICE_EDIT_INCLUDE_DIR histedit.h REQUIRED)
find_library(COPPICE_EDIT_LIBRARY edit REQUIRED)

# Everything but the command line and the shell, for the tests, benchmarks and fuzzers
# too. It reads the engine's internals, which the shared library does not export.
add_library(coppice_cli STATIC)
coppice_add_sources(coppice_cli "^program/" "^shell/")
target_link_libraries(coppice_cli
  PUBLIC coppice::static absl::strings absl::str_format Boost::json
         nlohmann_json::nlohmann_json
  PRIVATE absl::node_hash_map absl::time Iconv::Iconv Utf8proc::Utf8proc
          BZip2::BZip2 LibLZMA::LibLZMA ZLIB::ZLIB zstd::libzstd_shared)

add_executable(coppice_program)
coppice_add_sources(coppice_program "^(commands|formats|inspect|text)/")
set_target_properties(coppice_program PROPERTIES OUTPUT_NAME coppice)
target_include_directories(coppice_program SYSTEM PRIVATE "${COPPICE_EDIT_INCLUDE_DIR}")
target_link_libraries(coppice_program PRIVATE coppice_cli "${COPPICE_EDIT_LIBRARY}")
# Parsing arguments takes no time, but optimizing the table of commands does.
target_compile_options(coppice_program PRIVATE -O0)

# The program writes its own man page and completion scripts.
if(NOT CMAKE_CROSSCOMPILING)
  set(help "${PROJECT_BINARY_DIR}/help")
  add_custom_command(TARGET coppice_program POST_BUILD
    COMMAND "${CMAKE_COMMAND}" -E make_directory "${help}"
    COMMAND coppice_program help --format man > "${help}/coppice.1"
    COMMAND coppice_program help --format bash > "${help}/coppice"
    COMMAND coppice_program help --format zsh > "${help}/_coppice"
    VERBATIM)
endif()
