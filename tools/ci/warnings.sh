#!/bin/bash
# Compiles every kernel with warnings as errors: for this machine, for 64-bit ARM, and for 32-bit
# ARM with NEON, so that each vector path is seen.
source "$(dirname "$0")/common.sh"
need gcc libc6-dev gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-arm-none-eabi libnewlib-arm-none-eabi

WARNINGS=(-Wall -Wextra -Werror -Wpedantic -Wshadow -Wvla -Wstrict-prototypes -Wmissing-prototypes)
for compiler in gcc aarch64-linux-gnu-gcc \
    "arm-none-eabi-gcc -mcpu=cortex-a7 -mfpu=neon-vfpv4 -mfloat-abi=hard"; do
    # shellcheck disable=SC2086
    printf '%s\n' kernels/src/*.c | xargs -P "$(nproc)" -I FILE \
        $compiler -std=c11 -O2 "${WARNINGS[@]}" -Ikernels/include -c FILE -o /dev/null
    echo "no warnings: $compiler"
done
