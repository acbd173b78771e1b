# Compiled once, for both libraries.
add_library(coppice_objects OBJECT)
coppice_add_sources(coppice_objects)
set_target_properties(coppice_objects PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON)
# Otherwise one exported function could not be inlined into another.
target_compile_options(coppice_objects PRIVATE -fno-semantic-interposition)
if(NOT COPPICE_UNITY_BUILD)  # Reading these would take half of the time.
  target_precompile_headers(coppice_objects PRIVATE <algorithm> <chrono> <filesystem>
    <functional> <map> <mutex> <thread> <absl/container/flat_hash_map.h>
    <absl/status/statusor.h> <absl/strings/str_cat.h>)
endif()

add_library(coppice_static STATIC $<TARGET_OBJECTS:coppice_objects>)
add_library(coppice_shared SHARED $<TARGET_OBJECTS:coppice_objects>)

foreach(target coppice_objects coppice_static coppice_shared)
  target_compile_features(${target} PUBLIC cxx_std_20)
  target_include_directories(${target} PUBLIC
    "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>")
  target_link_libraries(${target}
    PUBLIC absl::function_ref absl::status absl::statusor
    PRIVATE absl::flat_hash_map absl::strings Threads::Threads Utf8proc::Utf8proc)
endforeach()

foreach(kind static shared)
  add_library(coppice::${kind} ALIAS coppice_${kind})
  set_target_properties(coppice_${kind} PROPERTIES
    OUTPUT_NAME coppice EXPORT_NAME ${kind})
  if(NOT COPPICE_INSTALL)  # Then only the one that is linked is built.
    set_target_properties(coppice_${kind} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endforeach()

# A C compiler does not link the C++ runtime by itself.
set(COPPICE_CXX_RUNTIME ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER COPPICE_CXX_RUNTIME INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
list(TRANSFORM COPPICE_CXX_RUNTIME PREPEND -l)
foreach(library IN LISTS COPPICE_CXX_RUNTIME)
  target_link_libraries(coppice_static INTERFACE $<$<LINK_LANGUAGE:C>:${library}>)
endforeach()
set(COPPICE_CXX_RUNTIME ${COPPICE_CXX_RUNTIME} PARENT_SCOPE)

# SOVERSION rises when C++ programs must be recompiled; see docs/linking.md.
set(exports "${CMAKE_CURRENT_SOURCE_DIR}/cmake/exports.map")
set_target_properties(coppice_shared PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION 2 LINK_DEPENDS "${exports}")
target_link_options(coppice_shared PRIVATE "LINKER:--version-script=${exports}")

add_library(coppice INTERFACE)
add_library(coppice::coppice ALIAS coppice)
if(BUILD_SHARED_LIBS)
  target_link_libraries(coppice INTERFACE coppice_shared)
else()
  target_link_libraries(coppice INTERFACE coppice_static)
endif()
