#!/bin/bash
# Cross-compiles the kernels for a Raspberry Pi 4, runs the kernel, scorer and model tests there
# under qemu, and compares its stages with this machine's. Times under qemu mean nothing.
source "$(dirname "$0")/common.sh"
need qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross

WORK=$PWD/.cache/aarch64
ROOT=$WORK/root
RECIPE=$(cat "$0" pyproject.toml | cksum)

# Unpacks Debian's own arm64 Python, through an apt that shares only its sources with the system's.
fetch_system() {
    mkdir -p "$WORK"/apt/{lists,archives}/partial "$ROOT"
    touch "$WORK/apt/status"
    cat >"$WORK/apt/config" <<END
APT::Architecture "arm64";
#clear APT::Architectures;
APT::Architectures { "arm64"; };
APT::Sandbox::User "$(id -un)";
Dir::State "$WORK/apt";
Dir::State::status "$WORK/apt/status";
Dir::Cache "$WORK/apt";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
    apt-get -c "$WORK/apt/config" -qq update
    apt-get -c "$WORK/apt/config" -qq install --download-only --no-install-recommends \
        python3 libpython3-dev libstdc++6 >/dev/null
    find "$WORK/apt/archives" -name '*.deb' -exec dpkg-deb --extract {} "$ROOT" \;
    rm -r "$WORK/apt"
    [[ -e $ROOT/lib ]] || ln -s usr/lib "$ROOT/lib"
    # An absolute link would lead out of the root, to this machine's libraries.
    while IFS=$'\t' read -r link target; do
        ln --symbolic --relative --force --no-dereference "$ROOT$target" "$link"
    done < <(find "$ROOT" -lname '/*' -printf '%p\t%l\n')

    # LiteRT crashes on an x86 /proc/cpuinfo, and qemu looks for files under the root first.
    mkdir -p "$ROOT/proc"
    for ((core = 0; core < $(nproc --all); core++)); do
        printf '%s\t: %s\n' processor $core Features "fp asimd evtstrm crc32 cpuid" \
            "CPU implementer" 0x41 "CPU architecture" 8 "CPU variant" 0x0 "CPU part" 0xd08 \
            "CPU revision" 3
        echo
    done >"$ROOT/proc/cpuinfo"
}

fetch_wheels() {
    local platforms=(--platform manylinux2014_aarch64) glibc
    for glibc in {17..36}; do platforms+=(--platform "manylinux_2_${glibc}_aarch64"); done
    plain_requirements >"$WORK/requirements.txt"
    "$PYTHON" -m pip install --quiet --disable-pip-version-check --root-user-action ignore \
        --target "$WORK/site" --only-binary :all: --python-version "$1" "${platforms[@]}" \
        -r "$WORK/requirements.txt" ai-edge-litert scipy "${TEST_REQUIREMENTS[@]}"
}

if [[ $(cat "$WORK/recipe" 2>/dev/null) != "$RECIPE" ]]; then
    rm -rf "$WORK"
    fetch_system
fi
NAME=$(readlink "$ROOT/usr/bin/python3")
if [[ ! -e $WORK/recipe ]]; then
    fetch_wheels "${NAME#python}"
    "$PYTHON" -m compileall -qq "$ROOT/usr/lib/$NAME" || true # qemu would take far longer
    echo "$RECIPE" >"$WORK/recipe"
fi

CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
    CFLAGS="-I$ROOT/usr/include/$NAME -idirafter $ROOT/usr/include" build_kernels "$WORK/kernels"

# Python takes this script for its executable, so tests that start Python get the ARM one too.
cat >"$WORK/python" <<END
#!/bin/sh
export PYTHONHOME="$ROOT/usr" PYTHONNOUSERSITE=1 PYTHONPATH="$WORK/kernels:$SOURCE_PATH:$WORK/site"
exec qemu-aarch64 -cpu cortex-a72 -L "$ROOT" -0 "$WORK/python" "$ROOT/usr/bin/$NAME" "\$@"
END
chmod +x "$WORK/python"

"$WORK/python" -c 'import cageside_kernels as k; assert k.simd_path() == "neon", k.simd_path()'
# Emulation is some 20 times slower, so tests that take long and add no ARM code are left out.
LONG="portable or 30000 or 24414 or memory or arbitrary or real_recording or flipped_byte"
LONG+=" or any_sizes or stages_of_the_reference" # the first of these needs torch
SCORER=models/tests/test_scorer.py
"$WORK/python" -m pytest -q -n auto --maxprocesses 4 -p no:cacheprovider -k "not ($LONG)" \
    kernels/tests models/tests/test_features*.py models/tests/test_model_file.py \
    models/tests/test_{c_network,calibration_kernel}.py \
    "$SCORER::test_live_and_final_stages_are_the_same_for_any_chunking[sizes1]" \
    "$SCORER::test_whole_recordings_are_the_same_for_any_blocks" \
    "$SCORER::test_the_shortest_recordings_are_scored" "$@"
"$PYTHON" tools/ci/same_stages.py "$WORK/python"
