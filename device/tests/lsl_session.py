"""An LSL outlet and our inlet in one process. test_lsl_inlet.py runs it with only loopback up."""

import json
import socket
import time

import numpy as np

from cageside_device.amplifiers import create_link
from cageside_device.amplifiers.driver import Gap, Samples


def pump_until(link, done):
    events, deadline = [], time.monotonic() + 60
    while not done():
        assert time.monotonic() < deadline, link.status
        events += link.pump()
        time.sleep(0.01)
    return events


def late_sender(pylsl):
    """Gaps and samples of a stream that liblsl stamps itself, with some chunks pushed late."""
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("late", "EEG", 3, 500, "float32", "late"))
    link = create_link("lsl", "late", {"rate": 500})
    pump_until(link, outlet.have_consumers)
    began = time.monotonic()
    for number in range(40):
        delay = {10: 0.08, 20: 0.3}.get(number, 0)
        time.sleep(max(0, began + number * 0.04 + delay - time.monotonic()))
        outlet.push_chunk(np.ones((20, 3), np.float32))
    pump_until(link, lambda: link.status.samples >= 800)
    link.close()
    return link.status.gaps, link.status.samples


def main():
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("rig", "EEG", 3, 500, "float32", "test"))
    mismatched = create_link("lsl", "rig", {"rate": 400})
    pump_until(mismatched, lambda: mismatched.status.state == "refused")
    problem = mismatched.status.problem
    mismatched.close()

    link = create_link("lsl", "rig", {"rate": 500})
    pump_until(link, outlet.have_consumers)
    microvolts = np.random.default_rng(0).normal(0, 100, (1000, 3)).astype(np.float32)
    for number in [*range(400), *range(600, 1000)]:
        outlet.push_sample(microvolts[number].tolist(), 50 + number / 500)
    events = pump_until(link, lambda: link.status.samples >= 1000)
    del outlet
    pump_until(link, lambda: link.status.state == "unplugged")
    link.close()

    signal = link.stream.signal
    errors = [
        np.abs(
            e.counts * signal.scale + signal.offset - microvolts[e.first :][: len(e.counts)]
        ).max()
        for e in events
        if isinstance(e, Samples)
    ]
    gaps = [(e.first, e.count) for e in events if isinstance(e, Gap)]
    print(
        json.dumps(
            {"problem": problem, "gaps": gaps, "error": max(errors), "late": late_sender(pylsl)}
        )
    )


if __name__ == "__main__":
    main()
