"""What the drivers say to their amplifiers, and what they refuse."""

import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside.emulators.pinnacle import Pinnacle8206HREmulator
from cageside_device.amplifiers import create_driver, pod
from cageside_device.amplifiers.driver import Edge
from cageside_models.errors import CagesideError
from device.tests.amplifier_bench import KINDS, Bench


def test_8206hr_set_up_is_the_vendors_bytes():
    bench = Bench(outputs=["TTL2"], rate=400, lowpass=[40, 40, 100]).connect()
    bench.run(0.1)
    bench.take(bench.driver.set_output("TTL2", True, bench.now))
    assert bench.sent[0] == bytes.fromhex("02 30 30 30 38 33 37 03")
    for worked in (
        "02 30 30 30 36 30 30 44 39 03",
        "02 30 30 36 35 30 31 39 30 36 41 03",
        "02 30 30 36 34 33 35 03",
        "02 30 30 36 37 30 30 30 30 32 38 30 38 03",
        "02 30 30 36 37 30 32 30 30 36 34 30 36 03",
        "02 30 30 36 36 30 32 44 31 03",
        "02 30 30 30 43 32 43 03",
        "02 30 30 30 36 30 31 44 38 03",
        "02 30 30 36 38 30 31 30 31 36 46 03",
    ):
        assert bench.sent.count(bytes.fromhex(worked)) == 1
    facts = json.loads(json.dumps(dataclasses.asdict(bench.status)))
    assert facts["details"]["firmware"] == "1.0.10"
    assert facts["details"]["lowpass_EMG"] == "100 Hz"


@pytest.mark.parametrize(
    ("kind", "gain", "counts", "microvolts"),
    [
        ("pinnacle-8206hr", 100, [0, -1, 7232, 32767], [0.0062, -0.0062, 89.8831, 407.2234]),
        ("pinnacle-8206hr", 10, [-32768], [-4072.2344]),
        ("openbci-cyton", 24, [4474, 8388607], [100.0017, 187500]),
    ],
)
def test_scale_is_the_makers(kind, gain, counts, microvolts):
    stream = create_driver(kind, {"gain": gain}).stream
    found = np.array(counts) * stream.signal.scale + stream.signal.offset
    half_count = 0.012 if stream.bits == 24 else 5e-5  # EDF's range is not symmetric about 0
    assert found == pytest.approx(microvolts, rel=2e-6, abs=half_count)
    assert stream.to_counts(found).tolist() == counts


def test_a_stream_left_running_at_another_rate_is_not_recorded():
    emulator = Pinnacle8206HREmulator()
    emulator.streaming = True
    bench = Bench(emulator=emulator)
    for _ in range(15):  # and its packets keep coming for a while after it is told to stop
        bench.wire += emulator.encode(np.full((40, 3), -7, np.int32)).tobytes()
        bench.wait(0.02)
    bench.connect().run(1)
    assert bench.finish() == []
    assert bench.in_place()


