# SPDX-License-Identifier: GPL-3.0-or-later

include(${PROJECT_SOURCE_DIR}/cmake/GnuradioPybind.cmake)

# PYTHONPATH=<build>/python imports the package without installing it.
set(package ${PROJECT_BINARY_DIR}/python/gnuradio/mzf)

function(mzf_add_module name folder library)
    file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
    pybind11_add_module(${name} MODULE NO_EXTRAS ${sources})
    target_link_libraries(${name} PRIVATE ${library} mzf-internal)
    target_compile_definitions(${name} PRIVATE ${MZF_PYBIND_DEFINITIONS})
    target_compile_options(${name} PRIVATE -O1)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
    set(MZF_MODULES ${MZF_MODULES} ${name} PARENT_SCOPE)
endfunction()
mzf_add_module(mzf_python mzf/bindings gnuradio-mzf-engine)
target_compile_definitions(mzf_python PRIVATE MZF_VERSION="${PROJECT_VERSION}")
if(MZF_BLOCKS)
    mzf_add_module(blocks_python mzf/bindings/blocks gnuradio-mzf)
endif()
set(MZF_MODULES ${MZF_MODULES} PARENT_SCOPE)

file(GLOB_RECURSE stale ${package}/*.py ${package}/*.json)
if(stale)
    file(REMOVE ${stale})
endif()
file(GLOB_RECURSE package_files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/mzf
     mzf/*.py mzf/*.json mzf/*.pyi mzf/py.typed)
foreach(name IN LISTS package_files)
    cmake_path(GET name PARENT_PATH folder)
    file(MAKE_DIRECTORY ${package}/${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/mzf/${name} ${package}/${name} SYMBOLIC)
endforeach()

set(MZF_LAUNCHER_PYTHON ${Python3_EXECUTABLE})
set(MZF_BIN_TO_PYTHON ../python)
configure_file(${PROJECT_SOURCE_DIR}/cmake/gr_mzf.in ${PROJECT_BINARY_DIR}/bin/gr_mzf @ONLY)
configure_file(${PROJECT_SOURCE_DIR}/cmake/python3.in ${PROJECT_BINARY_DIR}/libexec/gr-mzf/python3
               @ONLY)

# The peer of ml in the tests and benchmarks. Packages leave it out, and so need no IT++.
find_library(ITPP_LIBRARY itpp)
if(ITPP_LIBRARY AND NOT SKBUILD)
    add_library(itpp_peer MODULE ${PROJECT_SOURCE_DIR}/benchmarks/itpp_peer.cc)
    target_link_libraries(itpp_peer PRIVATE ${ITPP_LIBRARY})
    set_target_properties(itpp_peer PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package}/bench)
endif()

# The build folder then looks like an installed prefix to `gr_mzf env`.
set(share ${PROJECT_BINARY_DIR}/share/gnuradio)
file(MAKE_DIRECTORY ${share}/grc ${share}/examples)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${share}/grc/blocks SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/examples ${share}/examples/mzf SYMBOLIC)
