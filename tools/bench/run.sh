#!/bin/bash
# Every benchmark, on one thread. Options go to whole_process.py; see its --help.
set -euo pipefail
cd "$(dirname "$0")/../.."
PYTHON=${PYTHON:-.venv/bin/python}
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

[[ " $* " == *" --headline "* ]] ||
    "$PYTHON" -m pytest -q -p no:cacheprovider --timeout 0 tools/bench/bench_*.py \
        --benchmark-timer time.process_time --benchmark-max-time 0.3 \
        --benchmark-columns min,median,rounds --benchmark-sort name --benchmark-time-unit ms
"$PYTHON" tools/bench/whole_process.py "$@"
