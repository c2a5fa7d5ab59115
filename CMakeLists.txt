# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.25)
file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(gr-mzf VERSION ${version} LANGUAGES CXX C
        DESCRIPTION "MIMO detection for GNU Radio: Modulus Zero-Forcing, lattice-aided and exact ML")

option(MZF_PYTHON "Build the Python package" ON)
option(MZF_BUILD_TESTS "Build the C++ tests (needs GoogleTest and IT++)" OFF)
option(MZF_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

# GNU Radio's and pybind11's headers take longer to compile, and to lint, than our code does.
option(CMAKE_UNITY_BUILD "Compile several files at once; OFF makes rebuilds faster" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
add_compile_options(-Wall -Wextra)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 13)
    # It takes a lookup in a lasting table, by a temporary key, for a reference into the key.
    add_compile_options(-Wno-dangling-reference)
endif()
if(MZF_SANITIZE)
    # An access through null crashes anyway, and checking for it slows the build by a sixth.
    add_compile_options(-fsanitize=address,undefined -fno-sanitize=null -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

include(GNUInstallDirs)
if(MZF_PYTHON)
    include(cmake/GnuradioPython.cmake)
endif()
option(MZF_BLOCKS "Build the blocks, which alone need GNU Radio" ON)
# These stop GNU Radio's own CMake from looking for a second Python and for Boost.Test.
set(ENABLE_PYTHON OFF CACHE BOOL "" FORCE)
set(ENABLE_TESTING "" CACHE STRING "" FORCE)
# GNU Radio looks for Boost, which CMake 3.30 and later find by Boost's own files.
if(POLICY CMP0167)
    cmake_policy(SET CMP0167 NEW)
endif()
if(MZF_BLOCKS)
    # Python blocks have a logger from 3.10.5 on.
    find_package(Gnuradio 3.10.5 REQUIRED COMPONENTS blocks)
endif()
find_package(Threads REQUIRED)
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)
# Asked for a version, Eigen accepts only that major version.
find_package(Eigen3 REQUIRED NO_MODULE)
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "gr-mzf needs Eigen 3.4 or later, not ${Eigen3_VERSION} (${Eigen3_DIR})")
endif()
find_package(hwy 1.0.3 REQUIRED)

add_subdirectory(lib)
if(MZF_PYTHON)
    add_subdirectory(python)
endif()
if(MZF_BUILD_TESTS)
    enable_testing()
    add_subdirectory(tests/cpp)
endif()
include(cmake/Install.cmake)
if(MZF_PYTHON AND NOT SKBUILD)
    include(cmake/Package.cmake)
endif()
