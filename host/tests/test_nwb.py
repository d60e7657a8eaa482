"""NWB: what convert writes, as pynwb and nwbinspector see it, and what other labs' files hold."""

import json
import lzma
import shutil
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pynwb
import pytest
from nwbinspector import Importance, inspect_nwbfile
from typer.testing import CliRunner

from cageside.cli.main import build_app
from cageside.info import describe_file
from cageside.readers import ReadOptions, choose_channels, open_recording
from cageside.score_files import read_scores
from cageside.score_files.corrections import Corrections
from cageside.score_files.nwb_export import NwbContent, write_nwb
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from host.tests import reader_files as files
from host.tests.reader_files import STAGES, START, counts

BOX_FOLDER = Path(__file__).parents[2] / "device/tests/formats/recording-1-bdf/0001-20260302-070000"
DETAILS = [f"--detail={pair}" for pair in ("id=A7", "species=mouse", "sex=female", "age=12 weeks")]
ZONE = timezone(timedelta(hours=1))


def run(*arguments):
    result = CliRunner().invoke(
        build_app(["score", "convert"]), list(map(str, arguments)), catch_exceptions=False
    )
    assert result.exit_code == 0, result.output
    return result.output


def assert_fit_for_dandi(path):
    assert pynwb.validate(path=str(path)) == []
    found = inspect_nwbfile(path, skip_validate=True, importance_threshold=Importance.CRITICAL)
    # The files' dates are fixed, and may lie ahead of this computer's clock.
    assert [
        m for m in found if m.check_function_name != "check_session_start_time_future_date"
    ] == []


def assert_same_signals(copy, source):
    assert (copy.start, copy.duration) == (source.start, source.duration)
    assert [(c.label, c.rate) for c in copy.channels] == [
        (c.label, c.rate) for c in source.channels
    ]
    for index, channel in enumerate(source.channels):
        stop = channel.sample_count
        np.testing.assert_array_equal(
            copy.read_stored(index, 0, stop), source.read_stored(index, 0, stop)
        )
        np.testing.assert_allclose(copy.read(index), source.read(index), 1e-12, 1e-9)
        np.testing.assert_allclose(copy.gaps_of(index), source.gaps_of(index), atol=1e-6)


def test_round_trip_keeps_samples_stages_corrections_and_events(tmp_path):
    signals = {"EEG/1": counts(90, 250), "EMG": counts(90, 500, seed=1)}
    onsets, notes = np.r_[0:40, 46:96], {3: b"+3.5\x152\x14dose\x14\0"}
    source = files.edf(tmp_path / "x.edf", signals, onsets=onsets, notes=notes, unit="mV")
    scores, out = tmp_path / "x.scores.csv", tmp_path / "x.nwb"
    run("score", source)
    Corrections(scores).set(8, 8, Stage.REM)
    assert "lacks" not in run("convert", scores, out, *DETAILS)
    assert_fit_for_dandi(out)

    recording, written, expected = open_recording(out), read_scores(out), read_scores(scores)
    assert_same_signals(recording, open_recording(source))
    assert recording.events() == open_recording(source).events() != []
    for name in ("onsets", "durations", "stages", "quality", "corrected", "probabilities", "start"):
        np.testing.assert_array_equal(getattr(written, name), getattr(expected, name))
    uncorrected = read_scores(scores, corrected=False)
    assert read_scores(out, ReadOptions(scorer="uncorrected")).labels == uncorrected.labels
    assert describe_file(out)["stages"] == describe_file(scores)["stages"]
    run("score", out, "--out", tmp_path / "again")
    assert read_scores(tmp_path / "again" / "x.scores.csv").labels == uncorrected.labels

    with pynwb.NWBHDF5IO(out) as io:
        nwb = io.read()
        volts = nwb.acquisition["EMG"].get_data_in_units()
        np.testing.assert_allclose(
            volts[:20_000], signals["EMG"].ravel()[:20_000] / 2000, 1e-9, 1e-12
        )
        assert nwb.intervals["sleep_stages"]["stage"][2:4].tolist() == ["REM", "REM"]
        assert nwb.invalid_times.to_dataframe()[["start_time", "stop_time"]].values.tolist() == [
            [40, 46]
        ]
        subject = nwb.subject
        assert (subject.subject_id, subject.species, subject.sex, subject.age) == (
            "A7",
            "Mus musculus",
            "F",
            "P12W",
        )
    with pytest.raises(CagesideError, match="left alone"):
        run("convert", scores, out)


def test_a_pulled_folder_brings_its_animal_and_time_zone(tmp_path):
    folder = shutil.copytree(BOX_FOLDER, tmp_path / BOX_FOLDER.name)
    described = json.loads((folder / "recording.json").read_text())
    animal = {"id": "A7", "species": "rat", "sex": "M", "dob": "2025-12-01", "group": "control"}
    (folder / "recording.json").write_text(json.dumps(described | {"animal": animal}))
    out = tmp_path / "x.nwb"
    run("convert", folder, out)
    assert_fit_for_dandi(out)
    recording, source = open_recording(out), open_recording(folder)
    assert_same_signals(recording, source)
    assert (choose_channels(recording), recording.events()) == (source.roles, source.events())
    assert read_scores(out).labels == read_scores(folder).labels
    with pynwb.NWBHDF5IO(out) as io:
        nwb = io.read()
        assert nwb.session_start_time == datetime(2026, 3, 2, 7, tzinfo=ZONE)
        assert (nwb.subject.description, nwb.subject.date_of_birth.year) == ("group: control", 2025)


