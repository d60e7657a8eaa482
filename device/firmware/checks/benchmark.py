"""Measures the logger's memory, instructions and storage, and fails if one is over its limit.

    python -m device.firmware.checks.benchmark [--minutes 90] [--mice 8] [--data DATA]

Instructions are counted by qemu, so they do not depend on this computer's load.
"""

import argparse
import json
import socket
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cageside import Logger, Scores, compare
from cageside._base.read_options import NO_OPTIONS
from cageside.logger.emulated import NANOSECONDS_AN_INSTRUCTION, EmulatedLogger
from cageside.logger.log import RecordKind
from cageside.readers import open_input
from cageside.scoring.score import measure_recording
from cageside_models.calibration.running import HISTORY_EPOCHS
from cageside_models.model import load_model
from cageside_models.scorer import LiveScorer
from device.firmware.tests.native_logger import LOG_START, RATE, NativeLogger, build, frozen, mouse
from device.firmware.tests.test_logger_log import recordings

SIGNAL_BYTES = ((128 << 20) - LOG_START) * 63 // 64 - (32 << 10)  # as log.c keeps room
LOGGER_HISTORY = 900


def report(name, value, *, most=np.inf, least=-np.inf):
    limit = f"at most {most:g}" if most < np.inf else f"at least {least:g}"
    print(f"{name:<58} {value:>8.3f}  ({limit})", flush=True)
    return least <= value <= most


def memory():
    for port in ("nrf52840", "ast1030"):
        command = ["arm-none-eabi-size", build(port) / f"logger-{port}.elf"]
        text, data, bss = map(int, subprocess.check_output(command).splitlines()[1].split()[:3])
        yield report(
            f"{port}: KiB of flash, with 16 for the model", (text + data) / 1024 + 16, most=192
        )
        yield report(f"{port}: KiB of RAM, with 8 of stack", (data + bss) / 1024, most=160)


def instructions_so_far(monitor):
    monitor.write('{"execute": "query-replay"}\n')
    monitor.flush()
    return json.loads(monitor.readline())["return"]["icount"]


def frozen_rate(logger, emulated, monitor, settings):
    """Two lengths are recorded, and their difference leaves out the cost of starting."""
    logger.configure(settings)
    spent = []
    for seconds in (20, 120):
        emulated.connect(mouse(70)[: seconds * RATE])
        before = instructions_so_far(monitor)
        logger.start()
        while logger.status()["recording"]["seconds"] < seconds:
            time.sleep(1)
        spent.append(instructions_so_far(monitor) - before)
        logger.stop()
    return (spent[1] - spent[0]) / 100


def instructions(folder, minutes):
    (folder / "frozen.toml").write_text("\n".join(["[logger]", 'name = "m02"', *frozen(folder)]))
    counts, image = mouse(minutes), build("ast1030") / "logger-ast1030.elf"
    native = NativeLogger(folder, 16 << 20)
    native.set_up("[[logger.trigger]]", 'stage = "NREM"', "max_on = 20", "sham = 0.5")
    native.record(counts)
    ours, theirs = socket.socketpair()
    options = ["-chardev", f"socket,id=qmp,fd={theirs.fileno()}", "-mon", "qmp,mode=control"]
    with (
        EmulatedLogger(image, folder, options, [theirs.fileno()]) as emulated,
        Logger(emulated.port, timeout=60) as logger,
        ours.makefile("rw") as monitor,
    ):
        monitor.write('{"execute": "qmp_capabilities"}\n')
        monitor.flush()
        monitor.readline(), monitor.readline()
        logger.configure(folder / "logger.toml")
        emulated.connect(counts)
        before, filled = instructions_so_far(monitor), None
        logger.start()
        while (status := logger.status())["recording"]["samples"] < len(counts):
            if not filled and status["recording"]["epochs"] > LOGGER_HISTORY:
                filled = status["recording"]["seconds"], instructions_so_far(monitor)
            time.sleep(1)
        after = instructions_so_far(monitor)
        logger.stop()
        rate = frozen_rate(logger, emulated, monitor, folder / "frozen.toml")
    yield report("million instructions a second, calibration frozen", rate / 1e6, most=0.6)
    recording = status["recording"]
    # The pin moves with the next sample after a decision.
    slowest = (recording["slowest_decision_seconds"] + 1 / RATE) * 1e9 / NANOSECONDS_AN_INSTRUCTION
    # Until its history is full, calibration refits ever less often, and so costs more than later.
    seconds, midway = filled or (60 * minutes, after)
    print(f"million instructions a second learning, in the first {seconds / 60:.0f} min: ", end="")
    print(f"{(midway - before) / seconds / 1e6:.3f}")
    if filled:
        rate = (after - midway) / (60 * minutes - seconds) / 1e6
        yield report("million instructions a second after that", rate, most=0.6)
    yield report("million instructions from epoch's end to pin, at worst", slowest / 1e6, most=5)
    yield report("samples lost", recording["lost_samples"], most=0)
    yield report("KiB of stack never used", status["spare_stack_bytes"] / 1024, least=0.5)
    with (folder / "flash.img").open("rb") as flash:
        logs = flash.read(16 << 20)[LOG_START:], native.cells[LOG_START:]
    arm, x86 = (list(recordings(log)[0].log.records(RecordKind.LIVE_STAGE)) for log in logs)
    differing = sum(a != b for a, b in zip(arm, x86, strict=True))
    yield report(f"of {len(arm)} epochs, those whose bits differ from native", differing, most=0)


def storage(folder, mice):
    for seed in range(1, mice + 1):
        logger = NativeLogger(folder)
        logger.set_up()
        logger.record(mouse(20, seed))
        hours = SIGNAL_BYTES / logger.status()["flash"]["used_bytes"] / 3
        yield report(f"hours of 3 channels in 128 MiB, simulated mouse {seed}", hours, least=24)


def accuracy(data):
    """The tables have no signal to replay, so this is the logger's history in `score --live`."""
    model = load_model()
    for path in (
        data / "mouse-bands" / "recovery.csv",
        *sorted(data.glob("mouse-second-lab/*.csv")),
    ):
        if path.name.endswith(".labels.csv"):
            continue
        epochs = measure_recording(
            open_input(path, NO_OPTIONS), NO_OPTIONS, None, model, lambda _: None
        ).epochs
        percent = []
        for history in (HISTORY_EPOCHS, LOGGER_HISTORY):
            live = LiveScorer(model, epoch_seconds=epochs.seconds, history=history).push(epochs)[0]
            durations = np.full(len(live), epochs.seconds)
            scores = Scores(np.arange(len(live)) * epochs.seconds, durations, live.stages)
            percent.append(100 * compare(path.with_suffix(".labels.csv"), scores).accuracy)
        name = f"{path.name}: points below the box's {percent[0]:.1f}%"
        yield report(name, percent[0] - percent[1], most=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=90, help="under qemu; 60 fill the history")
    parser.add_argument("--mice", type=int, default=8, help="simulated, to measure storage on")
    parser.add_argument("--data", type=Path, help="the public recordings, to measure accuracy on")
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        passed = [*memory(), *storage(Path(folder), given.mice)]
        passed += accuracy(given.data) if given.data else []
        passed += instructions(Path(folder), given.minutes) if given.minutes else []
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
