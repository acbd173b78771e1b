foreach(example autocomplete routes)
  add_executable(example-${example} ${example}.cc)
  target_link_libraries(example-${example} PRIVATE coppice::coppice)
endforeach()
