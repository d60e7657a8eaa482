"""The LSL inlet. liblsl reaches for the network, so it runs only where there is none."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside_device.amplifiers.driver import Gap, Samples
from cageside_device.amplifiers.lsl import LslDriver

LOOPBACK_ONLY = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = loopback-test
"""


def rows(stamps):
    return np.column_stack([stamps, np.ones((len(stamps), 3))]).tobytes()


def gaps(events):
    return [(event.first, event.count, event.cause) for event in events if isinstance(event, Gap)]


def test_a_real_outlet_in_a_namespace_with_only_loopback(require, tmp_path):
    require(find_spec("pylsl"), "pylsl is not installed")
    require(shutil.which("unshare") and shutil.which("ip"), "needs unshare and ip")
    unshare = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    allowed = subprocess.run([*unshare, "true"], capture_output=True, check=False).returncode == 0
    require(allowed, "no network namespace can be made here")
    (tmp_path / "lsl_api.cfg").write_text(LOOPBACK_ONLY)
    script = Path(__file__).with_name("lsl_session.py")
    done = subprocess.run(
        [*unshare, "sh", "-c", 'ip link set lo up && exec "$0" "$1"', sys.executable, script],
        env={**os.environ, "LSLAPICFG": str(tmp_path / "lsl_api.cfg")},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert "3 channels at 500 Hz" in found["problem"]
    assert found["gaps"] == [[400, 200]]
    assert found["late"] == [0, 800]
    assert found["error"] < 0.006  # half a count


def test_nothing_loads_liblsl_unless_a_cage_names_it():
    code = "import sys, cageside_device.amplifiers; sys.exit('pylsl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_uneven_stamps_and_late_delivery_are_no_gap_but_a_new_sender_is():
    driver = LslDriver({"rate": 500})
    stamps = np.arange(2000) / 500 + np.repeat(np.random.default_rng(0).uniform(0, 0.03, 100), 20)
    assert (
        gaps(driver.receive(rows(stamps[:1000]), 10) + driver.receive(rows(stamps[1000:]), 30))
        == []
    )
    driver.closed("gone", 31)
    assert gaps(driver.receive(rows(np.arange(50) / 500), 35.1)) == [(2000, 2500, "unplugged")]


def sent_in_chunks(pushed, size, *, lost=(), one_by_one=False):
    """Gaps and length of a 500 Hz stream whose chunks are stamped as they are `pushed`."""
    driver, events = LslDriver({"rate": 500}), []
    back_dated = np.zeros(size) if one_by_one else np.arange(1 - size, 1) / 500
    for number, now in enumerate(np.maximum.accumulate(pushed).tolist()):
        if number not in lost:
            events += driver.receive(b"", now) + driver.receive(rows(now + back_dated), now)
    return gaps(events + driver.stop(now)), driver.status.samples


@pytest.mark.parametrize("ppm", [-3000, 3000])
@pytest.mark.parametrize(("size", "one_by_one"), [(20, False), (50, True), (500, False)])
def test_chunks_that_are_late_or_come_in_bursts_are_no_loss(ppm, size, one_by_one):
    random, count = np.random.default_rng(0), 3000
    pushed = np.arange(count) * size / 500 * (1 + ppm / 1e6) + random.uniform(0, 0.005, count)
    pushed += (random.random(count) < 0.03) * random.uniform(0.06, 0.1, count)
    pushed[500::700] += [0.5, 3, 10, 1]  # the sender is held up, and then sends all that it has
    slow = slice(200, 200 + 3000 // size)  # and here it takes 6 s to make up for 2
    pushed[slow] += np.linspace(2, 0, 3000 // size)
    assert sent_in_chunks(pushed, size, one_by_one=one_by_one) == ([], count * size)


@pytest.mark.parametrize("one_by_one", [False, True])
def test_lateness_that_stays_is_a_loss_of_that_length_in_that_place(one_by_one):
    random = np.random.default_rng(0)
    pushed = np.arange(1500) * 0.04 + random.uniform(0, 0.004, 1500)
    pushed += (random.random(1500) < 0.03) * 0.08
    lost = {*range(200, 202), *range(600, 625), *range(1000, 1100)}
    found, length = sent_in_chunks(pushed, 20, lost=lost, one_by_one=one_by_one)
    assert [cause for _, _, cause in found] == ["lost", "lost", "stall"]
    expected = [(4000, 40), (12_000, 500), (20_000, 2000)]
    assert np.array([gap[:2] for gap in found]) == pytest.approx(np.array(expected), abs=2)
    assert length == pytest.approx(30_000, abs=2)


@given(st.lists(st.lists(st.floats(width=32), min_size=4, max_size=4), max_size=20))
def test_any_numbers_give_a_sound_time_line(values):
    driver, at = LslDriver({"rate": 500}), 0
    for event in driver.receive(np.array(values, np.float64).tobytes(), 1.0) + driver.stop(1.0):
        if isinstance(event, Samples | Gap):
            assert event.first == at
            at += event.count if isinstance(event, Gap) else len(event.counts)
    assert at == driver.status.samples <= len(values) * 3601 * 500
