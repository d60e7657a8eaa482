#!/bin/sh
# Names the Debian packages that building the firmware lacks; with an argument, running it too.
missing=
if ! command -v arm-none-eabi-gcc >/dev/null; then
    missing=" gcc-arm-none-eabi libnewlib-arm-none-eabi"
elif [ "$(arm-none-eabi-gcc -print-file-name=libm.a)" = libm.a ]; then
    missing=" libnewlib-arm-none-eabi"
fi
if [ -n "$1" ] && ! command -v qemu-system-arm >/dev/null; then
    missing="$missing qemu-system-arm"
fi
if [ -n "$missing" ]; then
    echo "error: the logger's tools are missing; run: sudo apt install$missing" >&2
    exit 2
fi
