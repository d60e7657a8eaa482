# shellcheck shell=bash
# Sourced by the checks in this folder. They run from the project's root and keep their work in .cache.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
PYTHON=${PYTHON:-$PWD/.venv/bin/python}
export OMP_NUM_THREADS=1

# Installs those of the Debian packages that are missing.
need() {
    local package missing=() as_root=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    "${as_root[@]}" apt-get -qq -o DPkg::Lock::Timeout=300 update
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        install --no-install-recommends "${missing[@]}" >/dev/null
}

# Builds a second cageside_kernels in the folder $1, with the CC and CFLAGS of the environment.
build_kernels() {
    rm -rf "$1"
    "$PYTHON" setup.py -q build_ext --build-lib "$1" --build-temp "$1/objects"
    cp kernels/cageside_kernels/*.py "$1/cageside_kernels"
}

# What a plain install needs, less the runtime for models: one requirement a line.
plain_requirements() {
    sed -n '/^dependencies = \[/,/^\]/s/^ *"\(.*\)",$/\1/p' pyproject.toml | grep -v 'lite'
}

TEST_REQUIREMENTS=(hypothesis pytest pytest-timeout pytest-xdist)
SOURCE_PATH=$PWD/host:$PWD/device:$PWD/models:$PWD/kernels
