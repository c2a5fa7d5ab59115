#!/usr/bin/env bash
# Tries each package of the committed tree outside the checkout, with the build tree gone.
# Installs and removes the Debian package, so it needs root.
set -euo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh
install_missing "${BUILD_PACKAGES[@]}" git dpkg-dev file python3-venv
repository=$PWD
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

git clone -q "$repository" clone
(cd clone && build build >/dev/null && cd build && cpack -B "$work" >/dev/null)
/usr/bin/python3 -m venv --system-site-packages from-wheel
from-wheel/bin/pip wheel -q --no-deps ./clone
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
