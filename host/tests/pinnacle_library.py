"""Both Pinnacle emulators, driven by Pinnacle's own library. tools/ci/pinnacle.sh runs this."""

import sys
import time
from types import ModuleType
from unittest.mock import Mock

import numpy as np
import pytest

from cageside.emulators import EmulatedAmplifier, create_emulator
from cageside_device.amplifiers.preamplifiers import PREAMPLIFIERS
from device.tests.amplifier_bench import Bench

# Its writers of files and databases need a dozen packages, and have no part in the protocol.
sys.modules["Morelia.Stream"] = ModuleType("Morelia.Stream")

from Morelia import Devices  # noqa: E402
from Morelia.packet import PrimaryChannelMode, SecondaryChannelMode  # noqa: E402
from Morelia.packet.data import DataPacket  # noqa: E402

COUNT = 300


@pytest.fixture(autouse=True)
def serial_line_only(monkeypatch):
    """The library would start a network server, so that other processes could share the port."""
    monkeypatch.setattr("Morelia.Devices.BasicPodProtocol.PacketManager", Mock())
    monkeypatch.setattr(Devices.SerialPorts.PortIO, "is_port_in_use", lambda _: False)
    # It takes any name but /dev/tty* for the number of a COM port.
    monkeypatch.setattr(Devices.SerialPorts.PortIO, "build_port_name", staticmethod(str))


def microvolts_and_counts(stream):
    size = COUNT, len(stream.labels)
    counts = stream.to_counts(
        np.random.default_rng(0).uniform(-0.99, 0.99, size) * stream.full_scale
    )
    return counts * stream.signal.scale + stream.signal.offset, counts


def stream_from(pod):
    packets, deadline = [], time.monotonic() + 60
    pod.write_packet("STREAM", 1)
    while len(packets) < COUNT and time.monotonic() < deadline:
        if isinstance(packet := pod.read_pod_packet(timeout_sec=60), DataPacket):
            packets.append(packet)
    pod.close_port()
    assert [packet.packet_counter for packet in packets] == [n % 256 for n in range(COUNT)]
    return packets


def levels(packet):
    return [each.name for each in (packet.ttl1, packet.ttl2, packet.ttl3, packet.ttl4)]


@pytest.mark.parametrize("gain", [10, 100])
def test_8206hr(tmp_path, gain):
    emulator = create_emulator("pinnacle-8206hr", gain=gain)
    microvolts, counts = microvolts_and_counts(emulator.stream)
    emulator.inputs = 0b1010
    with EmulatedAmplifier(tmp_path / "pod", emulator, counts, 0) as amplifier:
        pod = Devices.Pod8206HR(amplifier.port, gain)
        assert pod.test_connection() and pod.type == 48
        pod.sample_rate, pod.lowpass_ch1 = 400, 70
        assert (pod.write_read("GET SAMPLE RATE").payload, pod.lowpass_ch1) == ((400,), 70)
        for pin, level in ((0, 1), (1, 0), (3, 0)):
            pod.write_read("SET TTL OUT", (pin, level))
        assert pod.ttl_pin1 == 1  # which makes it an input again
        packets = stream_from(pod)
    read = np.array([[packet.ch0, packet.ch1, packet.ch2] for packet in packets])
    assert read == pytest.approx(microvolts, rel=1e-5, abs=1e-4)
    assert levels(packets[0]) == ["HIGH", "HIGH", "LOW", "LOW"]


def test_every_preamplifier_with_an_eeg_is_known():
    registry = Devices.preamp_config.PREAMP_REGISTRY
    with_eeg = {n for n, c in registry.items() if any(i.stream_type == "EEG" for i in c.channels)}
    assert {name.upper() for name in PREAMPLIFIERS} == with_eeg


@pytest.mark.parametrize("model", PREAMPLIFIERS)
def test_8401hr(tmp_path, model):
    emulator = create_emulator("pinnacle-8401hr", preamplifier=model)
    microvolts, counts = microvolts_and_counts(emulator.stream)
    emulator.inputs = 0b1100
    with EmulatedAmplifier(tmp_path / "pod", emulator, counts, 0) as amplifier:
        modes = (PrimaryChannelMode.EEG_EMG,) * 4, (SecondaryChannelMode.DIGITAL,) * 6
        pod = Devices.Pod8401HR(amplifier.port, Devices.Preamp.Preamp8406_SE, *modes)
        assert pod.test_connection() and pod.type == 49
        # The library does not wait for this reply, and its next flush could discard the request.
        send = pod.set_ss_config
        pod.set_ss_config = lambda *given: (send(*given), pod.read_pod_packet(timeout_sec=60))
        pod.apply_preamp_config(model)
        assert pod.lowpass_ch2 == PREAMPLIFIERS[model].inputs[2].settings.lowpass
        pod.write_read("SET MUX MODE", 0)
        pod.write_read("SET INPUT GROUND", 0x0F)
        pod.write_read("SET TTL CONFIG", (0x40 | pod.get_ttl_bitmask(ttl1=1), 0x0F))
        pod.set_ttl_outputs({"ttl1": 1, "ttl3": 1})
        packets = stream_from(pod)
    inputs = PREAMPLIFIERS[model].recorded
    read = np.array([[getattr(packet, f"ch{index}") for index in inputs] for packet in packets])
    assert read == pytest.approx(microvolts, abs=1e-3)
    assert levels(packets[0]) == ["HIGH", "LOW", "HIGH", "LOW"]
    for label, index in zip(emulator.stream.labels, inputs, strict=True):
        assert ("EMG" in pod.channel_labels[index]) == (label == "EMG")

    ours = create_emulator("pinnacle-8401hr", preamplifier=model)
    Bench("pinnacle-8401hr", ["TTL1"], ours, preamplifier=model).connect()
    assert ours.settings == emulator.settings
