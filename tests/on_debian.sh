#!/usr/bin/env bash
# Runs both README commands on a clean clone of HEAD, in a minimal root of another Debian release.
#
#   sudo tests/on_debian.sh RELEASE [FOLDER [COMMAND...]]      for example: trixie
#
# FOLDER holds the root, and is kept, so that a second run installs nothing. A COMMAND runs there
# instead, in the last clone. Packages come from the host's Debian mirror, or from $MIRROR.
set -euo pipefail
release=${1:?usage: tests/on_debian.sh RELEASE [FOLDER [COMMAND...]]}
root=$(realpath -m "${2:-/var/tmp/gr-mzf-$release}")
shift $(($# < 2 ? 1 : 2))
cd "$(dirname "$0")/.."
source scripts/common.sh
((EUID == 0)) || { echo "$0 needs root, for debootstrap and chroot" >&2 && exit 1; }
install_missing debootstrap git

if [[ ! -e $root/etc/gr-mzf-root ]]; then
    if [[ -n $(ls -A "$root" 2>/dev/null) ]]; then
        echo "$root is neither empty nor a root that this script finished" >&2 && exit 1
    fi
    mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)}
    mkdir -p "$root"
    debootstrap --variant=minbase "$release" "$root" ${mirror:+"$mirror"} >/dev/null
    # The root must trust what the host trusts, or pip fails behind a proxy.
    cp -r /usr/local/share/ca-certificates "$root/usr/local/share/" 2>/dev/null || true
    touch "$root/etc/gr-mzf-root"
fi

if (($# == 0)) || [[ ! -d $root/src/gr-mzf ]]; then
    rm -rf "$root/src/gr-mzf"
    mkdir -p "$root/src/gr-mzf"
    git archive HEAD | tar -x -C "$root/src/gr-mzf"
fi
(($#)) || set -- sh -c 'examples/run && tests/run'

# The mounts belong to a namespace of their own, and so end with the command.
exec unshare --mount bash -euc '
    root=$1 && shift
    mount -t proc proc "$root/proc"
    mount --rbind /sys "$root/sys"
    mount --rbind /dev "$root/dev"
    exec chroot "$root" env -i -C /src/gr-mzf HOME=/root LANG=C.UTF-8 TERM="${TERM:-dumb}" \
        PATH=/usr/sbin:/usr/bin "$@"
' bash "$root" "$@"
