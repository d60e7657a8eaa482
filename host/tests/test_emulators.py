"""The emulators against the makers' worked bytes, and the Cyton against BrainFlow."""

import time
from importlib.resources import files
from importlib.util import find_spec

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

from cageside.emulators import EMULATED, EmulatedAmplifier, create_emulator
from cageside.emulators.resampling import Resampler

DIALOGUE = [
    ("02 30 30 30 32 33 44 03", "02 30 30 30 32 33 44 03"),
    ("02 30 30 30 38 33 37 03", "02 30 30 30 38 33 30 44 34 03"),
    ("02 30 30 30 43 32 43 03", "02 30 30 30 43 33 31 33 30 30 30 34 31 41 30 03"),
    ("02 30 30 36 35 30 37 44 30 35 39 03", "02 30 30 36 35 33 34 03"),
    ("02 30 30 36 35 30 31 39 30 36 41 03", "02 30 30 36 35 33 34 03"),
    ("02 30 30 36 34 33 35 03", "02 30 30 36 34 30 31 39 30 36 42 03"),
    ("02 30 30 36 37 30 32 30 30 36 34 30 36 03", "02 30 30 36 37 33 32 03"),
    ("02 30 30 36 36 30 32 44 31 03", "02 30 30 36 36 30 30 36 34 36 39 03"),
    ("02 30 30 36 38 30 31 30 31 36 46 03", "02 30 30 36 38 33 31 03"),
    ("02 30 30 36 41 32 38 03", "02 30 30 36 41 35 30 43 33 03"),
    ("02 30 30 36 42 32 37 03", "02 30 30 36 42 30 31 43 36 03"),
    ("02 30 30 30 36 30 31 44 38 03", "02 30 30 30 36 30 31 44 38 03"),
    ("02 30 30 30 36 30 30 44 39 03", "02 30 30 30 36 30 30 44 39 03"),
    ("02 30 30 30 35 33 41 03", "02 30 30 30 31 33 45 03"),  # STATUS, which it lacks
    ("02 30 30 30 33 33 43 03", "02 30 30 30 33 33 43 03"),
]


def test_8206hr_replies():
    emulator = create_emulator("pinnacle-8206hr")
    emulator.inputs = 0b1000
    for request, reply in DIALOGUE:
        assert emulator.receive(bytes.fromhex(request)).hex(" ").upper() == reply


@pytest.mark.parametrize(
    ("counter", "inputs", "raw", "packet"),
    [
        (0, 0, [32768, 32767, 32768], "02 30 30 42 34 00 00 00 80 FF 7F 00 80 41 42 03"),
        (245, 0b0101, [0, 65535, 40000], "02 30 30 42 34 F5 A0 00 00 FF FF 40 9C 42 41 03"),
        (258, 0b1000, [770, 32771, 32514], "02 30 30 42 34 02 10 02 03 03 80 02 7F 30 45 03"),
    ],
)
def test_8206hr_packets(counter, inputs, raw, packet):
    emulator = create_emulator("pinnacle-8206hr")
    emulator.counter, emulator.inputs = counter, inputs
    assert emulator.encode(np.int32([raw]) - 32768).tobytes() == bytes.fromhex(packet)


@pytest.mark.parametrize("kind", EMULATED)
@given(noise=st.binary(max_size=100))
def test_replies_do_not_depend_on_chunking(kind, noise):
    whole, bytewise = create_emulator(kind), create_emulator(kind)
    noise += bytes.fromhex(DIALOGUE[1][0]) + b"V"
    assert whole.receive(noise) == b"".join(bytewise.receive(bytes([byte])) for byte in noise)


def test_brainflow_reads_the_emulated_cyton(require, tmp_path, monkeypatch):
    require(find_spec("brainflow"), "brainflow is not installed")
    from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams

    # Before Python 3.12 BrainFlow finds its own library only through the retired pkg_resources.
    monkeypatch.setattr("brainflow.board_shim.files", lambda _: files("brainflow"), raising=False)
    counts = np.random.default_rng(0).integers(-(2**23), 2**23, (600, 8))
    BoardShim.disable_board_logger()
    with EmulatedAmplifier(tmp_path / "cyton", "openbci-cyton", counts, speed=5) as amplifier:
        settings = BrainFlowInputParams()
        settings.serial_port = amplifier.port
        board = BoardShim(BoardIds.CYTON_BOARD, settings)
        board.prepare_session()
        try:
            assert "Channel set for 5" in board.config_board("x5000110X")
            board.start_stream()
            deadline = time.monotonic() + 60
            while board.get_board_data_count() < 600 and time.monotonic() < deadline:
                time.sleep(0.05)
            data = board.get_board_data()
        finally:
            board.release_session()
    gains = np.array([24, 24, 24, 24, 1, 24, 24, 24])
    assert data[0].tolist() == [number % 256 for number in range(600)]
    assert pytest.approx(counts * 4.5e6 / gains / (2**23 - 1), rel=1e-6) == data[1:9].T


def resampler(signal, rate, new_rate):
    return Resampler(lambda start, stop: signal[start:stop], len(signal), rate, new_rate)


@pytest.mark.parametrize(
    ("rate", "new_rate"), [(1000, 400), (128, 2000), (305.1758, 400), (30_000, 250), (512, 400)]
)
def test_resampling_keeps_the_band_and_the_time_and_lets_nothing_alias(rate, new_rate):
    lower = min(rate, new_rate)
    times = np.arange(round(4 * rate)) / rate

    def wanted(t):
        return 3 + np.sin(2 * np.pi * 7 * t) + np.cos(2 * np.pi * 0.39 * lower * t)

    aliasing = np.sin(2 * np.pi * 0.52 * new_rate * times) * (rate > 1.1 * new_rate)
    changed = resampler(wanted(times) + aliasing, rate, new_rate)
    assert abs(changed.length - 4 * new_rate) <= 1
    whole = changed.read(0, changed.length)
    inner = slice(new_rate, 3 * new_rate)
    assert whole[inner] == pytest.approx(
        wanted(np.arange(changed.length) / new_rate)[inner], abs=1e-3
    )
    assert changed.read(333, 777) == pytest.approx(whole[333:777], abs=1e-12)


def test_resampling_agrees_with_scipy_on_slow_noise():
    noise = resample_poly(np.random.default_rng(0).normal(size=1000), 10, 1, window=("kaiser", 10))
    expected = resample_poly(noise, 2, 5, window=("kaiser", 10))
    assert resampler(noise, 1000, 400).read(100, 3900) == pytest.approx(
        expected[100:3900], abs=1e-3
    )
