"""Every loss becomes a gap of the right length, and nothing else does."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cageside_device.amplifiers.driver import Gap, Samples, StateChange
from device.tests.amplifier_bench import KINDS, TICK, Bench

every_amplifier = pytest.mark.parametrize("kind", KINDS)
RIGS = [(kind, {}) for kind in KINDS] + [("pinnacle-8206hr", {"rate": 2000})]
every_rig = pytest.mark.parametrize(("kind", "options"), RIGS)


def running(kind="pinnacle-8206hr", seconds=1, speed=1, **options):
    bench = Bench(kind, **options).connect()
    bench.run(seconds, speed)
    return bench


@every_rig
@pytest.mark.parametrize("count", [1, 100, 255, 256, 257, 512, 1000, 2560, 5003])
def test_a_loss_of_any_length_is_measured_exactly(kind, options, count):
    bench = running(kind, **options)
    first = bench.made
    bench.deaf = kind == "openbci-cyton"  # a radio that is out of range is so both ways
    bench.lose(count)
    bench.deaf = False
    bench.run(2.5)
    cause = "stall" if count / bench.rate >= 2 else "lost"
    assert bench.finish() == [(first, count, cause)]
    assert bench.in_place()


@every_amplifier
def test_corrupt_packets_are_a_gap_filled_with_the_last_sample(kind):
    bench = running(kind)
    first = bench.made
    packets = bench.packets(3)
    bench.emulator.damage(packets)
    bench.wire += packets.tobytes()
    bench.run(1)
    assert bench.finish() == [(first, 3, "corrupt")]
    assert bench.in_place()
    assert bench.status.corrupt_packets == 3
    assert np.concatenate(list(bench.of(Gap)[0].filler(2)))[:, 0].tolist() == [first - 1] * 3


@pytest.mark.parametrize("flip", [1, 2, 0x40, 0x80])
def test_a_damaged_cyton_counter_costs_one_sample_not_a_turn_of_the_counter(flip):
    bench = running("openbci-cyton")
    first = bench.made
    packet = bench.packets(1)
    packet[0, 1] ^= flip
    bench.wire += packet.tobytes()
    bench.deliver()
    bench.run(1)
    assert bench.finish() == [(first, 1, "corrupt")]
    assert bench.in_place()


@every_amplifier
def test_a_repeated_packet_is_dropped(kind):
    bench = running(kind)
    bench.wire += bench.packets(1).tobytes() * 2
    bench.run(1)
    assert bench.finish() == []
    assert bench.in_place()


@pytest.mark.parametrize("step", [0, 64])
def test_a_counter_that_does_not_count_is_ignored(step):
    bench = Bench().connect()
    for number in range(400):
        bench.emulator.counter = number * step
        bench.wire += bench.packets(1).tobytes()
        bench.now += 1 / 400
        bench.deliver()
    assert bench.finish() == []
    assert bench.in_place()
    assert "ignored" in bench.status.details["counter"]


@every_rig
@pytest.mark.parametrize("seconds", [0.128, 0.64, 1.024, 12.8])
@pytest.mark.parametrize("who", ["box", "sender"])
def test_late_bytes_are_no_gap(kind, options, seconds, who):
    bench = running(kind, **options)
    if who == "box":
        bench.freeze_reader(seconds)
    else:
        bench.deaf = True
        bench.wait(seconds)
        bench.deaf = False
        bench.wire += bench.packets(round(round(seconds / TICK) * TICK * bench.rate)).tobytes()
    bench.run(3, most=4096)
    bench.deliver()
    assert bench.finish() == []
    assert bench.in_place()


@settings(max_examples=25)
@given(
    rig=st.sampled_from(RIGS),
    speed=st.sampled_from([0.5, 0.9, 1, 1.1, 2, 30]),
    load=st.lists(st.tuples(st.floats(0.05, 3), st.floats(0.02, 0.8)), min_size=1, max_size=6),
)
@example(rig=RIGS[0], speed=0.9, load=[(2.0, 0.5), (3.0, 0.75), (0.25, 0.5)])
def test_no_pace_or_load_invents_a_gap(rig, speed, load):
    bench = running(rig[0], 0.5, speed, **rig[1])
    for frozen, working in load:
        bench.freeze_reader(frozen, speed)
        bench.run(working, speed, most=1 << 16)
    bench.deliver()
    assert bench.finish() == []
    assert bench.in_place()


@every_rig
@pytest.mark.parametrize("pause", [0.64, 10.24])
def test_a_fast_replay_that_pauses_has_no_gap_and_its_drops_are_exact(kind, options, pause):
    bench = running(kind, speed=20, **options)
    bench.deaf = True
    bench.wait(pause)
    bench.deaf = False
    bench.run(0.2, speed=20)
    first = bench.made
    bench.packets(37)
    bench.run(1, speed=20)
    assert bench.finish() == [(first, 37, "lost")]
    assert bench.in_place()


@every_rig
def test_an_overflow_is_placed_after_the_bytes_that_the_buffer_kept(kind, options):
    bench = running(kind, **options)
    first = bench.made + 100
    bench.freeze_reader(6)
    bench.wire = bench.wire[: 100 * len(bench.wire) // (6 * bench.rate)]
    bench.deliver()
    bench.run(3)
    assert [gap[:2] for gap in bench.finish()] == [(first, 6 * bench.rate - 100)]
    assert bench.in_place()


@settings(max_examples=25)
@given(
    rig=st.sampled_from(RIGS),
    faults=st.lists(
        st.tuples(
            st.integers(1, 900).filter(lambda n: n % 256), st.floats(0.1, 1.5), st.booleans()
        ),
        min_size=1,
        max_size=4,
    ),
)
def test_losses_close_together_on_a_busy_box_all_keep_their_place(rig, faults):
    bench = running(rig[0], **rig[1])
    bench.deaf = True
    for count, between, busy in faults:
        bench.lose(count)
        bench.freeze_reader(0.3 * busy)
        bench.run(between)
    bench.run(2.5)
    assert [gap[1] for gap in bench.finish()] == [count for count, _, _ in faults]
    assert bench.in_place()


@every_amplifier
def test_a_stall_shows_at_once_and_its_gap_is_sized_by_the_clock(kind):
    bench = running(kind)
    first = bench.made
    bench.deaf = True
    bench.wait(3.5)
    assert (bench.status.state, bench.status.stalls) == ("stalled", 1)
    bench.deaf = False
    bench.run(2.5)
    [(at, count, cause)] = bench.finish()
    assert (at, cause) == (first, "stall")
    assert count / bench.rate == pytest.approx(3.5, abs=0.05)
    states = [change.state for change in bench.of(StateChange)]
    assert states == ["streaming", "stalled", "streaming", "stopped"]


@every_amplifier
@pytest.mark.parametrize("fault", ["reset", "silent reset", "unplugged"])
def test_an_amplifier_that_lost_its_settings_is_set_up_again(kind, fault):
    bench = running(kind)
    first, began = bench.made, bench.now
    greeting = bench.emulator.boot()
    if fault == "unplugged":
        bench.take(bench.driver.closed("gone", bench.now))
        bench.now += 100
        bench.take(bench.driver.opened(bench.now))
    bench.wire += greeting * (fault == "reset")
    bench.connect()
    away = bench.now - began
    bench.run(2.5)
    [(at, count, cause)] = bench.finish()
    assert at == first
    assert count / bench.rate == pytest.approx(away, abs=0.05)
    assert bench.emulator.stream == bench.driver.stream
    assert sum(len(s.counts) for s in bench.of(Samples)) == bench.made
    assert cause == fault or fault == "silent reset"
    assert bench.status.unplugs == (fault == "unplugged")
    assert fault != "reset" or bench.status.resets == 1


def test_a_headstage_that_ran_on_while_unplugged_gives_the_exact_gap():
    bench = running("headstage")
    first = bench.made
    bench.take(bench.driver.closed("gone", bench.now))
    bench.lose(4001)
    bench.take(bench.driver.opened(bench.now))
    bench.run(1)
    assert bench.finish() == [(first, 4001, "unplugged")]


@pytest.mark.parametrize("speed", [0.9995, 1.0005])
def test_an_oscillator_error_does_not_build_up(speed):
    bench = Bench(rate=2000).connect()
    for _ in range(3000):  # five minutes, by when the error is more than a turn of the counter
        bench.now += 0.1 / speed
        bench.wire += bench.packets(200).tobytes()
        bench.deliver()
    bench.lose(512)
    bench.run(2.5)
    assert [gap[1] for gap in bench.finish()] == [512]


def test_samples_on_time_are_never_held_back():
    bench = running(rate=2000)
    for _ in range(20):
        bench.freeze_reader(0.1)
        bench.deliver()
        assert bench.status.samples == bench.made
