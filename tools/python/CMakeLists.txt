find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

pybind11_add_module(coppice_python NO_EXTRAS)
coppice_add_sources(coppice_python)
target_link_libraries(coppice_python PRIVATE coppice::static)
target_link_options(coppice_python PRIVATE "LINKER:--exclude-libs,ALL")

# The build folder gets a whole package, for PYTHONPATH.
set(package "${PROJECT_BINARY_DIR}/python/coppice")
set_target_properties(coppice_python PROPERTIES
  OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY "${package}")
file(MAKE_DIRECTORY "${package}")
coppice_glob(parts coppice/*.py coppice/dask)
foreach(part IN LISTS parts)
  file(CREATE_LINK "${CMAKE_CURRENT_SOURCE_DIR}/${part}" "${PROJECT_BINARY_DIR}/python/${part}" SYMBOLIC)
endforeach()