def test_labels_alone_need_a_start(tmp_path):
    labels = files.save(tmp_path / "x.labels.csv", files.score_layouts()["labels"][0])
    with pytest.raises(CagesideError, match="give --start"):
        run("convert", labels, tmp_path / "x.nwb")
    output = run("convert", labels, tmp_path / "x.nwb", "--start", START.isoformat())
    assert "no signals" in output and "lacks the animal's id, species, sex, age" in output
    facts = describe_file(tmp_path / "x.nwb")
    assert (facts["kind"], facts["start"], facts["epochs"]) == ("scores", START.isoformat(), 24)
    assert read_scores(tmp_path / "x.nwb").labels == STAGES


def test_one_animal_of_a_rack_and_a_gap_in_one_channel(tmp_path):
    eeg, emg = files.waves(24_000).T
    emg[1000:1500] = np.nan
    np.savez(tmp_path / "rack.npz", m1_EEG=eeg, m2_EEG=-eeg, m2_EMG=emg, fs=250, start=str(START))
    run("score", tmp_path / "rack.npz", "--animal", "m2")
    run("convert", tmp_path / "rack.m2.scores.csv", tmp_path / "x.nwb")
    recording = open_recording(tmp_path / "x.nwb")
    assert [channel.label for channel in recording.channels] == ["m2_EEG", "m2_EMG"]
    assert (recording.gaps, recording.gaps_of(1)) == ((), ((4, 2),))
    np.testing.assert_array_equal(recording.read(0), -eeg)


def test_an_emg_that_was_scored_from_a_second_file(tmp_path):
    eeg = files.edf(tmp_path / "cortex.edf", {"Ch1": counts(20, 250)})
    emg = files.edf(tmp_path / "neck.edf", {"Ch1": counts(20, 250, seed=1)})
    run("score", eeg, "--emg", "neck.edf")
    run("convert", tmp_path / "cortex.scores.csv", tmp_path / "x.nwb")
    recording = open_recording(tmp_path / "x.nwb")
    written = recording.read(choose_channels(recording)["emg"])
    np.testing.assert_array_equal(written, open_recording(emg).read(0))


def test_version_1_still_opens(tmp_path):
    packed = Path(__file__).parent / "formats" / "nwb-1" / "x.nwb.xz"
    (tmp_path / "x.nwb").write_bytes(lzma.decompress(packed.read_bytes()))
    recording = open_recording(tmp_path / "x.nwb")
    assert_same_signals(recording, open_recording(BOX_FOLDER))
    assert choose_channels(recording) == {"eeg": 0, "emg": 2}
    assert read_scores(tmp_path / "x.nwb").labels == read_scores(BOX_FOLDER).labels


def test_another_labs_file(tmp_path):
    nwb = pynwb.NWBFile("sleep", "id", START.replace(tzinfo=ZONE))
    group = nwb.create_electrode_group("screws", "screws", "cortex", nwb.create_device(name="rig"))
    nwb.add_electrode_column("label", "label")
    for label in ("EEG", "EMG"):
        nwb.add_electrode(group=group, location="cortex", label=label)
    samples, places = counts(4000, 2).astype(np.int16), np.r_[0:1000, 1500:4500]
    series = pynwb.ecephys.ElectricalSeries(
        name="ElectricalSeries",
        data=samples,
        electrodes=nwb.create_electrode_table_region([0, 1], "both"),
        timestamps=10 + places / 250,
        conversion=1e-6,
        channel_conversion=[0.5, 2.0],
        offset=1e-5,
    )
    nwb.add_acquisition(series)
    nwb.add_acquisition(pynwb.TimeSeries(name="Temperature", data=np.ones(99), unit="C", rate=1.0))
    nwb.add_stimulus(pynwb.TimeSeries(name="Laser", data=np.ones(99), unit="volts", rate=1.0))
    nwb.add_trial_column("side", "side")
    nwb.add_trial(0.0, 1.0, side="R")
    states = pynwb.epoch.TimeIntervals(name="sleep_states")
    states.add_column("label", "state")
    for first, last, label in [(10, 50, "WAKEstate"), (50, 54, "Non-REM"), (54, 62, "REM")]:
        states.add_row(start_time=float(first), stop_time=float(last), label=label)
    nwb.create_processing_module("behavior", "states").add(states)
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb", "w") as io:
        io.write(nwb)
    path = (tmp_path / "x.nwb").rename(tmp_path / "renamed.h5")
    recording, scores = open_recording(path), read_scores(path)
    assert [(c.label, c.rate, c.unit) for c in recording.channels] == [
        ("EEG", 250, "uV"),
        ("EMG", 250, "uV"),
    ]
    assert (recording.start, recording.gaps) == (START + timedelta(seconds=10), ((4, 2),))
    np.testing.assert_allclose(recording.read(1)[places], samples[:, 1] * 2 + 10)
    assert (scores.start, scores.onsets[0]) == (START, 10)
    assert scores.labels == ["Wake"] * 10 + ["NREM", "REM", "REM"]
    cut = tmp_path / "cut.nwb"
    cut.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(
        CagesideError, match=r"cut\.nwb: it cannot be read as NWB, as it ends too early"
    ):
        open_recording(cut)


def test_signals_are_written_a_block_at_a_time(tmp_path, monkeypatch):
    source = open_recording(files.edf(tmp_path / "x.edf", {"EEG": counts(1200, 1000)}))
    sizes, read = [], source.read_stored
    monkeypatch.setattr(
        source, "read_stored", lambda *span: sizes.append(len(x := read(*span))) or x
    )
    write_nwb(NwbContent(source, [0]), tmp_path / "x.nwb")
    assert max(sizes) < 600_000
    assert_same_signals(open_recording(tmp_path / "x.nwb"), source)
