"""Links to emulated amplifiers on pseudo-terminals, in real time."""

import os
import time
from contextlib import closing

import numpy as np
import pytest

from cageside.emulators import EmulatedAmplifier, PseudoTerminal
from cageside_device.amplifiers import create_driver, create_link
from cageside_device.amplifiers.driver import Edge, Gap, Samples
from cageside_device.amplifiers.link import SerialLink
from device.tests.amplifier_bench import KINDS, numbered


def pump_until(link, done, timeout=60):
    events, deadline = [], time.monotonic() + timeout
    while True:
        events += link.pump()
        if done():
            return events
        assert time.monotonic() < deadline, link.status
        time.sleep(0.005)


def counts_of(events):
    return np.concatenate([event.counts for event in events if isinstance(event, Samples)])


@pytest.mark.parametrize("kind", KINDS)
def test_faults_on_a_real_line_become_gaps_and_cost_no_other_sample(kind, tmp_path):
    link = create_link(kind, str(tmp_path / "amp"), {})
    counts = numbered(0, 20_000, len(link.stream.labels))
    with EmulatedAmplifier(tmp_path / "amp", kind, counts, speed=0) as amplifier, closing(link):
        amplifier.drop(9, at=1000)
        amplifier.corrupt(2, at=2000)
        amplifier.reset(at=15_000)
        events = pump_until(link, lambda: link.status.samples - link.status.lost_samples == 19_989)
    gaps = [event for event in events if isinstance(event, Gap)]
    assert [(gap.first, gap.cause) for gap in gaps] == [
        (1000, "lost"),
        (2000, "corrupt"),
        (15_000, "reset"),
    ]
    assert [gap.count for gap in gaps[:2]] == [9, 2]
    assert np.array_equal(counts_of(events), np.delete(counts, np.r_[1000:1009, 2000:2002], axis=0))


def test_a_port_that_comes_late_goes_and_returns(tmp_path):
    counts = numbered(0, 900, 3)
    with closing(create_link("pinnacle-8206hr", str(tmp_path / "amp"), {}, ["TTL4"])) as link:
        link.pump()
        assert (link.status.state, link.fileno()) == ("unplugged", None)
        assert "there is no such port" in link.status.problem
        first = EmulatedAmplifier(tmp_path / "amp", "pinnacle-8206hr", counts[:400], speed=0)
        first.set_input("TTL1", True, at=123)
        with first:
            events = pump_until(link, lambda: link.status.samples == 400)
            link.set_output("TTL4", True)
            link.set_output("TTL4", False)
            events += pump_until(link, lambda: len(first.output_changes) == 2)
        assert [change[2:] for change in first.output_changes] == [("TTL4", True), ("TTL4", False)]
        events += pump_until(link, lambda: link.status.state == "unplugged")
        with EmulatedAmplifier(tmp_path / "amp", "pinnacle-8206hr", counts[400:], speed=0):
            events += pump_until(
                link, lambda: link.status.samples - link.status.lost_samples == 900
            )
            assert link.status.unplugs == 1
    [gap] = [event for event in events if isinstance(event, Gap)]
    assert (gap.first, gap.cause) == (400, "unplugged")
    assert Edge(123, "TTL1", True) in events
    assert np.array_equal(counts_of(events), counts)


def test_a_second_program_is_kept_off_the_port(tmp_path):
    with closing(PseudoTerminal(tmp_path / "amp")) as line:
        first, second = (create_link("pinnacle-8206hr", line.name, {}) for _ in range(2))
        with closing(first), closing(second):
            first.pump()
            second.pump()
            assert "another program has this port open" in second.status.problem
            first.close()
            pump_until(second, lambda: second.status.state == "connecting")


def test_a_file_that_is_not_a_port_is_a_problem_not_an_exception(tmp_path):
    (tmp_path / "notes").write_text("keep me")
    with closing(create_link("openbci-cyton", str(tmp_path / "notes"), {})) as link:
        link.pump()
        assert "cannot be opened as a serial port" in link.status.problem
    assert (tmp_path / "notes").read_text() == "keep me"


def test_a_silent_port_is_opened_afresh_by_its_name(tmp_path):
    now = [0.0]
    with closing(PseudoTerminal(tmp_path / "amp")) as wedged:
        link = SerialLink(create_driver("pinnacle-8206hr", {}), wedged.name, lambda: now[0])
        with closing(link):
            link.pump()
            before = os.ttyname(link.fileno())
            with closing(PseudoTerminal(tmp_path / "amp")):
                now[0] += 6
                link.pump()
                assert before != os.ttyname(link.fileno()) == os.path.realpath(tmp_path / "amp")
