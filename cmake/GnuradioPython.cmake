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
if(NOT Python3_EXECUTABLE)
    find_program(Python3_EXECUTABLE python3 VALIDATOR mzf_imports_gnuradio
                 DOC "Python with GNU Radio")
endif()
if(NOT Python3_EXECUTABLE)
    message(FATAL_ERROR "No python3 on PATH imports gnuradio: install GNU Radio, "
                        "or pass -DPython3_EXECUTABLE=/path/to/its/python3")
endif()
find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
