#!/bin/bash
# A wheel built from the source archive, and an install from git, each in a new environment outside
# the checkout, run the demonstration and score what it recorded, with no torch and no extras.
source "$(dirname "$0")/common.sh"
project=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

git clone --quiet "$project" "$scratch/source"
"$PYTHON" -m build --outdir "$scratch/dist" "$scratch/source" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }

try() (
    mkdir "$scratch/$1" && cd "$scratch/$1"
    "${NEW_PYTHON:-$PYTHON}" -m venv env
    env/bin/pip install --quiet --disable-pip-version-check "$2" 2>pip.log || { cat pip.log; exit 1; }
    if env/bin/pip list --disable-pip-version-check | grep -Ei '^(torch|scipy|pandas|matplotlib) '; then
        echo "a plain install must not bring the packages above" && exit 1
    fi
    env/bin/cageside --help >/dev/null
    env/bin/cageside demo --out demo | tail -n 4
    test -s demo/hypnogram.svg
    env/bin/cageside score demo/recordings --out scores
    echo "installed from $1: works"
)
try wheel "$scratch"/dist/*.whl
try git "git+file://$project"
