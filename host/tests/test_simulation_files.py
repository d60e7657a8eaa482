"""`cageside simulate`, and its files as other programs read them."""

import csv
from datetime import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from cageside.simulation import simulate, write_simulation
from cageside_models.errors import CagesideError


def rows(path):
    with path.open(encoding="utf-8") as table:
        return [tuple(row) for row in csv.reader(table)]


def short(seed=0, **options):
    return simulate(hours=0.1, seed=seed, **{"rate": 100} | options)


@pytest.mark.parametrize("rate", [100, 127, 250.5, 305.17578125, 333.3333])
def test_three_libraries_read_the_same_samples(tmp_path, rate):
    start = datetime(2026, 3, 2, 21, 30, 5)
    simulation, path = short(rate=rate, start=start), tmp_path / "x.edf"
    write_simulation(simulation, path)
    expected = np.array([simulation.read(channel) for channel in range(3)])
    count = expected.shape[1]

    edf = edfio.read_edf(path)
    assert edf.labels == ("EEG", "EMG", "EM")
    assert edf.startdatetime == start
    assert "simulated" in edf.local_patient_identification
    # No record length of eight characters gives the last rate exactly.
    exactly = 1e-6 if rate == 333.3333 else 1e-12
    assert edf.signals[0].sampling_frequency == pytest.approx(rate, rel=exactly)
    assert 360 <= edf.duration < 364
    np.testing.assert_allclose([s.data[:count] for s in edf.signals], expected, atol=1e-6)
    with pyedflib.EdfReader(str(path)) as reader:
        np.testing.assert_allclose(reader.readSignal(1)[:count], expected[1], atol=1e-6)
    volts = mne.io.read_raw_edf(path, verbose="error").get_data()
    np.testing.assert_allclose(volts[:, :count] * 1e6, expected, atol=1e-6)


def test_the_command_writes_what_the_library_gives(cli, tmp_path):
    path = tmp_path / "new folder" / "day.1.edf"
    flags = "--hours", 0.1, "--rate", 128, "--seed", 7, "--species", "rat", "--parietal"
    assert "simulated rat" in cli("simulate", path, *flags).stdout
    simulation = short(7, rate=128, species="rat", eeg2=True)
    np.testing.assert_array_equal(
        edfio.read_edf(path).get_signal("EEG2").digital, simulation.read_stored(3, 0, 10**9)
    )
    labels = [(str(4 * i), "4", stage) for i, stage in enumerate(simulation.labels.labels)]
    assert rows(path.with_name("day.1.labels.csv")) == [("onset", "duration", "stage"), *labels]


def test_the_command_follows_a_hypnogram(cli, tmp_path):
    given = tmp_path / "given.csv"
    stages = ["Wake"] * 5 + ["NREM"] * 20 + ["REM"] * 5
    lines = [f"{10 * i},10,{stage}\n" for i, stage in enumerate(stages)]
    given.write_text("onset,duration,stage\n" + "".join(lines), encoding="utf-8")
    cli("simulate", tmp_path / "x.edf", "--hypnogram", given)
    assert rows(tmp_path / "x.labels.csv") == rows(given)
    assert edfio.read_edf(tmp_path / "x.edf").duration == 300
    refused = cli("simulate", tmp_path / "y.edf", "--hypnogram", given, "--hours", 1, status=2)
    assert "given.csv" in refused.stderr
    assert "--hypnogram" in cli("simulate", tmp_path / "y.edf", "--epoch", 10, status=2).stderr
    assert not list(tmp_path.glob("*y.*"))


def test_only_a_simulation_is_overwritten(tmp_path):
    path, labels = tmp_path / "x.edf", tmp_path / "x.labels.csv"
    write_simulation(short(1), path)
    first = labels.read_bytes()
    write_simulation(short(2), path)
    assert labels.read_bytes() != first

    labels.write_bytes(labels.read_bytes().replace(b"Wake", b"REM", 1))
    before = path.read_bytes(), labels.read_bytes()
    with pytest.raises(CagesideError, match=r"x\.labels\.csv: it exists"):
        write_simulation(short(1), path)
    assert (path.read_bytes(), labels.read_bytes()) == before

    real = tmp_path / "real.edf"
    edfio.Edf([edfio.EdfSignal(np.arange(100.0), 100)]).write(real)
    content = real.read_bytes()
    with pytest.raises(CagesideError, match="not a simulation"):
        write_simulation(short(), real)
    assert real.read_bytes() == content
    assert not (tmp_path / "real.labels.csv").exists()


def test_an_interrupted_run_leaves_nothing(tmp_path):
    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_simulation(short(), tmp_path / "x.edf", progress=interrupt)
    with pytest.raises(CagesideError, match=r"ending \.edf"):
        write_simulation(short(), tmp_path / "x.csv")
    with pytest.raises(CagesideError, match="1985 to 2084"):
        write_simulation(short(start=datetime(1970, 1, 1)), tmp_path / "x.edf")
    assert not list(tmp_path.iterdir())
