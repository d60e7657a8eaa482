"""Drive a box of another version over pseudo-terminals, with each command of the host.

Arguments: the box's folder, the PYTHONPATH of its code, and which recording this is. The second
box is configured by the release, and starts on the state and recording that the first one left.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np

import cageside
import cageside_models
from cageside.box.local import DAEMON, LocalBox
from cageside.emulators import EmulatedAmplifier

COUNTS = np.random.default_rng(0).integers(-9000, 9000, (24 * 400, 3))
EPOCHS = 6


def record(box: cageside.Box, local: LocalBox) -> None:
    with EmulatedAmplifier(local.amplifier_port(), "pinnacle-8206hr", COUNTS, 0):
        assert box.start()["m01"]["started"]
        give_up = time.monotonic() + 90
        while box.status()["cages"][0]["epochs"] < EPOCHS:
            assert time.monotonic() < give_up, box.status()
            time.sleep(0.1)
        assert box.mark("saline")["m01"] is not None
        assert next(box.watch()).cage == "m01"
        assert len(box.traces("m01")) == COUNTS.shape[1]
        assert box.stop()["m01"]["stopped"]


def check_recording(folder: Path) -> None:
    recording = cageside.open_recording(folder)
    for channel, sent in enumerate(COUNTS.T):
        assert np.array_equal(recording.read_stored(channel, 0, len(sent)), sent)
    assert [event.text for event in recording.events() if event.kind == "mark"] == ["saline"]
    assert len(cageside.read_scores(folder).labels) == EPOCHS


def main() -> None:
    folder, box_code, number = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    cages = [{"name": "m01", "autostart": False, "lights": "07:00-19:00", "animal": "a1"}]
    local = LocalBox(folder, cages, command=["env", f"PYTHONPATH={box_code}", *DAEMON])
    with local, cageside.Box(local.port, timeout=30) as box:
        assert box.configuration() == local.config.read_text()
        assert box.configure(local.config) == {"m01": "unchanged"}
        box.set_clock()
        if number == 2:  # the release's host, with the release's model
            assert box.deploy(Path(cageside_models.__file__).with_name("default.model"))["sha256"]
            (earlier,) = box.pull(folder / "pulled-again").folders
            check_recording(earlier)
            assert box.delete(box.recordings()[0]["name"], folder / "pulled-again") > 0
        record(box, local)
        (pulled,) = box.pull(folder / f"pulled-{number}").folders
        check_recording(pulled)
        # With the first recording deleted, only the box's saved state knows the next number.
        assert pulled.name.startswith(f"{number:04}-"), pulled
        assert box.deploy(None)["sha256"]
    assert "Traceback" not in local.log.read_text(), local.log.read_text()


if __name__ == "__main__":
    main()
