"""What the logger stores comes back exactly, and a fault costs only its own part."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cageside import CagesideError, read_scores
from cageside.logger.folder import signal_pieces, write_folder
from cageside.logger.recordings import LoggerRecording, find_recordings
from cageside_device.amplifiers.driver import Samples
from device.firmware.tests.native_logger import (
    LOG_START,
    RATE,
    NativeLogger,
    events,
    mouse,
    noise,
    stored_counts,
    table,
)

FORMATS = Path(__file__).with_name("formats")


def recordings(log):
    found = find_recordings(bytes(log).rstrip(b"\xff") + b"\xff" * 4, "the log", None, {})
    return [each for each in found if isinstance(each, LoggerRecording)]


def test_extreme_counts_come_back_from_the_inputs_that_were_named(tmp_path):
    logger = NativeLogger(tmp_path)
    logger.set_up('channels = { IN2 = "eeg", IN0 = "emg" }', "rate = 200")
    counts = np.random.default_rng(0).integers(-32768, 32768, (2001, 3)).astype("<i2")
    counts[500:900] = [-32768, 0, 32767]
    logger.connect(counts)
    logger.start()
    logger.run(20)
    logger.stop()
    assert np.array_equal(stored_counts(logger.pull_here().folders[0]), counts[:, [2, 0]])


def test_no_sample_is_lost_while_the_flash_erases_at_its_slowest(logger):
    logger.flash.sector_microseconds, logger.flash.program_microseconds = 400_000, 3000
    counts = mouse(70)[: 1860 * RATE]
    logger.connect(counts)
    logger.start()
    erases = logger.flash.erases
    logger.run(1861)
    assert logger.flash.erases > erases  # for the saved calibration
    logger.stop()
    assert np.array_equal(stored_counts(logger.pull_here().folders[0]), counts)


def test_lost_samples_keep_their_place_and_their_cause(logger):
    counts = noise(20)
    logger.connect(counts)
    logger.start()
    logger.run(3)
    logger.board.interrupts_to_miss = 7
    logger.run(3)
    logger.board.amplifier.unplugged = True
    logger.run(2)
    assert "the amplifier does not answer" in " ".join(logger.status()["warnings"])
    logger.lib.rhd2216_model_power_on(logger.ffi.addressof(logger.board.amplifier))
    logger.run(13)
    logger.stop()
    (folder,) = logger.pull_here().folders
    gaps = events(folder, "gap")
    assert [text for _, _, text, _ in gaps] == ["lost", "unplugged"]
    assert gaps[0][3] == 7 / RATE and 2 <= gaps[1][3] <= 3.2
    kept = np.ones(len(counts), bool)
    for first, _, _, seconds in gaps:
        kept[first : first + round(seconds * RATE)] = False
    assert np.array_equal(stored_counts(folder)[kept], counts[kept])


def test_an_amplifier_that_loses_its_registers_gives_a_gap_and_no_wrong_count(logger):
    counts = noise(6)
    logger.connect(counts)
    logger.start()
    logger.run(2)
    logger.lib.rhd2216_model_power_on(logger.ffi.addressof(logger.board.amplifier))
    logger.run(5)
    logger.stop()
    (folder,) = logger.pull_here().folders
    ((first, _, _, seconds),) = events(folder, "gap")
    wrong = np.flatnonzero((stored_counts(folder) != counts).any(axis=1))
    assert first <= wrong[0] and wrong[-1] < first + round(seconds * RATE)


def test_the_amplifier_is_set_as_its_datasheet_asks(logger):
    chip, lib = logger.board.amplifier, logger.lib
    powered_down = [0xC2, 0, 0, 0, 0xC0] + [0] * 13
    assert list(chip.registers) == powered_down
    assert lib.rhd2216_start([0, 1, 10], 3, 400) and chip.calibrated
    assert list(chip.registers) == [
        0xDE, 0x20, 0x28, 0, 0xC0, 0, 0, 0, 44, 17, 8, 21, 1, 40, 0b11, 0b100, 0, 0,
    ]  # fmt: skip
    lib.rhd2216_stop()
    assert list(chip.registers) == powered_down
    chip.chip_id = 1  # an RHD2132, whose inputs are not differential
    assert not lib.rhd2216_start([0], 1, 400)


def test_a_full_flash_ends_the_signal_then_the_stages_and_overwrites_nothing(tmp_path):
    logger = NativeLogger(tmp_path, 1 << 20)
    logger.set_up()
    counts = noise(2400)
    logger.connect(counts)
    logger.start()
    logger.run(2401)
    assert logger.status()["warnings"][0] == "it was stopped by a full flash"
    pulled = logger.pull_here()
    stored = stored_counts(pulled.folders[0])
    assert len(stored) > 200 * RATE and np.array_equal(stored, counts[: len(stored)])
    assert len(read_scores(pulled.folders[0])) * 4 * RATE > 3 * len(stored)
    assert "the flash filled" in " ".join(pulled.warnings) and logger.flash.misuses == 0
    with pytest.raises(CagesideError, match="full; pull, then erase"):
        logger.start()


def test_stages_alone_take_little_room(tmp_path):
    logger = NativeLogger(tmp_path)
    logger.set_up("log_signal = false")
    logger.record(noise(400))
    pulled = logger.pull_here()
    assert len(read_scores(pulled.folders[0])) == 100 and not pulled.warnings
    assert pulled.bytes < 15_000 and not list(pulled.folders[0].glob("*.edf"))


@pytest.fixture(scope="module")
def sound_log(tmp_path_factory):
    logger = NativeLogger(tmp_path_factory.mktemp("log"), 1 << 20)
    logger.set_up()
    logger.record(noise(30))
    return logger.cells[LOG_START:][: logger.status()["flash"]["used_bytes"]].tobytes()


@settings(suppress_health_check=list(HealthCheck))
@given(st.floats(0, 1), st.binary(min_size=1, max_size=3000), st.sampled_from([None, 0, 255]))
def test_damage_costs_only_the_records_that_it_touches(sound_log, place, junk, fill):
    junk = junk if fill is None else bytes([fill]) * len(junk)
    at = int(place * (len(sound_log) - len(junk)))
    (recording,) = recordings(sound_log[:at] + junk + sound_log[at + len(junk) :])
    counts, found = noise(30), 0
    for piece in signal_pieces(recording):
        if isinstance(piece, Samples):
            assert np.array_equal(piece.counts, counts[piece.first :][: len(piece.counts)])
            found += len(piece.counts)
    # A page holds under 60 samples of this noise.
    assert found >= len(counts) - 60 * (len(junk) // 256 + 2)


def test_damage_is_a_gap_and_a_warning_even_when_it_takes_the_first_header(logger):
    logger.record(noise(100))
    logger.cells[LOG_START : LOG_START + 8192] = 0
    logger.cells[LOG_START + 65536 :][:256] = 0xFF
    logger.power_on()
    pulled = logger.pull_here()
    assert [text for _, _, text, _ in events(pulled.folders[0], "gap")] == ["corrupt"] * 2
    assert "its log is damaged" in pulled.warnings[0]
    assert np.array_equal(stored_counts(pulled.folders[0])[-8000:], noise(100)[-8000:])


def test_a_log_of_version_1_opens_whole(tmp_path):
    (recording,) = recordings((FORMATS / "logger-1.log").read_bytes())
    folder = tmp_path / "m01" / "0001-20260302-070000"
    assert write_folder(recording, folder, None) == []
    assert np.array_equal(stored_counts(folder), np.arange(3 * 3400).reshape(-1, 3) % 701 - 350)
    assert len(table(folder / "scores.csv")) == 2
    assert json.loads((folder / "recording.json").read_text())["start"].startswith("2026-03-02T07")
