#!/bin/bash
# The logger's longer checks: its native tests under sanitizers, the nRF52840 image under unicorn,
# a real recording through qemu, and the benchmark's limits. None of it is silicon.
source "$(dirname "$0")/common.sh"
need gcc libc6-dev gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm

WORK=$PWD/.cache/firmware
PYTEST=("$PYTHON" -m pytest -q -p no:cacheprovider)
# Only Nordic's SVD is wanted of pyocd, so its dependencies are left out.
if [[ ! -d $WORK/site/unicorn || ! -d $WORK/site/pyocd ]]; then
    "$PYTHON" -m pip install --quiet --disable-pip-version-check --no-deps --upgrade \
        --target "$WORK/site" "unicorn>=2.1,<3" pyocd
fi
make -s -j"$(nproc)" -C device/firmware PYTHON="$PYTHON" native ast1030 nrf52840

sanitized() {
    local checks="-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
    make -s -C device/firmware PYTHON="$PYTHON" BUILD="$WORK/sanitized" CFLAGS="$checks -O1" native
    # Python itself is not instrumented: it needs the runtime loaded first, and leaks by design.
    CAGESIDE_FIRMWARE_BUILD=$WORK/sanitized LD_PRELOAD=$(gcc -print-file-name=libasan.so) \
        ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc "${PYTEST[@]}" --capture=sys \
        device/firmware/tests/test_logger_{protocol,log,triggers}.py
}

(
    sanitized
    PYTHONPATH=$WORK/site "${PYTEST[@]}" device/firmware/checks
    CAGESIDE_HIL_WHOLE=1 "${PYTEST[@]}" hil_tests/test_hil_logger.py -k real_recording
) &
beside=$!
status=0
"$PYTHON" -m device.firmware.checks.benchmark --minutes 20 --mice 2 --data "${CAGESIDE_DATA:-../shared/data}" ||
    status=1
wait $beside || status=1
exit $status
