# A project outside the checkout, as a user would write it.
cmake_minimum_required(VERSION 3.21)
project(example CXX)

find_package(coppice 0.1 REQUIRED)
add_executable(example example.cc)
target_link_libraries(example PRIVATE coppice::coppice)
target_compile_options(example PRIVATE -Wall -Wextra -Wpedantic -Werror)
