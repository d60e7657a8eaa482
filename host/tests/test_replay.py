"""`cageside replay`, with a driver on the far side of a pseudo-terminal."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import edfio
import numpy as np
import pytest

from cageside.emulators import PseudoTerminal
from cageside.readers import NO_OPTIONS, ReadOptions
from cageside.replay import RecordingSource, replay, replay_counts
from cageside_device.amplifiers import create_driver, create_link
from cageside_device.amplifiers.driver import Gap, Samples, Send
from cageside_models.errors import CagesideError

PEAKS = {"EMG": 30, "EEG": 100, "EOG": 200}


def write_edf(path, peaks=PEAKS, unit="uV", factor=1.0, seconds=20):
    wave = np.sin(2 * np.pi * 5 * np.arange(seconds * 500) / 500) * factor
    signals = [
        edfio.EdfSignal(peak * wave, 500, label=label, physical_dimension=unit)
        for label, peak in peaks.items()
    ]
    edfio.Edf(signals).write(path)
    return path


def peaks_sent(path, options=NO_OPTIONS):
    counts = replay_counts(path, options=options)[400:-400]
    return counts.max(axis=0) * create_driver("pinnacle-8206hr", {}).stream.signal.scale


def act_as_box(line, driver, running):
    """Drive from the near end of a pseudo-terminal whose far end `replay` has opened by name."""
    events = driver.opened(time.monotonic())
    kept = []
    while not running.done():
        kept += events
        unsent = b"".join(event.data for event in events if isinstance(event, Send))
        events = driver.receive(line.exchange(unsent, 0.02)[1], time.monotonic())
    return kept + events + driver.stop(time.monotonic())


def joined(events):
    assert not any(isinstance(event, Gap) for event in events)
    return np.concatenate([event.counts for event in events if isinstance(event, Samples)])


@pytest.mark.parametrize(
    ("kind", "settings", "flags"),
    [
        ("pinnacle-8206hr", {"rate": 800, "gain": 10}, ["--gain", 10]),
        ("openbci-cyton", {"gain": 12}, []),
        ("headstage", {"rate": 1000, "bits": 24, "labels": ["A", "B", "C", "D"]}, []),
    ],
)
def test_the_box_gets_exactly_the_counts_at_its_own_rate(cli, tmp_path, kind, settings, flags):
    path, driver = write_edf(tmp_path / "x.edf"), create_driver(kind, settings)
    with closing(PseudoTerminal(tmp_path / "port")) as line, ThreadPoolExecutor() as pool:
        arguments = ["--port", line.name, "--as", kind, "--speed", 200, "--wait", 60, *flags]
        running = pool.submit(cli, "replay", path, *arguments)
        received = joined(act_as_box(line, driver, running))
    assert f"Sent {20 * driver.stream.rate} samples" in running.result().stdout
    assert "warning" not in running.result().stderr
    assert np.array_equal(received, replay_counts(path, kind, **settings))
    microvolts = received[500:-500, :3].max(axis=0) * driver.stream.signal.scale
    assert microvolts == pytest.approx([100, 200, 30], rel=0.01)


def test_a_real_mouse_and_a_box_that_stops_reading_for_a_while(real_data, tmp_path):
    path, line = real_data / "mouse-29min.edf", PseudoTerminal(tmp_path / "port")
    source, events = RecordingSource(path), []
    with (
        closing(create_link("pinnacle-8206hr", line.name, {})) as link,
        ThreadPoolExecutor() as pool,
    ):
        running = pool.submit(replay, source, line, speed=0)
        paused = False
        while not running.done():
            events += link.pump()
            pause = link.status.samples > 100_000 and not paused
            paused |= pause
            time.sleep(0.64 if pause else 0.002)  # one turn of the counter
    assert running.result().samples == 1741 * 400
    assert np.array_equal(joined(events), source.counts(link.stream, 0, 1741 * 400))


@pytest.mark.parametrize(("unit", "factor"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_units_become_microvolts(tmp_path, unit, factor):
    peaks = {"EEG": 300, "EMG": 100}
    assert peaks_sent(write_edf(tmp_path / "x.edf", peaks, unit, factor)) == pytest.approx(
        [300, 0, 100], rel=0.01
    )


def test_an_unknown_unit_is_scaled_with_a_warning(tmp_path):
    path = write_edf(tmp_path / "x.edf", {"EEG": 20_000}, unit="")
    assert "not in volts" in RecordingSource(path).warnings[-1]
    assert peaks_sent(path) == pytest.approx([200, 0, 0], rel=0.01)


def test_the_amplifiers_own_channels_go_back_where_they_were_unless_flags_say(tmp_path):
    path = write_edf(tmp_path / "x.edf", {"EEG1": 100, "EEG2": 200, "EMG": 30})
    assert peaks_sent(path) == pytest.approx([100, 200, 30], rel=0.01)
    assert peaks_sent(path, ReadOptions(eeg="EEG2")) == pytest.approx([200, 0, 30], rel=0.01)


@pytest.mark.parametrize(
    ("port", "flags", "words"),
    [
        ("port", ["--wait", 0.3], "no box asked for samples"),
        ("absent", [], "there is no such port"),
        ("x.edf", [], "cannot be opened as a serial port"),
        ("port", ["--as", "lsl"], "use pinnacle-8206hr"),
        ("port", ["--speed", -1], "not a speed"),
    ],
)
def test_bad_input_is_one_line(cli, tmp_path, port, flags, words):
    path = write_edf(tmp_path / "x.edf", seconds=2)
    with closing(PseudoTerminal(tmp_path / "port")):
        done = cli("replay", path, "--port", tmp_path / port, *flags, status=2)
    [line] = done.stderr.splitlines()
    assert words in line


def test_a_cable_pulled_out_is_an_error_not_a_hang(tmp_path):
    near, far = os.openpty()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(replay, write_edf(tmp_path / "x.edf"), os.ttyname(far), wait=60)
        os.read(near, 100)
        os.close(near)
        with pytest.raises(CagesideError, match="the port has gone"):
            running.result()
    os.close(far)
