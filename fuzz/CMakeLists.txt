# One libFuzzer program holds every target; $COPPICE_FUZZ_TARGET picks one.
add_executable(coppice-fuzz)
coppice_add_sources(coppice-fuzz)
target_link_libraries(coppice-fuzz PRIVATE coppice_test_support coppice_cli)
if(COPPICE_LINK_LIBFUZZER)
  target_link_options(coppice-fuzz PRIVATE -fsanitize=fuzzer)
else()
  # Only for the linter, which needs to know how to compile it.
  set_target_properties(coppice-fuzz PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
