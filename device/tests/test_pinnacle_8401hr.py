"""The 8401-HR against bytes made by its maker's library, and against its emulator."""

import numpy as np
import pytest

from cageside.emulators import create_emulator
from cageside_device.amplifiers import create_driver
from cageside_device.amplifiers.driver import Edge, Samples
from cageside_device.amplifiers.pod import Command8401
from cageside_models.errors import CagesideError
from device.tests.amplifier_bench import Bench

KIND = "pinnacle-8401hr"
DATA = bytes.fromhex(
    "02 30 30 42 35 FF 81 70 60 27 D0 0F FF FC 00 00 08 00 00 00 0F FF 00 00 00 00 00 00 43 31 03"
    "02 30 30 42 35 00 00 80 00 20 00 08 00 02 00 00 00 00 00 00 00 00 00 00 00 00 00 00 37 45 03"
    "02 30 30 42 35 02 4A 88 B8 1F FF F8 00 06 02 03 00 00 02 03 00 00 04 00 00 00 03 02 36 44 03"
)


def bench_with(model, **settings):
    emulator = create_emulator(KIND, preamplifier=model)
    return Bench(KIND, emulator=emulator, preamplifier=model, **settings).connect()


def test_the_set_up_is_the_vendors_bytes():
    bench = bench_with("8406-SE", outputs=["TTL1"], lowpass=[100, 100, 100])
    bench.run(0.04)
    bench.take(bench.driver.set_output("TTL1", True, bench.now))
    assert bench.sent[0] == bytes.fromhex("02 30 30 30 38 33 37 03")
    for worked in (
        "02 30 30 36 35 30 37 44 30 35 39 03",
        "02 30 30 38 34 30 30 44 33 03",
        "02 30 30 36 42 30 31 30 31 36 35 03",
        "02 30 30 36 37 30 32 30 32 36 45 03",
        "02 30 30 36 39 30 31 30 30 36 34 30 35 03",
        "02 30 30 37 31 30 30 32 35 38 30 30 38 03",
        "02 30 30 38 33 30 31 30 30 37 33 03",
        "02 30 30 38 33 30 30 30 33 37 31 03",
        "02 30 30 37 39 30 46 42 39 03",
        "02 30 30 38 31 30 31 30 30 37 35 03",
        "02 30 30 38 31 30 31 30 31 37 34 03",
    ):
        assert bench.sent.count(bytes.fromhex(worked)) == 1
    assert bench.emulator.settings[Command8401.GET_TTL_CONFIG, None] == "410F"
    assert bench.emulator.outputs == 1
    bench.finish()
    assert bench.emulator.outputs == 0


def test_the_vendors_packets_give_its_microvolts_with_inverted_inputs_put_right():
    bench = bench_with("8406-SE31M", ttl_inputs=["TTL1", "TTL4"])
    bench.wire += DATA
    bench.deliver()
    assert bench.finish() == [(2, 1, "lost")]
    stream = bench.driver.stream
    assert stream.labels == ("EEG1", "EEG2", "EMG", "EEG3")
    counts = np.concatenate([each.counts for each in bench.of(Samples)])
    assert counts * stream.signal.scale + stream.signal.offset == pytest.approx(
        np.array([[-409.6, 50, -409.6, 100], [0] * 4, [-0.003125, -27.9, 1.609375, -0.003125]]),
        abs=1e-4,
    )
    assert counts[0, 0] == counts[0, 2] == stream.limits[0]  # both are clipped
    assert bench.of(Edge) == [Edge(0, "TTL1", True), Edge(1, "TTL1", False), Edge(3, "TTL4", True)]


@pytest.mark.parametrize("model", ["8406-SE", "8406-se4-ref", "8407-SE31M", "8407-SL-2BIO"])
def test_counts_come_through_the_emulator_unchanged(model):
    bench = bench_with(model)
    stream = bench.driver.stream
    size = 500, len(stream.labels)
    sent = stream.to_counts(np.random.default_rng(0).normal(0, stream.full_scale / 2, size))
    bench.wire += bench.emulator.encode(sent).tobytes()
    bench.deliver()
    assert np.array_equal(np.concatenate([each.counts for each in bench.of(Samples)]), sent)


def test_a_pin_that_was_an_output_is_never_driven_high_on_its_way_to_being_an_input():
    earlier = bench_with("8406-SE", outputs=["TTL2"])
    earlier.finish()
    emulator = earlier.emulator
    bench = Bench(KIND, emulator=emulator, preamplifier="8406-SE", ttl_inputs=["TTL2"])
    while not emulator.streaming:
        bench.wait(0.02)
        assert not emulator.outputs
    emulator.inputs = 0b10
    bench.run(0.02)
    assert bench.of(Edge) == [Edge(0, "TTL2", True)]


def test_an_8206hr_and_a_gain_that_does_not_take_are_refused():
    bench = Bench(KIND, emulator=create_emulator("pinnacle-8206hr"), preamplifier="8406-SE")
    bench.wait(1)
    assert "this is a Pinnacle 8206-HR, not an 8401-HR" in bench.status.problem
    bench = Bench(KIND, preamplifier="8406-SE")
    for _ in range(50):
        bench.emulator.settings[Command8401.GET_SECOND_STAGE, 1] = "02"
        bench.wait(0.02)
    assert "every voltage would be wrong" in bench.status.problem


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "preamplifier is needed by pinnacle-8401hr; use one of 8406-SL"),
        ({"preamplifier": "8406SE31M"}, "did you mean 8406-SE31M"),
        ({"preamplifier": "8406-SE", "rate": 400}, "2000 to 10000"),
        ({"preamplifier": "8406-SE4", "lowpass": [100] * 3}, "a list of 4"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(CagesideError, match=words):
        create_driver(KIND, settings)
