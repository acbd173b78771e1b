find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(coppice_python NO_EXTRAS)
coppice_add_sources(coppice_python)
target_link_libraries(coppice_python PRIVATE coppice::static)
target_link_options(coppice_python PRIVATE "LINKER:--exclude-libs,ALL")

# A wheel has the libraries that it needs beside it, since the static ones of distributions cannot
# go into a module. Unlike a RUNPATH, an RPATH also serves to find what those need in turn.
target_link_options(coppice_python PRIVATE "LINKER:--disable-new-dtags")
set_target_properties(coppice_python PROPERTIES INSTALL_RPATH "$ORIGIN/libraries")
install(TARGETS coppice_python DESTINATION . COMPONENT wheel EXCLUDE_FROM_ALL)
install(CODE [[
  file(GET_RUNTIME_DEPENDENCIES MODULES "$<TARGET_FILE:coppice_python>"
    RESOLVED_DEPENDENCIES_VAR libraries
    PRE_EXCLUDE_REGEXES "^ld-" "^lib(c|m|dl|rt|pthread|gcc_s|stdc\\+\\+|c\\+\\+|c\\+\\+abi)\\.so")
  file(MAKE_DIRECTORY "${CMAKE_INSTALL_PREFIX}/libraries")
  foreach(library IN LISTS libraries)
    cmake_path(GET library FILENAME name)
    file(COPY_FILE "${library}" "${CMAKE_INSTALL_PREFIX}/libraries/${name}")
  endforeach()
]] COMPONENT wheel EXCLUDE_FROM_ALL)

# The build folder gets a whole package, for PYTHONPATH.
set(package "${PROJECT_BINARY_DIR}/python/coppice")
set_target_properties(coppice_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY "${package}")
file(MAKE_DIRECTORY "${package}")
coppice_glob(parts coppice/*.py coppice/dask)
foreach(part IN LISTS parts)
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}/${part}" "${PROJECT_BINARY_DIR}/python/${part}" SYMBOLIC)
endforeach()
