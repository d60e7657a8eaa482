"""What differs between electrodes, amplifiers and rooms, and the ranges that seeds draw from."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cageside.simulation.animal import Animal
from cageside.simulation.randomness import Floats, generator, log_uniform

_USUAL_RANGE_UV = 407  # the Pinnacle 8206-HR at a gain of 100


@dataclass(frozen=True)
class Rig:
    """One recording set-up. Change a drawn one with `dataclasses.replace`."""

    eeg_site: float  # 0 is frontal, 1 parietal
    eeg_uv: float  # RMS in NREM
    emg_uv: float  # RMS in NREM
    em_uv: float  # a usual eye movement in wake
    eeg_range_uv: int  # where the amplifier clips
    emg_range_uv: int
    em_range_uv: int
    eeg_high_pass_hz: float
    eeg_low_pass_hz: float | None  # None leaves only the anti-aliasing filter
    emg_high_pass_hz: float
    emg_low_pass_hz: float | None
    low_pass_order: int
    emg_rectified: bool
    eeg_noise: float  # RMS in 0-100 Hz of the amplifier's own noise, over eeg_uv
    em_noise: float  # RMS, over em_uv
    muscle_in_eeg: float  # gamma power that movement adds, over that of NREM
    heart_in_emg: float  # RMS, over that of the whole EMG in REM
    mains_hz: int
    mains_notch: bool  # a filter in the amplifier, which takes signal away with the hum
    mains_in_eeg: float  # RMS, over eeg_uv
    mains_in_emg: float  # RMS, over emg_uv
    mains_harmonics: float  # amplitude of each harmonic over the one before
    artefacts_per_minute: float  # of movement
    artefact_size: float  # usual peak, over eeg_uv
    cable_sway: float  # slow power that movement adds to the EEG, over the delta of NREM
    baseline_drift: float  # RMS, over the channel's amplitude
    gain_drift: float  # SD of the log gain over hours

    def eeg_response(self, hz: Floats, rate: float) -> Floats:
        """The share of EEG power that passes at each frequency."""
        return self._response(hz, rate, self.eeg_high_pass_hz, self.eeg_low_pass_hz)

    def emg_response(self, hz: Floats, rate: float) -> Floats:
        return self._response(hz, rate, self.emg_high_pass_hz, self.emg_low_pass_hz)

    def _response(self, hz: Floats, rate: float, low: float, high: float | None) -> Floats:
        passed = hz**4 / (hz**4 + low**4 + 1e-12) / (1 + (hz / (0.47 * rate)) ** 32)
        if high is not None:
            passed /= 1 + (hz / high) ** (2 * self.low_pass_order)
        if self.mains_notch:
            passed *= 1 - 1 / (1 + ((hz - self.mains_hz) / 1.5) ** 2)
        return np.asarray(passed)


def draw_rig(seed: int, animal: Animal) -> Rig:
    """The rig that `simulate` uses for this seed, with its gains set to suit the animal."""
    rng = generator(seed, "rig")

    def sometimes(chance: float, low: float, high: float) -> float:
        return log_uniform(rng, low, high) * (rng.random() < chance)

    eeg_uv = log_uniform(rng, 18.0, 85.0)
    tight_range = math.ceil(eeg_uv * sometimes(0.1, 4.0, 6.0))
    low_pass = (25.0, 30.0, 40.0, 40.0, 70.0, 100.0, 100.0, None, None, None)[rng.integers(10)]
    return Rig(
        eeg_site=rng.beta(0.8, 0.7),
        eeg_uv=eeg_uv,
        emg_uv=log_uniform(rng, 10.0, 42.0) / animal.muscle.wake_ratio,
        em_uv=log_uniform(rng, 30.0, 120.0),
        eeg_range_uv=min(tight_range, _USUAL_RANGE_UV) or _USUAL_RANGE_UV,
        emg_range_uv=_USUAL_RANGE_UV,
        em_range_uv=_USUAL_RANGE_UV,
        eeg_high_pass_hz=0.3 * (2 / 0.3) ** rng.beta(1.0, 1.6),
        eeg_low_pass_hz=low_pass,
        emg_high_pass_hz=(1.0, 5.0, 10.0, 10.0, 20.0)[rng.integers(5)],
        emg_low_pass_hz=(50.0, 100.0, 100.0, 200.0, None, None)[rng.integers(6)],
        low_pass_order=(2, 2, 4, 8)[rng.integers(4)],
        emg_rectified=rng.random() < 0.06,
        eeg_noise=log_uniform(rng, 0.008, 0.08),
        em_noise=log_uniform(rng, 0.02, 0.15),
        muscle_in_eeg=sometimes(0.7, 0.05, 1.2),
        heart_in_emg=sometimes(0.6, 0.25, 0.9),
        mains_hz=(50, 60)[rng.integers(2)],
        mains_notch=rng.random() < 0.15,
        mains_in_eeg=sometimes(0.75, 0.01, 0.4),
        mains_in_emg=sometimes(0.75, 0.05, 1.2),
        mains_harmonics=rng.uniform(0.1, 0.7),
        artefacts_per_minute=log_uniform(rng, 0.05, 3.0),
        artefact_size=log_uniform(rng, 1.5, 6.0),
        cable_sway=sometimes(0.6, 0.02, 0.6),
        baseline_drift=log_uniform(rng, 0.02, 0.25),
        gain_drift=log_uniform(rng, 0.01, 0.08),
    )
