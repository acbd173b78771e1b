# Adds every source at or below the current folder to a target, but for those
# that match the regular expressions after it.
#
# Each folder is compiled as one unit. The standard library's and Abseil's
# headers take longer than most of our files, so this builds several times
# faster, and it lets the compiler inline across a folder.
function(coppice_add_sources target)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  foreach(excluded IN LISTS ARGN)
    list(FILTER sources EXCLUDE REGEX "${excluded}")
  endforeach()
  target_sources(${target} PRIVATE ${sources})
  set_target_properties(${target} PROPERTIES
    UNITY_BUILD ${COPPICE_UNITY_BUILD} UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS sources)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    set_source_files_properties("${source}" TARGET_DIRECTORY ${target}
      PROPERTIES UNITY_GROUP "${group}")
  endforeach()
endfunction()
