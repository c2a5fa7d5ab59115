# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)

file(GLOB test_sources CONFIGURE_DEPENDS *.cc)
add_executable(mzf_tests ${test_sources})
target_link_libraries(mzf_tests PRIVATE gnuradio-mzf mzf-internal gnuradio::gnuradio-blocks
                                        GTest::gtest_main)
if(NOT MZF_SANITIZE)
    # They compile for longer than they run.
    target_compile_options(mzf_tests PRIVATE -O0)
endif()
add_test(NAME cpp COMMAND mzf_tests)

# The software radio of tests/radios, which skip without it.
find_package(SoapySDR CONFIG QUIET)
if(SoapySDR_FOUND AND NOT MZF_SANITIZE)
    add_library(mzf_test_radio MODULE ../radios/driver/driver.cc)
    target_link_libraries(mzf_test_radio PRIVATE SoapySDR)
    set_target_properties(mzf_test_radio PROPERTIES CXX_STANDARD 20
                          LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/soapy)
endif()
