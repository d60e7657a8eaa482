#!/bin/bash
# Runs the scorer as a 32-bit Pi does: on tflite-runtime 2.14 and NumPy 1, with no LiteRT.
# That runtime needs Python 3.11 or older; set OLD_PYTHON if the project's is newer.
source "$(dirname "$0")/common.sh"

WORK=$PWD/.cache/tflite-runtime
"${OLD_PYTHON:-$PYTHON}" -m venv --without-pip "$WORK"
plain_requirements >"$WORK/requirements.txt"
"$PYTHON" -m pip --python "$WORK/bin/python" install --quiet --disable-pip-version-check \
    -r "$WORK/requirements.txt" tflite-runtime==2.14.0 'numpy<2' scipy "${TEST_REQUIREMENTS[@]}"
tr : '\n' <<<"$SOURCE_PATH" >"$(echo "$WORK"/lib/python*/site-packages)/cageside.pth"

"$WORK/bin/python" -m pytest -q -p no:cacheprovider \
    models/tests/test_{features*,model_file,scorer}.py "$@"
"$PYTHON" tools/ci/same_stages.py "$WORK/bin/python"
# The other architectures, exported here and run there.
CAGESIDE_TFLITE_PYTHON="$WORK/bin/python" "$PYTHON" -m pytest -q hil_tests/test_hil_methods.py -k integers
