"""Write a day of EEG and EMG at 500 Hz, by repeating those two channels of a recording.

Usage: python tools/bench/days.py RECORDING OUT.edf
"""

import sys
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np
from scipy.signal import resample_poly

from cageside.readers import NO_OPTIONS, choose_channels, open_input

RATE, SECONDS = 500, 86_400
COUNTS = (-32768, 32767)


def day_of(recording, role):
    """The channel's counts are kept, if they fit in an EDF."""
    index = choose_channels(recording, NO_OPTIONS)[role]
    channel = recording.channels[index]
    stored = recording.read_stored(index, 0, round(SECONDS * channel.rate))
    counts, scale = stored.astype(np.float32), abs(channel.signal.scale)
    if stored.dtype != np.int16:
        gain = COUNTS[1] / np.abs(counts).max()
        counts, scale = counts * gain, scale / float(gain)
    ratio = Fraction(RATE / channel.rate).limit_denominator(1000)
    counts = resample_poly(counts, *ratio.as_integer_ratio(), padtype="line")
    return edfio.EdfSignal.from_digital(
        np.resize(np.rint(counts).clip(*COUNTS).astype(np.int16), RATE * SECONDS),
        RATE,
        label=role.upper(),
        physical_dimension=channel.unit,
        physical_range=(COUNTS[0] * scale, COUNTS[1] * scale),
        digital_range=COUNTS,
    )


def main():
    source, out = map(Path, sys.argv[1:])
    recording = open_input(source, NO_OPTIONS)
    edfio.Edf([day_of(recording, role) for role in ("eeg", "emg")]).write(out)


if __name__ == "__main__":
    main()
