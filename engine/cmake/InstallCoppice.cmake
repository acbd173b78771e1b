# What `cmake --install` and `cpack` deliver. The result can be moved.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(TARGETS coppice coppice_static coppice_shared EXPORT coppiceTargets
  INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(DIRECTORY engine/include/ TYPE INCLUDE)
if(COPPICE_BUILD_TOOLS)
  install(TARGETS coppice_program)
endif()
if(COPPICE_BUILD_TOOLS AND NOT CMAKE_CROSSCOMPILING)
  set(help "${PROJECT_BINARY_DIR}/help")
  install(FILES "${help}/coppice.1" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
  install(FILES "${help}/coppice"
    DESTINATION "${CMAKE_INSTALL_DATADIR}/bash-completion/completions")
  # Debian's zsh looks in the first under /usr, and in the second under /usr/local.
  foreach(folder vendor-completions site-functions)
    install(FILES "${help}/_coppice" DESTINATION "${CMAKE_INSTALL_DATADIR}/zsh/${folder}")
  endforeach()
endif()
install(FILES README.md CONTRIBUTING.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

# For find_package().
set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/coppice")
write_basic_package_version_file(coppiceConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion)
install(EXPORT coppiceTargets NAMESPACE coppice:: DESTINATION "${package_dir}")
install(FILES
  engine/cmake/coppiceConfig.cmake
  engine/cmake/FindUtf8proc.cmake
  "${PROJECT_BINARY_DIR}/coppiceConfigVersion.cmake"
  DESTINATION "${package_dir}")

# For pkg-config.
file(RELATIVE_PATH prefix_from_pc_dir
  "${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig" "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH libdir_from_prefix
  "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_FULL_LIBDIR}")
file(RELATIVE_PATH includedir_from_prefix
  "${CMAKE_INSTALL_PREFIX}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
list(JOIN COPPICE_CXX_RUNTIME " " cxx_runtime)
configure_file(engine/cmake/coppice.pc.in coppice.pc @ONLY)
install(FILES "${PROJECT_BINARY_DIR}/coppice.pc"
  DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR DEB)
  set(CPACK_PACKAGE_CONTACT "The Coppice project")
  set(CPACK_STRIP_FILES ON)
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
    "The static and shared libraries, their headers, and the coppice program.")
  # What the headers and the static library need. The rest is read off the binaries.
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libabsl-dev, libutf8proc-dev")
  set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
  set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
  include(CPack)
endif()
