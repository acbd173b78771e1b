find_path(COPPICE_XXHASH_INCLUDE_DIR xxhash.h REQUIRED)  # Compiled in.

coppice_add_sources(coppice_objects)
target_include_directories(coppice_objects SYSTEM PRIVATE
  "${COPPICE_XXHASH_INCLUDE_DIR}")

include(CheckCXXSymbolExists)
check_cxx_symbol_exists(__x86_64__ "" COPPICE_TARGETS_X86_64)
if(COPPICE_TARGETS_X86_64)
  set_source_files_properties(base/hash_avx2.cc TARGET_DIRECTORY coppice_objects
    PROPERTIES COMPILE_OPTIONS -mavx2 SKIP_UNITY_BUILD_INCLUSION ON
               SKIP_PRECOMPILE_HEADERS ON)
endif()
