"""A logger, through its serial line alone: the firmware under qemu, or a physical one.

CAGESIDE_HIL_LOGGER names a physical logger's port. CAGESIDE_HIL_WHOLE=1 sends all of the real
recording, in place of its first minute.
"""

import json
import os
import shutil

import numpy as np
import pytest

from cageside import Logger, score
from cageside.logger.configuration import stream_format
from cageside.logger.emulated import EmulatedLogger, amplifier_counts
from cageside.logger.log import RecordKind, read_log
from cageside.replay import RecordingSource
from cageside_models.stages import LABELS
from device.firmware.tests.native_logger import (
    RATE,
    NativeLogger,
    build,
    noise,
    stored_counts,
    table,
)

SETTINGS = '[logger]\nname = "hil"\nchannels = { IN0 = "eeg", IN1 = "emg" }\n'
PATIENCE = 60.0


@pytest.fixture(scope="module")
def emulated(require, tmp_path_factory):
    if os.environ.get("CAGESIDE_HIL_LOGGER"):
        yield None
        return
    for tool in ("arm-none-eabi-gcc", "qemu-system-arm"):
        require(shutil.which(tool), f"no {tool}; see: make logger-demo")
    image = build("ast1030") / "logger-ast1030.elf"
    with EmulatedLogger(image, tmp_path_factory.mktemp("qemu")) as running:
        yield running


@pytest.fixture
def logger(emulated, tmp_path):
    """Empty and configured. Afterwards it is erased, and must not have reset."""
    with Logger(
        emulated.port if emulated else os.environ["CAGESIDE_HIL_LOGGER"], timeout=PATIENCE
    ) as made:
        if made.status()["flash"]["used_bytes"]:
            pytest.fail("the logger holds recordings; pull and erase them first")
        (tmp_path / "logger.toml").write_text(SETTINGS)
        made.configure(tmp_path / "logger.toml")
        boot = made._line.hello()["run"]
        yield made
        made.stop()
        made.pull(tmp_path / "pulled")
        made.erase(tmp_path / "pulled")
        assert made._line.hello()["run"] == boot and made.status()["spare_stack_bytes"] > 512


@pytest.fixture(scope="module")
def real_counts(real_data):
    stream = stream_format({"rate": RATE, "channels": {"IN0": "eeg"}})
    counts = amplifier_counts(RecordingSource(real_data / "mouse-29min.edf"), stream)
    return counts if os.environ.get("CAGESIDE_HIL_WHOLE") else counts[: 60 * RATE]


def logged_stages(out):
    (copy,) = (out / ".logger").glob("*.log")
    log = read_log(copy.read_bytes(), copy)[-1]
    return [list(log.records(kind)) for kind in (RecordKind.LIVE_STAGE, RecordKind.FINAL_STAGE)]


@pytest.mark.timeout(1200)
def test_a_real_recording_comes_back_exactly_with_the_stages_of_the_native_build(
    logger, real_counts, tmp_path
):
    logger.replay(real_counts)
    (folder,) = logger.pull(tmp_path / "pulled").folders
    assert np.array_equal(stored_counts(folder), real_counts)

    native = NativeLogger(tmp_path)
    native.configure(tmp_path / "logger.toml")
    native.record(np.pad(real_counts, [(0, 0), (0, 1)]))
    native.pull(tmp_path / "native")
    stages = logged_stages(tmp_path / "pulled")
    assert stages == logged_stages(tmp_path / "native")
    assert len(stages[0]) == len(stages[1]) == len(real_counts) // (4 * RATE)

    again = [LABELS[stage] for stage in score(folder, live=True).stages]
    live = [row["live_stage"] for row in table(folder / "scores.csv")]
    assert np.mean(np.equal(again, live)) >= 0.999


def test_from_start_to_erase_on_the_command_line(logger, emulated, cli, tmp_path):
    counts, out = noise(12)[:, :2], tmp_path / "pulled"
    if emulated:
        emulated.connect(counts)
    logger.release()

    def run(*words, status=0):
        done = cli("logger", "--port", logger.port, *words, status=status)
        return done.stdout + done.stderr

    assert "has started" in run("start")
    assert "cageside logger stop" in run("configure", tmp_path / "logger.toml", status=2)
    while json.loads(run("status", "--json"))["recording"]["samples"] < len(counts):
        pass
    assert "hil: recording" in run("status") and "has stopped" in run("stop")
    assert "nothing was erased" in run("erase", "--copy", out, status=2)
    folder = run("pull", "--out", out).splitlines()[0]
    if emulated:
        assert np.array_equal(stored_counts(folder), counts)
    assert "Copy checked" in run("erase", "--copy", out)
