"""CPU time of reading and recording emulated amplifiers in real time, without scoring.

    python tools/bench/time_amplifiers.py [--cages 16] [--rate 2000] [--seconds 30] [--as AMPLIFIER]

The emulators run in a process of their own, whose time is not counted. Exits with 1 unless every
folder holds exactly the counts sent.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import numpy as np

from cageside.emulators import EmulatedAmplifier
from cageside.readers.box_folder import open_box_folder
from cageside_device.amplifiers import create_link
from cageside_device.amplifiers.driver import Gap, Samples
from cageside_device.storage.layout import RecordingInfo
from cageside_device.storage.recorder import Recorder

PUMP_SECONDS = 0.02


def emulate(ports, amplifier, counts, done):
    with ExitStack() as stack:
        for port in ports:
            stack.enter_context(EmulatedAmplifier(port, amplifier, counts))
        done.wait()


def record(ports, amplifier, rate, samples):
    links = [create_link(amplifier, str(port), {"rate": rate}) for port in ports]
    info = RecordingInfo("cage", amplifier, links[0].stream, {}, datetime.now())
    recorders = [Recorder(port.with_suffix(".recording"), info) for port in ports]
    deadline = time.monotonic() + 2 * samples / rate + 30
    while any(link.status.samples < samples for link in links) and time.monotonic() < deadline:
        for link, recorder in zip(links, recorders, strict=True):
            for event in link.pump():
                if isinstance(event, Samples | Gap):
                    recorder.add(event)
        time.sleep(PUMP_SECONDS)
    for link, recorder in zip(links, recorders, strict=True):
        link.close()
        recorder.close()
    return [recorder.folder for recorder in recorders]


def holds(folder, counts):
    recording = open_box_folder(folder)
    stored = [recording.read_stored(i, 0, 2 * len(counts)) for i in range(counts.shape[1])]
    return not recording.gaps and np.array_equal(np.column_stack(stored), counts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cages", type=int, default=16)
    parser.add_argument("--rate", type=int, default=2000)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--as", dest="amplifier", default="pinnacle-8206hr")
    options = parser.parse_args()
    channels = 8 if options.amplifier == "openbci-cyton" else 3
    shape = (options.rate * options.seconds, channels)
    counts = np.random.default_rng(0).integers(-32768, 32768, shape, np.int32)
    with tempfile.TemporaryDirectory() as scratch:
        ports = [Path(scratch) / f"cage{number}" for number in range(options.cages)]
        done = multiprocessing.Event()
        arguments = (ports, options.amplifier, counts, done)
        emulators = multiprocessing.Process(target=emulate, args=arguments)
        emulators.start()
        try:
            began = time.process_time()
            folders = record(ports, options.amplifier, options.rate, len(counts))
            share = (time.process_time() - began) / options.seconds
        finally:
            done.set()
            emulators.join()
        exact = sum(holds(folder, counts) for folder in folders)
    print(f"{options.cages} x {options.amplifier} at {options.rate} Hz: {share:.1%} of a core")
    print(f"{exact} of {options.cages} folders hold exactly the counts sent")
    sys.exit(exact != options.cages)


if __name__ == "__main__":
    main()
