# A project outside the checkout, as a user would write it.
cmake_minimum_required(VERSION 3.22)
project(example LANGUAGES ${LANGUAGE})

if(GIT_URL)
  include(FetchContent)
  FetchContent_Declare(coppice GIT_REPOSITORY "${GIT_URL}" GIT_TAG main)
  FetchContent_MakeAvailable(coppice)
else()
  find_package(coppice 0.1 REQUIRED)
endif()

file(GLOB source example.*)
add_executable(example ${source})
target_link_libraries(example PRIVATE coppice::coppice)
if(NOT GIT_URL)
  add_executable(example-shared ${source})
  target_link_libraries(example-shared PRIVATE coppice::shared)
endif()
