# Every path between installed files is relative, so any prefix works, with no ldconfig.

if(SKBUILD)
    set(GR_PYTHON_DIR .)
    set(library_dir gnuradio/mzf)
    set(data_dir ${SKBUILD_DATA_DIR}/share)
    set(script_dir ${SKBUILD_SCRIPTS_DIR})
else()
    set(library_dir ${CMAKE_INSTALL_LIBDIR})
    set(data_dir ${CMAKE_INSTALL_DATADIR})
    set(script_dir ${CMAKE_INSTALL_BINDIR})
endif()

if(APPLE)
    set(own_folder @loader_path)
else()
    set(own_folder $ORIGIN)
endif()
set_target_properties(${MZF_LIBRARIES} PROPERTIES INSTALL_RPATH ${own_folder}
                                                  INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS ${MZF_LIBRARIES} EXPORT gnuradio-mzf LIBRARY DESTINATION ${library_dir} COMPONENT mzf)
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME mzf)
if(MZF_BLOCKS)
    install(DIRECTORY grc/ DESTINATION ${data_dir}/gnuradio/grc/blocks FILES_MATCHING PATTERN *.yml)
    install(DIRECTORY examples/ DESTINATION ${data_dir}/gnuradio/examples/mzf
            FILES_MATCHING PATTERN *.grc PATTERN cpp EXCLUDE PATTERN __pycache__ EXCLUDE)
endif()
install(FILES README.md CHANGELOG.md CITATION.cff LICENSE DESTINATION ${data_dir}/doc/gr-mzf)
install(DIRECTORY docs DESTINATION ${data_dir}/doc/gr-mzf)

if(MZF_BLOCKS AND NOT SKBUILD)
    include(CMakePackageConfigHelpers)
    set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-mzf)
    write_basic_package_version_file(gnuradio-mzfConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
    install(EXPORT gnuradio-mzf NAMESPACE gnuradio:: FILE gnuradio-mzfTargets.cmake
            DESTINATION ${config_dir})
    install(FILES cmake/gnuradio-mzfConfig.cmake
                  ${PROJECT_BINARY_DIR}/gnuradio-mzfConfigVersion.cmake DESTINATION ${config_dir})
    install(DIRECTORY include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
endif()

if(NOT MZF_PYTHON)
    return()
endif()

if(NOT GR_PYTHON_DIR)
    # A folder under the prefix that this Python already searches, or else the usual one.
    execute_process(
        COMMAND ${Python3_EXECUTABLE} -c [[
import os, site, sys
found = [os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((path for path in found if path.startswith("lib")), usual))
]] ${CMAKE_INSTALL_PREFIX}
        OUTPUT_VARIABLE GR_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
endif()

function(mzf_relative result from to)
    cmake_path(ABSOLUTE_PATH from BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} NORMALIZE)
    cmake_path(ABSOLUTE_PATH to BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} NORMALIZE)
    cmake_path(RELATIVE_PATH to BASE_DIRECTORY ${from})
    set(${result} ${to} PARENT_SCOPE)
endfunction()

set(package_dir ${GR_PYTHON_DIR}/gnuradio/mzf)
mzf_relative(package_to_library ${package_dir} ${library_dir})
set_target_properties(${MZF_MODULES} PROPERTIES INSTALL_RPATH "${own_folder}/${package_to_library}"
                                                INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS ${MZF_MODULES} LIBRARY DESTINATION ${package_dir})
install(DIRECTORY python/mzf/ DESTINATION ${package_dir} FILES_MATCHING
        PATTERN *.py PATTERN *.json PATTERN *.pyi PATTERN py.typed
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
if(TARGET itpp_peer)
    install(TARGETS itpp_peer LIBRARY DESTINATION ${package_dir}/bench COMPONENT itpp_peer)
endif()

if(SKBUILD)
    # pip rewrites this to the environment's Python, which finds the package by itself.
    set(MZF_LAUNCHER_PYTHON python)
    set(MZF_BIN_TO_PYTHON .)
else()
    set(MZF_LAUNCHER_PYTHON ${Python3_EXECUTABLE})
    mzf_relative(MZF_BIN_TO_PYTHON ${script_dir} ${GR_PYTHON_DIR})
    install(PROGRAMS ${PROJECT_BINARY_DIR}/libexec/gr-mzf/python3 DESTINATION libexec/gr-mzf)
    install(CODE [[message(STATUS "gr-mzf: if Python or GRC cannot find it, run gr_mzf doctor")]])
endif()
configure_file(cmake/gr_mzf.in ${PROJECT_BINARY_DIR}/to_install/gr_mzf @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/to_install/gr_mzf DESTINATION ${script_dir})
