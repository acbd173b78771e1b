# The frozen clients see only what an outside program does: the public headers,
# and the shared library's exports.
set_directory_properties(PROPERTIES INCLUDE_DIRECTORIES "" COMPILE_DEFINITIONS "")

# They cannot be edited, and a new warning, such as for a struct that has grown,
# does not break a program.
add_compile_options(-Wno-error -Wno-missing-field-initializers)

function(coppice_add_frozen_client name source)
  set(target coppice-client-${name})
  add_executable(${target} ${source})
  set_target_properties(${target} PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
  if(CMAKE_CXX_FLAGS MATCHES "-fsanitize")
    target_link_libraries(${target} PRIVATE coppice::static)
    set_target_properties(${target} PROPERTIES LINKER_LANGUAGE CXX)
  else()
    target_link_libraries(${target} PRIVATE coppice::shared)
  endif()
  add_test(NAME FrozenClient.${name} COMMAND sh -c
    [[scratch=$(mktemp -d) && trap 'rm -rf "$scratch"' EXIT && "$0" "$scratch"]]
    "$<TARGET_FILE:${target}>")
endfunction()

coppice_add_frozen_client(0.1-cpp 0.1/client.cc)
coppice_add_frozen_client(0.1-c 0.1/client.c)
coppice_add_frozen_client(0.2-cpp 0.2/client.cc)
coppice_add_frozen_client(0.2-c 0.2/client.c)
