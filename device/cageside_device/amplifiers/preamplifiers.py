"""The preamplifiers of the Pinnacle 8401-HR, with the settings that their maker gives each."""

from __future__ import annotations

from typing import NamedTuple


class InputSettings(NamedTuple):
    highpass: int  # the amplifier's code: 0 is 0.5 Hz, 1 is 1 Hz, 2 is 10 Hz and 3 is none
    lowpass: int  # Hz
    dc_mode: int = 1  # what is subtracted: 0 is the bias, 1 is ground
    bias: float = 0.0  # volts
    second_stage: int = 0  # 0 is gain 5 with a 0.5 Hz high-pass, 3 is gain 1 with none


class PreamplifierInput(NamedTuple):
    label: str
    inverted: bool
    settings: InputSettings


class Preamplifier(NamedTuple):
    gain: int
    inputs: tuple[PreamplifierInput, ...]  # A to D

    @property
    def recorded(self) -> list[int]:
        """The inputs that carry EEG or EMG, in the order in which they are stored."""
        labels = [each.label for each in self.inputs]
        return [labels.index(label) for label in _RECORDED if label in labels]


_RECORDED = ("EEG1", "EEG2", "EMG", "EEG3", "EEG4")
_SLEEP, _WIDE, _TO_500_HZ = InputSettings(0, 40), InputSettings(1, 1000), InputSettings(0, 500)
_OTHER_INPUTS = {
    "EMG": InputSettings(2, 100),
    "biosensor": InputSettings(3, 21, 0, 0.6, 3),
    "accelerometer": InputSettings(3, 100, 0, 1.2098, 3),
    "unused": InputSettings(3, 100, 1, 0.6),
}
# Models; inputs A to D, with a minus where the signal comes inverted; gain; the EEG's filters.
_MODELS = (
    ("8406-SL 8406-SE 8407-SL 8486-1optSL/BIO", "biosensor -EEG1 EMG -EEG2", 100, _SLEEP),
    ("8407-SE", "biosensor -EEG1 EMG -EEG2", 10, _WIDE),
    ("8406-SE31M", "EMG -EEG1 EEG3 -EEG2", 100, _WIDE),
    ("8406-SE31M-10", "EMG -EEG1 EEG3 -EEG2", 10, _WIDE),
    ("8407-SE31M", "EEG3 -EEG1 EMG -EEG2", 10, _WIDE),
    ("8486-1optSL", "unused -EEG1 EMG -EEG2", 100, _SLEEP),
    ("8406-SL-AXL 8406-SE-AXL 8407-SL-AXL", "accelerometer -EEG1 EMG -EEG2", 100, _SLEEP),
    ("8407-SE-AXL", "accelerometer -EEG1 EMG -EEG2", 10, _WIDE),
    ("8406-5SL 8406-5SE", "biosensor -EEG1 EMG EEG2", 100, _SLEEP),
    ("8407-SL-2BIO", "biosensor EEG1 EMG biosensor", 100, _SLEEP),
    ("8201-SS", "unused -EEG1 EMG -EEG2", 10, _TO_500_HZ),
    ("8201-DEP", "unused -EEG1 EEG3 -EEG2", 10, _TO_500_HZ),
    ("8406-SE3", "biosensor -EEG1 EEG3 -EEG2", 100, _SLEEP),
    ("8406-SE3-AXL", "accelerometer -EEG1 EEG3 -EEG2", 100, _SLEEP),
    ("8406-5SE3", "biosensor -EEG1 EEG3 EEG2", 100, _SLEEP),
    ("8407-SE3 8406-SE3-10", "biosensor -EEG1 EEG3 -EEG2", 10, _WIDE),
    ("8486-1optSE3", "unused -EEG1 EEG3 -EEG2", 100, _WIDE),
    ("8486-1optSE3/BIO", "biosensor -EEG1 EEG3 -EEG2", 100, _WIDE),
    ("8487-1optSE3", "unused EEG1 EEG3 EEG2", 10, _WIDE),
    ("8487-1optSE3/BIO", "biosensor EEG1 EEG3 EEG2", 10, _WIDE),
    ("8407-SE3-AXL", "accelerometer EEG1 EEG3 EEG2", 10, _WIDE),
    ("8406-SE4 8486-1optSE4", "EEG4 -EEG1 EEG3 -EEG2", 100, _WIDE),
    ("8406-SE4-Ref", "-EEG4 -EEG1 -EEG3 -EEG2", 100, _WIDE),
    ("8407-SE4 8406-SE4-10", "EEG4 -EEG1 EEG3 -EEG2", 100, _SLEEP),
    ("8407-SE4-Ref 8406-SE4-Ref-10 8407-SE4-Seizure", "EEG4 -EEG1 EEG3 -EEG2", 10, _WIDE),
    ("8487-1optSE4", "EEG4 EEG1 EEG3 EEG2", 10, _WIDE),
    ("8407-SE2-2BIO", "biosensor biosensor EEG1 EEG2", 10, _WIDE),
)


def _input(word: str, eeg: InputSettings) -> PreamplifierInput:
    label = word.lstrip("-")
    like_eeg = label.startswith("EEG") or (label == "EMG" and eeg is _TO_500_HZ)
    return PreamplifierInput(label, word != label, eeg if like_eeg else _OTHER_INPUTS[label])


PREAMPLIFIERS = {
    name: Preamplifier(gain, tuple(_input(word, eeg) for word in inputs.split()))
    for names, inputs, gain, eeg in _MODELS
    for name in names.split()
}
