find_package(Utf8proc REQUIRED)

add_library(coppice STATIC)
coppice_add_sources(coppice)
add_library(coppice::coppice ALIAS coppice)
target_compile_features(coppice PUBLIC cxx_std_20)
set_target_properties(coppice PROPERTIES
  POSITION_INDEPENDENT_CODE ON
  CXX_VISIBILITY_PRESET hidden
  VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(coppice PUBLIC
  "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>"
  "$<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>")
target_link_libraries(coppice
  PUBLIC absl::status absl::statusor
  PRIVATE absl::flat_hash_map absl::strings Threads::Threads Utf8proc::Utf8proc)

include(CMakePackageConfigHelpers)
set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/coppice")
write_basic_package_version_file(coppiceConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion)
install(TARGETS coppice EXPORT coppiceTargets)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT coppiceTargets NAMESPACE coppice:: DESTINATION "${package_dir}")
install(FILES
  cmake/coppiceConfig.cmake
  cmake/FindUtf8proc.cmake
  "${CMAKE_CURRENT_BINARY_DIR}/coppiceConfigVersion.cmake"
  DESTINATION "${package_dir}")
