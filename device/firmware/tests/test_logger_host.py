"""From a logger's flash to folders that every command takes."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from cageside import CagesideError, read_scores, score
from cageside.logger.configuration import read_configuration
from cageside.logger.log import RecordKind
from cageside.readers.box_folder import open_box_folder
from cageside_models.defaults import DEFAULT_MODELS
from cageside_models.model import load_model
from cageside_models.stages import LABELS, quality_text
from device.firmware.tests.native_logger import (
    FIRMWARE,
    LOG_START,
    MORNING,
    RATE,
    NativeLogger,
    frozen,
    mouse,
    noise,
    stored_counts,
    table,
)
from device.firmware.tests.test_logger_log import FORMATS, recordings


def described(folder):
    return json.loads((folder / "recording.json").read_text())


def check_live_scoring_repeats(logger, folder, monkeypatch):
    monkeypatch.setenv("CAGESIDE_SIMD", "portable")
    again = score(folder, live=True, model=load_model().fastest())
    rows = table(folder / "scores.csv")
    assert [row["live_stage"] for row in rows] == [LABELS[stage] for stage in again.stages]
    assert [row["quality"] for row in rows] == [quality_text(int(bits)) for bits in again.quality]
    logged = recordings(logger.cells[LOG_START:])[-1].log.fields(RecordKind.LIVE_STAGE, "<BH3f")
    assert np.array_equal([fields[3:] for fields in logged], again.probabilities, equal_nan=True)


def test_live_scoring_repeats_the_logger_past_its_history_and_through_faults(tmp_path, monkeypatch):
    counts = mouse(70).copy()
    counts[600 * RATE : 800 * RATE] = noise(200, spread=12)  # the leads come off
    logger = NativeLogger(tmp_path, 8 << 20)
    logger.set_up()
    logger.connect(counts)
    logger.start()
    for unplugged in (False, True):
        logger.run(1000)
        logger.board.interrupts_to_miss = 3
        logger.board.amplifier.unplugged = unplugged
        logger.run(9)
        logger.board.amplifier.unplugged = False
    logger.run(3000)
    logger.stop()
    (folder,) = logger.pull_here().folders
    qualities = " ".join({row["quality"] for row in table(folder / "scores.csv")})
    assert "gap" in qualities and "no_signal" in qualities and "ok" in qualities
    usual = [LABELS[stage] for stage in score(folder, live=True).stages]
    live = [row["live_stage"] for row in table(folder / "scores.csv")]
    assert np.mean(np.equal(usual, live)) >= 0.999
    check_live_scoring_repeats(logger, folder, monkeypatch)


@pytest.mark.parametrize("how", ["frozen", "carried on"])
def test_live_scoring_repeats_a_logger_that_began_with_a_calibration(tmp_path, monkeypatch, how):
    baseline = frozen(tmp_path) if how == "frozen" else ()
    logger = NativeLogger(tmp_path)
    logger.set_up(*baseline, "[[logger.trigger]]", 'stage="REM"', "max_on=1", "every_second=true")
    logger.record(mouse(70)[: 300 * RATE])
    logger.record(mouse(70)[300 * RATE : 700 * RATE])
    folder = logger.pull_here().folders[1]
    assert (folder / "calibration-start.json").is_file()
    check_live_scoring_repeats(logger, folder, monkeypatch)


def test_a_frozen_baseline_of_the_first_release_gets_that_releases_model(logger):
    baseline = FIRMWARE.parents[1] / "models" / "tests" / "formats" / "version-1.calibration.json"
    logger.set_up(f"calibration = '{baseline}'", "freeze_calibration = true")
    assert logger.status()["model"]["sha256"] == load_model(DEFAULT_MODELS[1]).sha256
    logger.set_up()
    assert logger.status()["model"]["sha256"] == load_model().sha256


def test_a_new_animal_or_name_starts_without_the_last_calibration(logger):
    counts = mouse(70)[: 20 * RATE]
    logger.record(counts)
    logger.connect(counts)
    logger.start(new_animal=True)
    logger.run(21)
    logger.stop()
    logger.set_up(name="m02")
    logger.record(counts)
    assert not any((f / "calibration-start.json").exists() for f in logger.pull_here().folders)


def test_drift_is_measured_and_puts_the_times_right(tmp_path):
    logger = NativeLogger(tmp_path)
    logger.fast_ppm = 400
    logger.set_up()
    logger.connect(noise(1200, spread=0))
    logger.start(timedelta(hours=5))
    began = logger._now() + timedelta(hours=5) / 1.0004
    logger.run(5 * 3600 - 10)
    assert logger.status()["state"] == "waiting" and logger.board.played == 0
    logger.run(1300)
    logger.stop()
    (folder,) = logger.pull_here().folders
    assert described(folder)["clock"]["drift_ppm"] == pytest.approx(400, abs=1)
    assert abs(datetime.fromisoformat(described(folder)["start"]) - began) < timedelta(seconds=0.2)
    assert open_box_folder(folder).anchors.elapsed_at(1200) == pytest.approx(1199.52, abs=0.01)


def test_a_reset_never_makes_a_delayed_start_early(logger):
    logger.connect(noise(1))
    logger.start(timedelta(minutes=10))
    logger.run(400)
    logger.power_on()
    logger.run(199)
    assert logger.board.played == 0
    logger.run(65)
    assert logger.status()["state"] == "recording"


def test_after_a_loss_of_power_the_start_is_found_again_or_called_a_guess(logger):
    logger.connect(noise(40))
    logger.start()
    starts = []
    for _ in range(2):
        logger.run(10)
        logger.board.microseconds += 3600 * 10**6
        logger.power_on()
        starts.append(logger._now())
    logger.run(10)
    pulled = logger.pull_here()
    first, guessed, last = map(described, pulled.folders)
    assert [d["state"] for d in (first, guessed, last)] == ["interrupted"] * 2 + ["recording"]
    assert abs(datetime.fromisoformat(first["start"]) - MORNING) < timedelta(seconds=5)
    assert abs(datetime.fromisoformat(last["start"]) - starts[1]) < timedelta(seconds=0.2)
    assert guessed["clock"]["source"] == "wrong"
    assert ["a guess" in w for w in pulled.warnings] == [False, False, True]


def test_a_pull_resumes_and_brings_a_growing_recording_up_to_date(logger):
    counts = noise(120)
    logger.connect(counts)
    logger.start()
    logger.run(100)

    def unplug(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        logger.pull_here(progress=unplug)
    (copy,) = (logger.folder / "pulled" / ".logger").glob("*.log")
    had = copy.stat().st_size
    early = logger.pull_here()
    assert had > 0 and early.bytes == copy.stat().st_size - had
    (early.folders[0] / "notes.txt").write_text("mine")
    logger.run(30)
    logger.stop()
    assert logger.pull_here().folders == early.folders
    assert np.array_equal(stored_counts(early.folders[0]), counts)
    assert (early.folders[0] / "notes.txt").exists() and logger.pull_here().files == 0
    assert len(read_scores(early.folders[0])) == 30


@pytest.mark.parametrize("harm", ["never pulled", "more since", "*/*/*.edf", ".logger/*.log"])
def test_erase_needs_a_whole_copy(logger, harm):
    out = logger.folder / "pulled"
    logger.record(noise(10))
    if harm != "never pulled":
        logger.pull_here()
    if harm == "more since":
        logger.record(noise(1))
    for path in out.glob(harm):
        content = bytearray(path.read_bytes())
        content[3000] ^= 1
        path.write_bytes(content)
    before = logger.cells[LOG_START:].copy()
    with pytest.raises(CagesideError, match="nothing was erased"):
        logger.erase(out)
    assert np.array_equal(logger.cells[LOG_START:], before)

    folder = logger.pull_here().folders[0]
    logger.power_on()
    assert logger.erase(out) > 0 and (logger.cells[LOG_START:] == 0xFF).all()
    logger.record(noise(2, seed=1))
    assert np.array_equal(stored_counts(logger.pull_here().folders[0]), noise(2, seed=1))
    assert np.array_equal(stored_counts(folder), noise(10))


TRIGGER = '[[logger.trigger]]\nstage = "REM"\nmax_on = 5\n'


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ("rate = 1000", "give 200 or 400"),
        ("epoch = 10", "more memory than the logger has"),
        ('channels = { IN0 = "emg" }', 'none is "eeg"'),
        ("freeze_calibration = true", "needs a baseline"),
        ('calibration = "absent.json"', "there is no calibration"),
        ("log_signals = false", "did you mean log_signal"),
        (TRIGGER + 'output = "GPIO17"', "one trigger pin"),
        (TRIGGER + "pulse_hz = 20\npulse_ms = 1", "a multiple of 2.5"),
    ],
)
def test_settings_that_cannot_work_are_refused_and_the_old_ones_stay(logger, lines, complaint):
    with pytest.raises(CagesideError, match=complaint):
        logger.set_up(lines, name="m02")
    assert logger.status()["settings"]["name"] == "m01"


def test_settings_of_version_1_are_read():
    settings = read_configuration(FORMATS / "logger-1.toml")
    assert (settings.name, settings.mains, settings.rules[0].pulse_hz) == ("m01", 50, 20)
