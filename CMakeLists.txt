cmake_minimum_required(VERSION 3.22)
project(coppice VERSION 0.3.0 LANGUAGES CXX
        DESCRIPTION "An embedded key-value store whose keys can be searched")

if(PROJECT_IS_TOP_LEVEL)
  option(BUILD_TESTING "Build the tests" ON)
  option(BUILD_SHARED_LIBS "Make coppice::coppice the shared library" OFF)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
endif()
option(COPPICE_BUILD_TOOLS "Build the coppice program" ${PROJECT_IS_TOP_LEVEL})
option(COPPICE_INSTALL "Add the rules to install" ${PROJECT_IS_TOP_LEVEL})
option(COPPICE_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(COPPICE_BUILD_PYTHON "Build the Python package" OFF)
option(COPPICE_LINK_LIBFUZZER "Build the fuzzer; needs Clang" OFF)
option(COPPICE_UNITY_BUILD "Compile each folder as one unit" ON)
option(COPPICE_UNITY_BY_TARGET "With that, make a unit of each target instead" OFF)
option(COPPICE_DEBUG_CHECKS "Turn on assertions and the check of lock order" OFF)
option(COPPICE_WARNINGS_AS_ERRORS "Treat compiler warnings as errors" OFF)

# These apply to this folder and those below it, not to a parent project.
add_compile_options(
  -Wall -Wextra -Wpedantic -Wshadow
  $<$<COMPILE_LANG_AND_ID:CXX,Clang>:-Wthread-safety>
  # The first misreads copies of an empty std::optional, the second GCC's own
  # std::string, and the third takes a unity build's sources for headers.
  "$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-maybe-uninitialized;-Wno-restrict;-Wno-subobject-linkage>"
  $<$<BOOL:${COPPICE_WARNINGS_AS_ERRORS}>:-Werror>)
add_compile_definitions(COPPICE_VERSION="${PROJECT_VERSION}"
  $<$<BOOL:${COPPICE_DEBUG_CHECKS}>:COPPICE_DEBUG_CHECKS>)
include_directories("${PROJECT_SOURCE_DIR}")

list(PREPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/engine/cmake")
include(AddSources)
if(NOT TARGET absl::statusor)  # A parent project may build its own.
  find_package(absl REQUIRED)
endif()
find_package(Threads REQUIRED)
find_package(Utf8proc REQUIRED)

add_subdirectory(engine)
add_subdirectory(format)
if(COPPICE_BUILD_TOOLS)
  add_subdirectory(tools/cli)
endif()
if(COPPICE_BUILD_BENCHMARKS)
  add_subdirectory(tools/bench)
endif()
if(COPPICE_BUILD_PYTHON)
  add_subdirectory(tools/python)
endif()
if(PROJECT_IS_TOP_LEVEL AND BUILD_TESTING AND COPPICE_BUILD_TOOLS)
  enable_testing()
  add_subdirectory(tools/examples)
  add_subdirectory(tests)
  add_subdirectory(fuzz)
endif()
if(COPPICE_INSTALL)
  include(InstallCoppice)
endif()
