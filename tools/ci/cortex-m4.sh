#!/bin/bash
# Compiles the kernels freestanding for a Cortex-M4F, reports flash and RAM, and measures known
# signals with that code under qemu.
source "$(dirname "$0")/common.sh"
need gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-user

WORK=.cache/cortex-m4
GCC=(arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -std=c11 -Os
    -Wall -Wextra -Werror -ffp-contract=off -ffunction-sections -fdata-sections -Ikernels/include)
rm -rf $WORK && mkdir -p $WORK
for source in kernels/src/*.c; do
    "${GCC[@]}" -ffreestanding -c "$source" -o "$WORK/$(basename "$source" .c).o"
done

# Links what the entry points matching $2 need. With no system calls to link against, any use of the
# heap or of input and output is an error.
report() {
    local roots
    mapfile -t roots < <(arm-none-eabi-nm -g --defined-only $WORK/*.o |
        awk -v wanted="^$2" '$3 ~ wanted {print "-Wl,-u," $3}')
    "${GCC[@]}" --specs=nano.specs -nostartfiles -Wl,--gc-sections,-e,0 "${roots[@]}" $WORK/*.o -lm \
        -o $WORK/linked.elf
    arm-none-eabi-size $WORK/linked.elf | awk -v name="$1" \
        'NR == 2 {printf "%s: %.1f KiB of flash, %d bytes of static RAM\n", name, ($1 + $2) / 1024, $2 + $3}'
}
report "every kernel, with libm" cs_
report "the features, with libm" cs_features_

# qemu-user 7.2 aborts as a Cortex-M, but its default ARM core runs the same Thumb-2 instructions.
"${GCC[@]}" --specs=nano.specs -nostartfiles -Wl,--gc-sections tools/ci/cortex_m4_check.c \
    $WORK/*.o -lm -o $WORK/check.elf
qemu-arm $WORK/check.elf
