"""The LSL inlet. liblsl reaches for the network, so it runs only where there is none."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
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


@given(st.lists(st.lists(st.floats(width=32), min_size=4, max_size=4), max_size=20))
def test_any_numbers_give_a_sound_time_line(values):
    driver, at = LslDriver({"rate": 500}), 0
    for event in driver.receive(np.array(values, np.float64).tobytes(), 1.0):
        if isinstance(event, Samples | Gap):
            assert event.first == at
            at += event.count if isinstance(event, Gap) else len(event.counts)
    assert at == driver.status.samples <= len(values) * 3601 * 500
