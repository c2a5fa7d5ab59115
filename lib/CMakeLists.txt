# SPDX-License-Identifier: GPL-3.0-or-later

# What code that includes the private headers needs.
add_library(mzf-internal INTERFACE)
target_include_directories(mzf-internal INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}
                                                  ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(mzf-internal INTERFACE hwy::hwy Eigen3::Eigen)
# The kernels keep vectors in structs, which SVE's sizeless types forbid: Arm runs NEON.
set(unused_targets HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)
if(hwy_VERSION VERSION_GREATER_EQUAL 1.2)
    # These add no instruction that the kernels use, and each would compile them all again.
    string(APPEND unused_targets |HWY_AVX3_ZEN4|HWY_AVX3_SPR|HWY_NEON_BF16)
endif()
if(MZF_SANITIZE AND EXISTS /proc/cpuinfo)
    # Each target is slow to build and to test this way. SSE4 is the same source with fewer lanes
    # than AVX2, and code that this machine cannot run would go unchecked anyway.
    string(APPEND unused_targets |HWY_SSE4)
    file(STRINGS /proc/cpuinfo has_avx512 REGEX avx512f LIMIT_COUNT 1)
    if(NOT has_avx512)
        string(APPEND unused_targets |HWY_AVX3|HWY_AVX3_DL)
    endif()
endif()
target_compile_definitions(mzf-internal INTERFACE "HWY_DISABLED_TARGETS=(${unused_targets})")

# Compiled without GNU Radio's flags and libraries, so that it stays free of them.
file(GLOB_RECURSE engine_sources CONFIGURE_DEPENDS support/*.cc lattice/*.cc detection/*.cc precoding/*.cc
     flat/*.cc coding/*.cc channels/*.cc align/*.cc)
file(GLOB learning_sources detection/learning/*.cc)
list(REMOVE_ITEM engine_sources ${learning_sources})
# The designers are compiled again for each kind of lane in lattice/lane_kinds.h.
foreach(kind single single_1 single_2 single_3 single_4)
    set(source ${CMAKE_CURRENT_BINARY_DIR}/designers_${kind}.cc)
    string(COMPARE NOTEQUAL ${kind} single unroll)
    file(CONFIGURE OUTPUT ${source} CONTENT [[
#define MZF_LANES ${kind}
#define MZF_UNROLL ${unroll}
#include "detection/design/designers.cc"
]])
    list(APPEND engine_sources ${source})
endforeach()
add_library(mzf-engine OBJECT ${engine_sources})
# No unity build: Highway includes a file again for each SIMD target.
set_target_properties(mzf-engine PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
target_link_libraries(mzf-engine PUBLIC mzf-internal)
# The learning has no SIMD code of its own, and its files share what they need of Eigen.
add_library(mzf-learning OBJECT ${learning_sources})
set_target_properties(mzf-learning PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_link_libraries(mzf-learning PUBLIC mzf-internal)
# No implicit fusing: a vector must get the same result wherever it falls in a tile.
foreach(target mzf-engine mzf-learning)
    target_compile_options(${target} PRIVATE -ffp-contract=off -fno-math-errno -fno-semantic-interposition)
endforeach()
# These are SIMD already, and the compiler's own attempts would only take time.
set_source_files_properties(detection/kernels/joint_kernels.cc PROPERTIES COMPILE_OPTIONS -fno-tree-vectorize)
if(MZF_SANITIZE)
    # Unoptimised, the plain twins take minutes over the tests.
    file(GLOB_RECURSE plain_sources *_plain.cc)
    set_source_files_properties(${plain_sources} PROPERTIES COMPILE_OPTIONS -O2)
endif()

# All but the blocks. Python's arrays load this alone, and so need no GNU Radio.
file(GLOB_RECURSE frame_sources CONFIGURE_DEPENDS ofdm/*.cc packet/*.cc wifi/*.cc)
add_library(gnuradio-mzf-engine SHARED ${frame_sources})
target_include_directories(gnuradio-mzf-engine PRIVATE ${FFTW_INCLUDE_DIR})
target_link_libraries(gnuradio-mzf-engine PRIVATE mzf-engine mzf-learning mzf-internal
                      ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY} Threads::Threads)
set(libraries gnuradio-mzf-engine)

if(MZF_BLOCKS)
    file(GLOB_RECURSE block_sources CONFIGURE_DEPENDS blocks/*.cc)
    add_library(gnuradio-mzf SHARED ${block_sources})
    add_library(gnuradio::gnuradio-mzf ALIAS gnuradio-mzf)
    target_link_libraries(gnuradio-mzf PUBLIC gnuradio-mzf-engine gnuradio::gnuradio-runtime
                                       PRIVATE mzf-internal)
    target_include_directories(gnuradio-mzf PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                   $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    set_target_properties(gnuradio-mzf PROPERTIES DEFINE_SYMBOL gnuradio_mzf_EXPORTS)
    list(APPEND libraries gnuradio-mzf)
endif()

foreach(library IN LISTS libraries)
    target_compile_options(${library} PRIVATE -fno-semantic-interposition)
    if(CMAKE_SYSTEM_NAME STREQUAL Linux)
        # Its many short calls go straight to their functions.
        target_link_options(${library} PRIVATE LINKER:-Bsymbolic-functions)
    endif()
    if(NOT SKBUILD)
        # A wheel cannot hold the symbolic links that a versioned library needs.
        set_target_properties(${library} PROPERTIES VERSION ${PROJECT_VERSION}
                              SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    endif()
endforeach()
set(MZF_LIBRARIES ${libraries} PARENT_SCOPE)
