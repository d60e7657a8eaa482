#!/bin/bash
# Runs the test of the layer maps with UMAP itself, which compiles for minutes on its first use.
source "$(dirname "$0")/common.sh"

CAGESIDE_REAL_UMAP=1 "$PYTHON" -m pytest -q -p no:cacheprovider --timeout 1800 \
    host/tests/test_methods.py::test_layer_maps_keep_the_stages_apart "$@"
