# Sets `variable` to the files that match the patterns after it. Both are
# relative to the current folder. With RECURSE, it looks in subfolders too.
#
# file(GLOB) alone would take the checkout's own path for part of the pattern,
# and find nothing under a folder named like "[work]".
function(coppice_glob variable)
  cmake_parse_arguments(PARSE_ARGV 1 glob RECURSE "" "")
  set(mode GLOB)
  if(glob_RECURSE)
    set(mode GLOB_RECURSE)
  endif()
  string(REGEX REPLACE "([][*?])" "[\\1]" folder "${CMAKE_CURRENT_SOURCE_DIR}")
  set(files "")
  foreach(pattern IN LISTS glob_UNPARSED_ARGUMENTS)
    file(${mode} found CONFIGURE_DEPENDS RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}"
      "${folder}/${pattern}")
    if(NOT found)
      message(FATAL_ERROR "Nothing in ${CMAKE_CURRENT_SOURCE_DIR} matches ${pattern}")
    endif()
    list(APPEND files ${found})
  endforeach()
  set(${variable} ${files} PARENT_SCOPE)
endfunction()

# Adds every source at or below the current folder to a target, but for those
# that match the regular expressions after it. These see paths relative to the
# current folder, as in "^support/", so the checkout's location cannot matter.
#
# Each folder is compiled as one unit. The standard library's and Abseil's
# headers take longer than most of our files, so this builds several times
# faster, and it lets the compiler inline across a folder. The linter and the
# sanitizers always build everything, so they gain from still larger units.
function(coppice_add_sources target)
  coppice_glob(sources RECURSE *.cc)
  foreach(excluded IN LISTS ARGN)
    list(FILTER sources EXCLUDE REGEX "${excluded}")
  endforeach()
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ${COPPICE_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(RELATIVE_PATH folder BASE_DIRECTORY "${PROJECT_SOURCE_DIR}")
    string(MAKE_C_IDENTIFIER "${folder}" group)
    if(COPPICE_UNITY_BY_TARGET)
      set(group all)
    endif()
    target_sources(${target} PRIVATE "${source}")
    set_source_files_properties("${source}" TARGET_DIRECTORY ${target}
      PROPERTIES UNITY_GROUP "${group}")
  endforeach()
endfunction()
