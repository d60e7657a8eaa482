"""The logger's firmware under qemu, on a pseudo-terminal. POSIX only."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.box.cable import Socket
from cageside.readers import choose_channels
from cageside.recording import Recording
from cageside.replay import RecordingSource
from cageside_device.amplifiers.driver import StreamFormat
from cageside_models.epochs import Role

# One instruction takes 32 ns, which is a little slower than an nRF52840 at 64 MHz.
NANOSECONDS_AN_INSTRUCTION = 32

_FLASH_MIB = 128
_INPUTS = 3
_BLOCK_SAMPLES = 1 << 16
_SOURCE_COLUMNS: dict[Role, int] = {"eeg": 0, "emg": 2, "em": 1}  # of a RecordingSource


class EmulatedLogger:
    """Keeps its flash in `folder`, so a second one there is the same logger after a power cut."""

    def __init__(
        self,
        image: Path,
        folder: Path,
        options: Sequence[str] = (),
        descriptors: Sequence[int] = (),
    ) -> None:
        """`options` are further arguments for qemu, and `descriptors` any that they name."""
        self._folder = folder
        flash = folder / "flash.img"
        if not flash.exists():
            with flash.open("wb") as file:
                file.writelines(b"\xff" * (1 << 20) for _ in range(_FLASH_MIB))
        self._terminal = Socket(folder / "port")
        self.port = self._terminal.name
        line = self._terminal.fileno()
        self._messages = (folder / "qemu.log").open("wb")
        self.process = subprocess.Popen(
            [
                "qemu-system-arm", "-M", "ast1030-evb,fmc-model=w25q01jvq",
                "-display", "none", "-monitor", "none", "-kernel", str(image.resolve()),
                "-add-fd", f"fd={line},set=1", "-chardev", "pipe,id=line,path=/dev/fdset/1",
                "-serial", "chardev:line", "-drive", f"file={flash.name},if=mtd,format=raw",
                "-semihosting-config", "enable=on,target=native", "-icount", "shift=5,sleep=off",
                *options,
            ],
            cwd=folder,
            pass_fds=[line, *descriptors],
            stdin=subprocess.DEVNULL,
            stderr=self._messages,
        )  # fmt: skip

    def __enter__(self) -> EmulatedLogger:
        return self

    def __exit__(self, *exception: object) -> None:
        self.process.terminate()
        self.process.wait()
        self._terminal.close()
        self._messages.close()

    def connect(self, counts: NDArray[np.integer]) -> None:
        """Give the amplifier's first inputs these [sample, input] counts, from the next start."""
        wide = np.zeros((len(counts), _INPUTS), "<i2")
        wide[:, : counts.shape[1]] = counts
        wide.tofile(self._folder / "signal.raw")


def scored_roles(recording: Recording) -> list[Role]:
    chosen = choose_channels(recording)
    return [role for role in _SOURCE_COLUMNS if role in chosen]


def amplifier_counts(source: RecordingSource, like: StreamFormat) -> NDArray[np.int16]:
    """A recording as a logger's amplifier would give it: a column for each of `scored_roles`."""
    stream = StreamFormat(like.rate, like.bits, tuple(_SOURCE_COLUMNS), like.full_scale)
    columns = [_SOURCE_COLUMNS[role] for role in scored_roles(source.recording)]
    counts = np.empty((source.length(stream), len(columns)), np.int16)
    for first in range(0, len(counts), _BLOCK_SAMPLES):
        stop = min(first + _BLOCK_SAMPLES, len(counts))
        counts[first:stop] = source.counts(stream, first, stop)[:, columns]
    return counts
