#!/usr/bin/env bash
# Builds the conda package of HEAD, installs it in a fresh environment, and there runs the demo,
# grcc and the Python tests.
#
#   tests/on_conda.sh [FOLDER [PYTEST ARGUMENT...]]
#
# It needs micromamba, mamba or conda, and uses conda-forge alone. FOLDER is kept: a second run
# builds again only if HEAD has changed.
set -euo pipefail
work=$(realpath -m "${1:-/var/tmp/gr-mzf-conda}")
shift $(($# > 0))
cd "$(dirname "$0")/.."
source scripts/common.sh
repository=$PWD
conda=$(find_conda)
forge() { "$conda" "$@" --yes --override-channels -c conda-forge; }
inside() { "$conda" run --prefix "$work/fresh" "$@"; }
unset PYTHONPATH GRC_BLOCKS_PATH

rm -rf "$work/fresh"
forge create --prefix "$work/fresh" gnuradio h5py pip
# GNU Radio 3.10's plots are Qt 5, and abort with the builds of qwt that are Qt 6.
if grep -q qt6-main "$work"/fresh/conda-meta/qwt-*.json; then
    forge install --prefix "$work/fresh" 'qwt=6.3.0=*_0'
fi
python=$(inside python -c 'import sys; print("%d.%d" % sys.version_info[:2])')

channel=$work/$(git rev-parse --short HEAD)-$python
[[ -x $work/tools/bin/conda-build ]] || forge create --prefix "$work/tools" conda-build
[[ -e $channel/finished ]] || "$work/tools/bin/conda-build" .conda/recipe --python "$python" \
    --croot "$work/build" --output-folder "$channel" --override-channels -c conda-forge
touch "$channel/finished"

forge install --prefix "$work/fresh" gnuradio-mzf -c "file://$channel"
cd "$work"
inside gr_mzf doctor
inside gr_mzf demo
inside grcc -o . fresh/share/gnuradio/examples/mzf/wired_by_hand.grc
inside python wired_by_hand.py
inside python -m pip install --quiet -r "$repository/tests/requirements.txt"
cd "$repository"
inside python -m pytest -q --numprocesses=auto --dist=worksteal "$@"
