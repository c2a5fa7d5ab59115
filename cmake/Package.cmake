# `cpack` in the build folder makes a Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-mzf maintainers")
set(CPACK_PACKAGE_DESCRIPTION "Blocks, a NumPy interface and the gr_mzf command.")
set(CPACK_INSTALL_CMAKE_PROJECTS "${PROJECT_BINARY_DIR};${PROJECT_NAME};mzf;/")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/debian/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)

# The bindings load in one minor version of Python only.
math(EXPR next_minor "${Python3_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
       "gnuradio (>= 3.10.5)" "python3 (>= 3.${Python3_VERSION_MINOR})" "python3 (<< 3.${next_minor})"
       python3-numpy python3-scipy python3-matplotlib python3-tqdm python3-cryptography
       python3-pyqt5 python3-pyqtgraph)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-distributed, python3-h5py")
include(CPack)
