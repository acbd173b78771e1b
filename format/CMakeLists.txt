find_path(COPPICE_XXHASH_INCLUDE_DIR xxhash.h REQUIRED)  # Compiled in.

coppice_add_sources(coppice_objects)
target_include_directories(coppice_objects SYSTEM PRIVATE
  "${COPPICE_XXHASH_INCLUDE_DIR}")
