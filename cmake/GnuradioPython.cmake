# Sets Python3_EXECUTABLE to a Python that imports GNU Radio: the first on PATH often does not.

function(mzf_imports_gnuradio result candidate)
    execute_process(COMMAND ${candidate} -c "from gnuradio import gr"
                    RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
    if(failed)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

if(NOT Python3_EXECUTABLE AND PYTHON_EXECUTABLE)
    set(Python3_EXECUTABLE ${PYTHON_EXECUTABLE} CACHE FILEPATH "Python with GNU Radio")
endif()
if(NOT Python3_EXECUTABLE AND DEFINED MZF_BLOCKS AND NOT MZF_BLOCKS)
    find_program(Python3_EXECUTABLE python3 REQUIRED)
elseif(NOT Python3_EXECUTABLE)
    find_program(Python3_EXECUTABLE python3 VALIDATOR mzf_imports_gnuradio
                 DOC "Python with GNU Radio")
endif()
if(NOT Python3_EXECUTABLE)
    message(FATAL_ERROR "No python3 on PATH imports gnuradio: install GNU Radio, "
                        "pass -DPython3_EXECUTABLE=/path/to/its/python3, or -DMZF_BLOCKS=OFF")
endif()
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter Development.Module)

if(SKBUILD)
    # pip builds the blocks only for a Python that has GNU Radio. It hides the installed packages
    # from a build by way of PYTHONPATH.
    execute_process(
        COMMAND ${Python3_EXECUTABLE} -E -c "import importlib.util as u; u.find_spec('gnuradio.gr').name"
        RESULT_VARIABLE lacks_gnuradio ERROR_QUIET)
    string(COMPARE EQUAL ${lacks_gnuradio} 0 has_gnuradio)
    set(MZF_BLOCKS ${has_gnuradio} CACHE BOOL "")
endif()
