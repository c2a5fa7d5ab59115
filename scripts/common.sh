# Sourced by examples/run, tests/run and .ci/run, from the repository's root.

BUILD_PACKAGES=(g++ cmake make pkg-config gnuradio gnuradio-dev pybind11-dev python3-dev
    libeigen3-dev libhwy-dev libfftw3-dev python3-numpy python3-scipy python3-matplotlib
    python3-tqdm python3-cryptography python3-pyqt5 python3-pyqtgraph)
# gnuradio does not pull these in, but its companion needs them.
BUILD_PACKAGES+=(gir1.2-gtk-3.0 librsvg2-common)
TEST_PACKAGES=(libgtest-dev libitpp-dev python3-venv python3-h5py tshark ca-certificates)
TEST_PACKAGES+=(libsoapysdr-dev uhd-soapysdr iproute2 iputils-ping)

install_missing() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian: assuming that the equivalents of these are installed: $*" >&2
        return
    fi
    local missing=() package as_root=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# build FOLDER [CMAKE OPTION...]
build() {
    cmake -B "$@" --log-level=WARNING
    cmake --build "$1" --parallel "$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)"
}

# Makes .venv over the Python that the build found, with what Debian does not package.
make_venv() {
    if ! cmp -s tests/requirements.txt .venv/requirements.txt; then
        "$(sed -n 's/^Python3_EXECUTABLE:[A-Z]*=//p' build/CMakeCache.txt)" -m venv \
            --system-site-packages .venv
        # GNU Radio was built against the system's NumPy, so pip must not bring another.
        .venv/bin/python -m pip install --quiet -r tests/requirements.txt \
            "numpy==$(.venv/bin/python -c 'import numpy; print(numpy.__version__)')"
        cp tests/requirements.txt .venv/
    fi
}

find_conda() {
    type -P micromamba || type -P mamba || type -P conda ||
        { echo "$0 needs micromamba, mamba or conda" >&2 && return 1; }
}
