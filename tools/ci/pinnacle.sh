#!/bin/bash
# Drives both Pinnacle emulators with Pinnacle's own library. It goes into a folder of its own,
# with only the two of its many dependencies that its device classes import.
source "$(dirname "$0")/common.sh"

WORK=$PWD/.cache/pinnacle
[[ -d $WORK/Morelia ]] ||
    "$PYTHON" -m pip install --quiet --disable-pip-version-check --no-deps --upgrade \
        --target "$WORK" ptech-morelia==1.8.3 psutil toml
PYTHONPATH=$WORK "$PYTHON" -m pytest -q host/tests/pinnacle_library.py "$@"