def test_another_pinnacle_device_is_refused_before_any_setting_is_sent():
    bench = Bench(emulator=Pinnacle8206HREmulator(device_type=49))
    bench.wait(10)
    assert bench.status.state == "refused"
    assert "8401-HR" in bench.status.problem
    assert set(bench.sent) == {pod.packet(pod.Command.TYPE)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("echo", [False, True])
def test_an_empty_port_is_reported_and_a_late_amplifier_is_taken(kind, echo):
    bench = Bench(kind)
    bench.deaf, bench.wire = True, b""
    bench.emulator.boot()
    for _ in range(60):
        bench.wire, bench.sent = b"".join(bench.sent) * echo, []
        bench.wait(0.1)
    assert bench.status.state == "connecting"
    assert "check its cable" in bench.status.problem
    bench.deaf = False
    bench.connect().run(1)
    assert (bench.status.state, bench.status.problem) == ("streaming", "")


def test_a_cyton_that_is_switched_off_is_told_from_its_dongle():
    bench = Bench("openbci-cyton")
    bench.wire = b"Failure: Communications timeout - Device failed to poll Host$$$"
    bench.deliver()
    assert "cannot reach the Cyton" in bench.status.problem


def test_cyton_gain_and_bipolar_channels():
    bench = Bench("openbci-cyton", gain=8, bipolar=["CH3"]).connect()
    assert b"x1040110X" in bench.sent
    assert b"x3040100X" in bench.sent
    assert bench.emulator.stream.full_scale == 562_500


def test_a_headstage_that_sends_another_format_is_named():
    other = Bench("headstage", rate=1000, bits=24, labels=["A", "B"])
    bench = Bench("headstage")
    bench.wire = other.packets(20).tobytes()
    bench.deliver()
    assert bench.status.state == "refused"
    assert "2 channels of 24 bits at 1000 Hz" in bench.status.problem


@pytest.mark.parametrize("kind", ["pinnacle-8206hr", "headstage"])
def test_ttl_inputs_are_edges_at_their_sample_and_outputs_are_not(kind):
    bench = Bench(kind, outputs=["TTL1"], ttl_inputs=["TTL1", "TTL2", "TTL4"]).connect()
    for levels in (0, 0b0011, 0b1110, 0):
        bench.emulator.inputs = levels
        bench.wire += bench.packets(5).tobytes()
    bench.deliver()
    assert bench.of(Edge) == [
        Edge(5, "TTL2", True),
        Edge(10, "TTL4", True),
        Edge(15, "TTL2", False),
        Edge(15, "TTL4", False),
    ]


@pytest.mark.parametrize("kind", ["pinnacle-8206hr", "headstage"])
@pytest.mark.parametrize("ending", ["stop", "stall", "lost command", "restart of the box"])
def test_an_output_does_not_stay_high(kind, ending):
    bench = Bench(kind, outputs=["TTL3"]).connect()
    bench.run(0.2)
    bench.take(bench.driver.set_output("TTL3", True, bench.now))
    bench.run(0.2)
    assert bench.emulator.outputs == 0b100
    if ending == "stop":
        bench.finish()
    elif ending == "stall":
        bench.wait(2.1)
        bench.take(bench.driver.set_output("TTL3", True, bench.now))
    elif ending == "lost command":
        bench.driver.set_output("TTL3", False, bench.now)
        bench.run(0.6)
    else:
        Bench(kind, outputs=["TTL3"], emulator=bench.emulator).wait(0.2)
    assert bench.emulator.outputs == 0


@pytest.mark.parametrize(
    ("kind", "settings", "words"),
    [
        ("pinacle", {}, "use pinnacle-8206hr"),
        ("pinnacle-8206hr", {"rate": 4000}, "100 to 2000"),
        ("pinnacle-8206hr", {"rate": "400"}, "rate = '400'"),
        ("pinnacle-8206hr", {"rate": 400.5}, "whole number"),
        ("pinnacle-8206hr", {"gain": True}, "10 or 100"),
        ("pinnacle-8206hr", {"lowpass": [40]}, "a list of 3"),
        ("pinnacle-8206hr", {"ttl_inputs": "TTL1"}, "a list from TTL1"),
        ("pinnacle-8206hr", {"gian": 10}, "gian is not a setting"),
        ("openbci-cyton", {"rate": 400}, "use 250"),
        ("headstage", {"labels": ["EEG", "EEG"]}, "different names"),
        ("headstage", {"labels": ["µ"]}, "ASCII"),
        ("headstage", {"labels": [["EEG"]]}, "labels"),
    ],
)
def test_bad_settings_name_the_key_and_what_it_takes(kind, settings, words):
    with pytest.raises(CagesideError, match=words):
        create_driver(kind, settings)


def test_an_output_that_the_amplifier_lacks_is_refused():
    with pytest.raises(CagesideError, match="use a GPIO line"):
        create_driver("openbci-cyton", {}, ["TTL1"])


control_packets = st.builds(
    pod.packet, st.sampled_from(list(pod.Command)), st.text("0123456789ABCDEF", max_size=9)
)


@given(data=st.data())
def test_control_packets_are_found_among_junk_in_any_chunking(data):
    packets = data.draw(st.lists(control_packets, max_size=5))
    stream = b"".join(data.draw(st.binary(max_size=30)) + packet for packet in packets)
    reader, size = pod.PacketReader(), data.draw(st.integers(1, 40))
    found = [b for at in range(0, len(stream), size) for b in reader.feed(stream[at : at + size])]
    assert found == [packet[1:-3] for packet in packets]


@pytest.mark.parametrize("kind", KINDS)
@given(
    noise=st.lists(
        st.binary(max_size=60) | control_packets | st.sampled_from([b"$$$", b"OpenBCI$$$"]),
        max_size=12,
    )
)
def test_no_noise_breaks_a_driver_for_good(kind, noise):
    bench = Bench(kind)
    for junk in noise:
        bench.wire = junk + bench.wire
        bench.run(0.02)
    for _ in range(100):
        before = bench.status.samples
        bench.run(0.1)
        if bench.status.samples > before:
            break
    assert bench.status.state == "streaming"
    bench.finish()


def test_a_pin_that_an_earlier_configuration_drove_is_an_input_again():
    earlier = Bench(outputs=["TTL2"]).connect()
    earlier.finish()
    bench = Bench(emulator=earlier.emulator).connect()
    bench.emulator.inputs = 0b10
    bench.run(0.1)
    assert bench.of(Edge) == [Edge(0, "TTL2", True)]


def test_a_cytons_unused_channels_are_powered_down_and_out_of_the_bias():
    settings = {"bipolar": ["CH3"], "extra_channels": ["CH8"]}
    bench = Bench("openbci-cyton", scored=["CH1"], **settings).connect()
    assert [request for request in bench.sent if request.startswith(b"x")] == [
        b"x2161000X", b"x3060100X", b"x4161000X", b"x5161000X", b"x6161000X", b"x7161000X",
    ]  # fmt: skip
    assert bench.status.details["powered_down"] == "CH2 CH4 CH5 CH6 CH7"


def test_without_extra_channels_a_cyton_records_all_eight_and_keeps_the_unused_from_the_bias():
    bench = Bench("openbci-cyton", scored=["CH1"]).connect()
    requests = [request for request in bench.sent if request.startswith(b"x")]
    assert requests == [b"x%d060010X" % number for number in range(2, 9)]
    assert "powered_down" not in bench.status.details
