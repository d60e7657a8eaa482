"""`cageside box check`, on emulated amplifiers whose faults are known."""

import json
import threading

import numpy as np
import pytest

from cageside.emulators import create_emulator
from cageside_models.errors import CagesideError
from hil_tests.rig import RATE, noise, stored_counts, wait_for

RULE = {"stage": "NREM", "output": "TTL1", "min_probability": 0, "max_on": 600}


def test_it_finds_what_is_wrong_drives_nothing_and_disturbs_no_recording(rig, local, cli, sleeper):
    fast, absent = rig.new_name(), rig.new_name()
    counts, broken = noise(120), sleeper[1].copy()
    broken[:, 2] = 0
    triggers = [RULE, {**RULE, "name": "pin", "output": "GPIO17"}]
    stopped = rig.cage(fast, autostart=False, trigger=triggers, calibration=str(sleeper[0]))
    with rig.amplifier(counts), rig.amplifier(broken, 1.1, name=fast) as amplifier:
        amplifier.drop(7, at=2 * RATE)
        rig.send([rig.cage(), stopped, rig.cage(absent, autostart=False)])
        rig.wait_for_samples(1)
        rig.box.release()
        out = rig.folder / "check.json"
        said = cli(
            "box", "--port", rig.port, "check", "--seconds", 9, "--out", out, status=1
        ).stdout
        recording = rig.finish()
    report = json.loads(out.read_text())
    sound, faulty, _ = report["cages"]
    assert abs(sound["true_rate"] - 400) < 8 + sound["rate_error"] and sound["gaps"] == 0
    assert abs(faulty["true_rate"] - 440) < 8 + faulty["rate_error"]
    for words in (f"{fast}: it runs at 4", f"{fast}: 7 samples were lost", f"{fast}: EMG is flat"):
        assert f"PROBLEM: {words}" in said
    assert f"PROBLEM: {absent}: {local.amplifier_port(absent)}: there is no such port" in said
    assert report["card"]["sync_ms"] and report["load"]["cpu_share"] > 0
    assert not amplifier.output_changes and True not in rig.pin(17)
    stored = stored_counts(recording)
    assert np.array_equal(stored, counts[: len(stored)])
    assert (
        not list(local.data_dir.glob(f"{fast}/*")) and not (local.data_dir / ".box/check").exists()
    )


@pytest.mark.parametrize(
    ("loopback", "seen"), [("TTL1:TTL2", True), ("GPIO23:GPIO24", True), ("GPIO17:TTL3", False)]
)
def test_a_trigger_is_timed_through_a_wire(rig, local, loopback, seen):
    emulator = create_emulator("pinnacle-8206hr")
    emulator.wires = {0: 1}
    with rig.amplifier(noise(120), 3, kind=emulator):
        rig.configure(autostart=False)
        report = rig.box.check(seconds=6, loopback=loopback)
        wait_for(lambda: not emulator.outputs)
    timed = report["loopback"]
    assert timed["pulses"] and bool(timed["delays_ms"]) == seen
    assert seen or any("pulses did not come back" in problem for problem in report["problems"])
    assert rig.pin(23)[-1:] != [True] and rig.pin(17)[-1:] != [True]


def test_no_recording_cage_is_pulsed_and_a_start_ends_the_check(rig):
    with rig.amplifier(noise(120)):
        rig.configure(autostart=False)
        with pytest.raises(CagesideError, match="has no line 'TTL9'"):
            rig.box.check(loopback="TTL1:TTL9")
        start = threading.Thread(target=rig.box.start)
        with pytest.raises(CagesideError, match="ended because a cage was started"):
            rig.box.check(progress=lambda _: start.ident or start.start())
        start.join()
        rig.wait_for_samples(1)
        with pytest.raises(CagesideError, match="is recording, and a loopback pulses"):
            rig.box.check(loopback="TTL1:TTL2")
