"""Count the instructions that an epoch takes on an emulated Cortex-M4F, on the hardest signals.

It also checks that the results have the same bits there as here. It needs Debian's
gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.

Usage: python -m tools.bench.count_kernels
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cageside_models.model import load_model
from models.tests.features_signals import mouse

KERNELS = Path(__file__).resolve().parents[2] / "kernels"
RATE, SECONDS, LOST = 400, 480, -32768
COMPILE = [
    *("-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno", f"-I{KERNELS / 'include'}"),
    *(Path(__file__).with_suffix(".c"), *sorted(KERNELS.glob("src/*.c")), "-lm"),
]
ARM = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
LINK = "--specs=rdimon.specs -Wl,--section-start=.vectors=0"
QEMU = (
    "qemu-system-arm -M ast1030-evb -display none -monitor none -serial null "
    "-semihosting-config enable=on,target=native -icount shift=0,sleep=off -kernel arm"
)


def signals():
    """[role, sample] for each case, with NaN where samples are lost."""
    usual = np.array(list(mouse(RATE, SECONDS).values()))
    seconds = np.arange(RATE * SECONDS) / RATE
    lines = [
        (900 * np.sin(2 * np.pi * harmonic * (mains + 0.03) * seconds + harmonic), harmonic)
        for mains in (50, 60)
        for harmonic in range(1, 8)
    ]
    steady = sum(line for line, _ in lines)
    fitful = sum(line * ((seconds + 5 * harmonic) % 100 < 12) for line, harmonic in lines)
    gaps = np.where(seconds % 11 < 0.6, np.nan, 0)
    return {
        "a simulated mouse": usual,
        "flat": 0 * usual,
        "clipped": 200 * usual,
        "gaps": usual + gaps,
        "14 hum lines": usual + steady,
        "the lines coming and going": usual + fitful,
        "clipped hum with gaps": 12 * (usual + steady + fitful) + gaps,
        "ever new extremes": 0 * usual + 30_000 * (seconds % 4 / 4) ** 3 * np.sin(7 * seconds),
    }


def count(name, folder):
    (here, *_), (there, mean, worst) = (
        map(int, subprocess.check_output(command, cwd=folder, timeout=300).split())
        for command in ([folder / "native"], QEMU.split())
    )
    print(
        f"{name:42} {mean / 1e6:5.2f} {worst / 1e6:5.2f}  {'same' if here == there else 'DIFFER'}"
    )
    return here == there


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["cc", *COMPILE, "-o", folder / "native"], check=True)
        subprocess.run([*ARM.split(), *LINK.split(), *COMPILE, "-o", folder / "arm"], check=True)
        print(f"{'Millions of instructions for a 4 s epoch':42}  mean worst  bits")
        (folder / "weights").write_bytes(load_model().in_c().weights)
        same = [count("Network, live", folder)]
        for case, values in signals().items():
            counts = np.nan_to_num(values.clip(LOST + 1, -LOST - 1), nan=LOST).round().astype("<i2")
            counts.reshape(3, -1, 4 * RATE).transpose(1, 0, 2).tofile(folder / "samples")
            same.append(count(f"Features: {case}", folder))
    sys.exit(not all(same))


if __name__ == "__main__":
    main()
