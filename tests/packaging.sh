#!/usr/bin/env bash
# Tries each package of the committed tree outside the checkout, with the build tree gone.
# Installs and removes the Debian package, so it needs root. It also needs micromamba, mamba or conda.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh
install_missing "${BUILD_PACKAGES[@]}" git dpkg-dev file python3-venv
repository=$PWD
conda=$(find_conda)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH GRC_BLOCKS_PATH
export HOME=$work CMAKE_BUILD_PARALLEL_LEVEL=$(nproc)

try() (
    echo "== $1"
    [[ $2 == /usr/bin/gr_mzf ]] || eval "$("$2" env)"
    "$2" doctor
    "$2" demo
    grcc -o "$work" "$("$2" env --examples)/wired_by_hand.grc" >/dev/null
    /usr/bin/python3 -c "from gnuradio import mzf"
    /usr/bin/python3 "$work/wired_by_hand.py"
)

array_tests() {
    (cd "$repository/tests" && "$1" -m pytest -q -p no:cacheprovider "${@:2}" \
        detection/test_{against_oracle,array_api,learning,notebook,numerics,soft_output}.py)
}

git clone -q "$repository" clone
(cd clone && build build >/dev/null && cd build && cpack -B "$work" >/dev/null)
/usr/bin/python3 -m venv --system-site-packages from-wheel
from-wheel/bin/pip wheel -q --no-deps ./clone
/usr/bin/python3 -m venv clean
clean/bin/pip install -q auditwheel patchelf
"$conda" create -q --yes --prefix "$work/newer" --override-channels -c conda-forge 'python>=3.13' pip
for python in clean newer; do
    $python/bin/python -m pip wheel -q --no-deps ./clone -w plain
done
PATH=$work/clean/bin:$PATH auditwheel repair plain/*.whl 2>/dev/null
rm -rf clone _CPack_Packages

files() { find /usr /etc -xdev \( -iname '*mzf*' -o -path '/usr/lib/python3.*/dist-packages' \) | sort; }
before=$(files)
dpkg-deb --field gr-mzf_*.deb Depends
apt-get install -y -qq ./gr-mzf_*.deb >/dev/null
try "Debian package" /usr/bin/gr_mzf
apt-get remove -y -qq gr-mzf >/dev/null
diff <(echo "$before") <(files)
echo "removal left nothing behind"

from-wheel/bin/pip install -q gr_mzf-*.whl
try wheel "$work/from-wheel/bin/gr_mzf"

/usr/bin/python3 -m venv --system-site-packages from-git
from-git/bin/pip install -q "git+file://$repository"
try "pip install from git" "$work/from-git/bin/gr_mzf"

echo "== the same after pip has brought NumPy 2"
from-git/bin/pip install -q pandas 'numpy>=2' pytest pytest-timeout
array_tests "$work/from-git/bin/python" -k 'not workbench'
if ! from-git/bin/python -c 'import gnuradio.gr' 2>/dev/null; then
    cure=$(grep -oP 'cure: \K.*?"numpy<2"[^,]*' <(from-git/bin/gr_mzf doctor))
    eval "$cure --quiet"
    from-git/bin/python -c 'import pandas'
    try "and after doctor's cure" "$work/from-git/bin/gr_mzf"
fi

for python in clean newer; do
    echo "== self-contained wheel, in $($python/bin/python --version) with no GNU Radio"
    $python/bin/python -m pip install -q --find-links wheelhouse --no-deps --no-index gr-mzf
    $python/bin/python -m pip install -q gr-mzf 'numpy>=2' pytest pytest-timeout
    libraries=$(ldd $python/lib/python3.??/site-packages/gnuradio/mzf/*.so)
    if grep -E '(libhwy|libfftw|libgnuradio).* =>|not found' <<<"$libraries" | grep -v "=> $work/"; then
        exit 1
    fi
    $python/bin/gr_mzf doctor
    array_tests "$work/$python/bin/python" test_without_gnuradio.py coding/test_ldpc.py \
        precoding/test_precode.py
done

echo "== self-contained wheel, beside GNU Radio"
from-wheel/bin/pip install -q --find-links wheelhouse --no-deps --no-index --force-reinstall gr-mzf
from-wheel/bin/python -c 'from gnuradio import mzf, fft; mzf.ofdm.transmit([b"a"]); fft.fft_vcc(8, True, [])'
grep 'no blocks for it' <(from-wheel/bin/gr_mzf doctor)
