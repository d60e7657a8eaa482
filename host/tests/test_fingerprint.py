"""`cageside fingerprint` from files to heat map and table, and finding the time of the dose."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from cageside.analysis.clock import Clock
from cageside.recording import Event
from cageside.report import DoseSettings, write_fingerprint
from cageside.simulation import simulate
from cageside.study.moments import dose_mark, moment_from_text
from cageside_models.errors import CagesideError
from host.tests.report_helpers import (
    no_figures,  # noqa: F401
    one,
    read_table,
    sine,
    write_edf,
    write_labels,
)

RATE = 128
SHORT = {"baseline": 2, "bin": 2}
quickly = pytest.mark.usefixtures("no_figures")


def dosed(path, gain, marks=((120, "Injection"),)):
    """Four minutes whose delta power changes by `gain` halfway."""
    eeg = sine(2.5, 50, 240, RATE) * np.repeat([1, gain**0.5], 120 * RATE)
    return write_edf(path, RATE, marks, EEG=eeg + np.random.default_rng(0).normal(size=len(eeg)))


def percent(out, **wanted):
    rows = read_table(out / "fingerprint.csv", from_minutes="0", **wanted)
    return {row["band"]: float(row["percent_of_baseline"]) for row in rows}


def test_a_known_change_in_a_mouses_eeg_comes_back_per_electrode_within_3_percent(tmp_path, cli):
    """The same half hour three times: as it was, with a drug in one electrode, and as it was."""
    mouse = simulate(hours=0.5, rate=RATE, seed=2)
    eeg, emg = mouse.read(mouse.roles["eeg"]), mouse.read(mouse.roles["emg"])
    power = np.where(np.fft.rfftfreq(len(eeg), 1 / RATE) < 25, 0.6, 2.5)
    drugged = np.fft.irfft(np.fft.rfft(eeg) * power**0.5, len(eeg))
    signals = {"EEG1": np.concatenate([eeg, drugged, eeg]), "EEG2": np.tile(eeg, 3)}
    marks = [(10, "cage changed"), (1800, "diazepam 2 mg/kg")]
    path = write_edf(tmp_path / "x.edf", RATE, marks, **signals, EMG=np.tile(emg, 3))

    write_labels(tmp_path / "x.labels.csv", "".join(name[0] for name in mouse.labels.labels) * 3)

    done = cli("fingerprint", path, cwd=tmp_path)
    out = tmp_path / "fingerprint"
    expected = dict.fromkeys(["delta", "theta", "alpha1", "alpha2", "beta1"], 60) | {"gamma": 250}
    for stage in ("All", "Wake", "NREM"):
        assert percent(out, electrode="EEG1", stage=stage) == pytest.approx(expected, rel=0.03)
    unchanged = dict.fromkeys(expected, 100)
    assert percent(out, electrode="EEG2", stage="All") == pytest.approx(unchanged, rel=0.03)
    rows = read_table(out / "fingerprint.csv", electrode="EEG1", stage="All", band="delta")
    assert [row["from_minutes"] for row in rows] == ["-30", "0", "30"]
    assert "diazepam" in done.stderr and "30 to 60" in done.stdout
    assert len(list(out.glob("figures/*.svg"))) == len(list(out.glob("figures/*.png"))) == 2


@quickly
def test_epochs_scored_as_artefact_are_left_out(tmp_path):
    eeg = sine(2.5, 50, 240, RATE)
    eeg[200 * RATE : 204 * RATE] *= 20
    path = write_edf(
        tmp_path / "x.edf", RATE, EEG=eeg + np.random.default_rng(0).normal(size=30720)
    )
    write_labels(tmp_path / "x.labels.csv", "N" * 50 + "A" + "N" * 9)
    out = write_fingerprint(path, tmp_path / "o", settings=DoseSettings("2min", **SHORT)).parent
    for stage in ("All", "NREM"):
        assert percent(out, stage=stage)["delta"] == pytest.approx(100, rel=0.01)


def test_groups_are_means_of_each_animals_own_percentages(tmp_path):
    rows = ["animal,recording,group,dose_time"]
    for animal, gain in (("a", 2), ("b", 4)):
        rows.append(f"{animal},{dosed(tmp_path / f'{animal}.edf', gain, ()).name},drug,10:02")
    (tmp_path / "study.csv").write_text("\n".join(rows))
    settings = DoseSettings(**SHORT, stages=False)
    out = write_fingerprint(tmp_path / "study.csv", tmp_path / "o", settings=settings).parent
    mean = one(read_table(out / "group_fingerprint.csv"), band="delta")
    assert (float(mean["mean"]), float(mean["sem"])) == pytest.approx((300, 100), rel=0.01)


@quickly
def test_a_short_baseline_is_said_and_a_bad_file_stops_nothing(tmp_path):
    # It is scored on the spot, and a sine in noise would be found to be no brain's signal.
    eeg, emg = (simulate(hours=2 / 60, rate=RATE, seed=2).read(channel) for channel in (0, 1))
    signals = {"EEG": np.r_[eeg, eeg * 2**0.5], "EMG": np.tile(emg, 2)}
    recording = write_edf(tmp_path / "x.edf", RATE, ((120, "Injection"),), **signals)
    paths = [write_labels(tmp_path / "scores.csv", "WN"), recording]
    notes, failures = [], []
    page = write_fingerprint(paths, tmp_path / "o", warn=notes.append, failed=failures.append)
    assert any("the baseline is only the 2 min" in note for note in notes)
    assert any("can mislead the scorer" in note for note in notes)
    assert len(failures) == 1 and "needs the raw EEG" in failures[0]
    assert percent(page.parent, stage="All")["delta"] == pytest.approx(200, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "no mark to time the dose by; give --dose"),
        ({"dose": "2"}, "under a minute before it; give --dose with its unit"),
        ({"dose": "1h"}, "under a minute after it"),
        ({"dose": "09:00"}, "passes 09:00 0 times"),
        ({"dose": "soon"}, "--dose soon is not a time"),
        ({"dose": "2min", "electrodes": ("C3",)}, "give --electrode one of 'EEG'"),
    ],
)
def test_what_cannot_be_profiled_is_refused_and_nothing_is_written(tmp_path, settings, message):
    path = dosed(tmp_path / "x.edf", 2, ())
    with pytest.raises(CagesideError, match=message):
        write_fingerprint(path, tmp_path / "o", settings=DoseSettings(**settings))
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("text", ["5400", "5400s", "90 min", "1.5h", "00:30", "2026-03-03 00:30"])
def test_ways_to_write_the_time_of_the_dose(text):
    assert moment_from_text(Path("x"), text, Clock(datetime(2026, 3, 2, 23)), 7200) == 5400


def test_a_time_of_day_that_comes_twice_is_refused():
    with pytest.raises(CagesideError, match="2 times"):
        moment_from_text(Path("x"), "10:00", Clock(datetime(2026, 3, 2, 9)), 2 * 86400)


def test_a_mark_is_chosen_only_when_there_is_no_doubt():
    marks = [Event(i, 0, "mark", text) for i, text in enumerate(["Dose", "dose 2", "lid off"])]
    assert dose_mark(Path("x"), marks[1:], None).text == "dose 2"
    assert dose_mark(Path("x"), marks, "dose").text == "Dose"
    assert dose_mark(Path("x"), marks, "LID").text == "lid off"
    with pytest.raises(CagesideError, match="several marks could be the dose"):
        dose_mark(Path("x"), marks, None)
    with pytest.raises(CagesideError, match="no mark contains 'saline'"):
        dose_mark(Path("x"), marks, "saline")
