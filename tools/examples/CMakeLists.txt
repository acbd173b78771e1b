foreach(example autocomplete job_queue rate_limit routes)
  add_executable(example-${example} ${example}.cc)
  target_link_libraries(example-${example} PRIVATE coppice::coppice)
endforeach()
