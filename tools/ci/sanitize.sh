#!/bin/bash
# Runs the tests of the kernels, decoders, features and scorer under AddressSanitizer and UBSan.
source "$(dirname "$0")/common.sh"
need gcc libc6-dev

WORK=$PWD/.cache/sanitize
CHECKS="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
CC=gcc CFLAGS="$CHECKS -g -fno-wrapv -fno-omit-frame-pointer" LDFLAGS=$CHECKS build_kernels "$WORK"

# Python itself is not instrumented: it needs the runtime loaded first, and leaks by design.
sanitized() {
    LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
        PYTHONPATH=$WORK "$PYTHON" "$@"
}

planted='from cageside_kernels._native import ffi, lib; lib.cs_rms(ffi.new("float[]", 9), 10)'
if ! grep -q heap-buffer-overflow <<<"$(sanitized -c "$planted" 2>&1)"; then
    echo "the sanitizer missed a read that was planted past the end of an array" >&2
    exit 1
fi
# A report goes to the real standard error as the process dies, so pytest must not hold that.
sanitized -m pytest -q --capture=sys -p no:cacheprovider kernels/tests models/tests/test_features*.py \
    models/tests/test_{c_network,calibration_kernel,scorer}.py -k "not any_sizes" "$@"
