cmake_minimum_required(VERSION 3.18)
project(ring CXX)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

add_library(ring INTERFACE)
target_include_directories(ring INTERFACE include)
target_compile_features(ring INTERFACE cxx_std_20)

# The harness is a target like any other, so compile_commands.json has its flags.
add_library(ring_check OBJECT check/ring_check.cpp)
target_link_libraries(ring_check PRIVATE ring)
target_compile_definitions(ring_check PRIVATE ITEMS=3)
# Keeps `assert` in a release build.
target_compile_options(ring_check PRIVATE -UNDEBUG)

enable_testing()
find_program(LAZYTSO lazytso-smt REQUIRED)
set(check ${LAZYTSO} --timeout 60 --compile-commands ${CMAKE_BINARY_DIR}/compile_commands.json
          ${CMAKE_CURRENT_SOURCE_DIR}/check/ring_check.cpp)
# Only a proof exits with 0, so a bound or a time-out fails the test too.
add_test(NAME ring_as_written COMMAND ${check})
add_test(NAME ring_optimised COMMAND ${check} -O2)
