# Finds pybind11, and sets MZF_PYBIND_DEFINITIONS so that our types share GNU Radio's registry.
# Two modules share it only if pybind11 gives both the same id; otherwise the import fails.

# With the blocks it must be the system's pybind11, which GNU Radio was built with. Without them
# pip's is the better, since it knows the newest Pythons.
execute_process(COMMAND ${Python3_EXECUTABLE} -c "import pybind11; print(pybind11.get_cmake_dir())"
                OUTPUT_VARIABLE pips_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(NOT MZF_BLOCKS)
    find_package(pybind11 REQUIRED CONFIG HINTS ${pips_pybind11})
    return()
endif()
if(SKBUILD AND pips_pybind11 MATCHES "/site-packages/")
    list(APPEND CMAKE_IGNORE_PATH ${pips_pybind11})
endif()
find_package(pybind11 REQUIRED CONFIG)

function(mzf_pybind_id result binary)
    set(pattern "__pybind11_internals_(v[0-9A-Za-z_]+)__")
    file(STRINGS ${binary} found REGEX ${pattern} LIMIT_COUNT 1)
    string(REGEX MATCH ${pattern} found "${found}")
    set(${result} "${CMAKE_MATCH_1}" PARENT_SCOPE)
endfunction()

set(python ${Python3_EXECUTABLE})
if(SKBUILD)
    list(APPEND python -E)
endif()
execute_process(
    COMMAND ${python} -c "from gnuradio.gr import gr_python; print(gr_python.__file__)"
    OUTPUT_VARIABLE gr_python OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_VARIABLE error
    RESULT_VARIABLE failed)
if(failed AND SKBUILD)
    return() # GNU Radio may be on the user's own PYTHONPATH, which pip has replaced.
elseif(failed)
    message(FATAL_ERROR "${Python3_EXECUTABLE} cannot import GNU Radio. Pass the Python that can "
                        "as -DPython3_EXECUTABLE.\n${error}")
endif()
mzf_pybind_id(their_id ${gr_python})

set(MZF_PYBIND_DEFINITIONS "")
if(their_id MATCHES "^v[0-9]+$")
    # conda-forge leaves the compiler out of the id, so that a newer one may build modules.
    set(MZF_PYBIND_DEFINITIONS [[PYBIND11_COMPILER_TYPE=""]] [[PYBIND11_STDLIB=""]]
                               [[PYBIND11_BUILD_ABI=""]])
endif()

set(probe "")
foreach(definition IN LISTS MZF_PYBIND_DEFINITIONS)
    string(REPLACE "=" " " definition ${definition})
    string(APPEND probe "#define ${definition}\n")
endforeach()
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
try_compile(compiled SOURCE_FROM_CONTENT probe.cc
            "${probe}#include <pybind11/pybind11.h>\nextern const char id[] = PYBIND11_INTERNALS_ID;"
            CMAKE_FLAGS "-DINCLUDE_DIRECTORIES=${pybind11_INCLUDE_DIR};${Python3_INCLUDE_DIRS}"
            COPY_FILE ${CMAKE_CURRENT_BINARY_DIR}/pybind_probe OUTPUT_VARIABLE log NO_CACHE)
unset(CMAKE_TRY_COMPILE_TARGET_TYPE)
if(NOT compiled)
    message(FATAL_ERROR "The pybind11 in ${pybind11_INCLUDE_DIR} does not compile:\n${log}")
endif()
mzf_pybind_id(our_id ${CMAKE_CURRENT_BINARY_DIR}/pybind_probe)

# With link-time optimisation, the probe may not show its id.
if(our_id AND their_id AND NOT our_id STREQUAL their_id)
    message(FATAL_ERROR
        "Python could not import this build: GNU Radio's pybind11 id is ${their_id}, but "
        "pybind11 ${pybind11_VERSION} (${pybind11_DIR}) with ${CMAKE_CXX_COMPILER} gives ${our_id}.\n"
        "Build in an empty folder, with the pybind11 and the compiler that built GNU Radio. "
        "On Debian those are pybind11-dev and g++, and not pip's pybind11. With conda, install "
        "pybind11 and cxx-compiler beside gnuradio, and activate that environment. "
        "-Dpybind11_DIR and -DCMAKE_CXX_COMPILER name them.")
endif()
