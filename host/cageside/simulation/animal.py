"""What differs between animals, and the ranges that each seed draws from."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from cageside.simulation.randomness import generator, log_uniform
from cageside_models.errors import CagesideError

SPECIES = ("mouse", "rat")
ANCHORS_HZ = (1.0, 3.0, 7.0, 12.0, 22.0, 55.0, 150.0)


@dataclass(frozen=True)
class Cortex:
    """The EEG at one electrode. Powers are natural logs; tuples have a value for each anchor."""

    nrem: tuple[float, ...]  # power density, against that at 3 Hz
    wake: tuple[float, ...]  # against NREM, without the theta rhythm
    rem: tuple[float, ...]
    rem_theta: float  # power in 6-9 Hz against NREM, rhythm included
    wake_theta: float  # the same while exploring
    spindle_size: float  # peak amplitude over the RMS of 10-15 Hz in NREM
    rem_surge: float  # rise of sigma in the half minute before REM
    pressure_swing: float  # rise of NREM delta from no sleep pressure to the most

    def towards(self, other: Cortex, share: float) -> Cortex:
        """The EEG `share` of the way from this electrode to another."""
        mixed: dict[str, Any] = {}
        for name in (field.name for field in fields(self)):
            value = np.multiply(getattr(self, name), 1 - share)
            value += np.multiply(getattr(other, name), share)
            mixed[name] = tuple(value.tolist()) if value.ndim else float(value)
        return Cortex(**mixed)


@dataclass(frozen=True)
class Muscle:
    """The neck EMG. Ratios are of amplitude, against NREM."""

    wake_ratio: float  # over hours of wake; brief bouts are quieter
    rem_ratio: float
    quiet_share: float  # of the log of wake_ratio, that quiet wake keeps
    burstiness: float  # SD of the log amplitude within a second of movement
    relaxing_seconds: float  # time constant of tone after sleep onset
    posture_spread: float  # SD of log tone between sleeping postures
    twitch_hz: float  # in REM
    twitch_ratio: float
    peak_hz: float  # of the spectrum
    heart_hz: tuple[float, float, float]  # in Wake, NREM and REM


@dataclass(frozen=True)
class Eyes:
    """Eye movements. Tuples are for Wake, NREM and REM."""

    rates_hz: tuple[float, float, float]
    sizes: tuple[float, float, float]
    rise_seconds: float
    return_seconds: float
    overshoot: float  # 0 gives a one-sided deflection, 1 a two-sided one


@dataclass(frozen=True)
class Calm:
    """Spells of minutes in long wake, with a low, steady EMG between bursts of grooming."""

    share: float  # of long wake, 0 to 1
    tone: float  # share of the log of wake_ratio that the EMG keeps between the bursts
    theta: float  # the theta rhythm against that of exploring: 0 at rest, 1 on a running wheel
    burst_share: float  # of a spell


NEVER_CALM = Calm(share=0.0, tone=0.0, theta=0.0, burst_share=0.0)


@dataclass(frozen=True)
class Animal:
    """One animal's physiology. Change a drawn one with `dataclasses.replace`."""

    species: str
    frontal: Cortex
    parietal: Cortex
    muscle: Muscle
    eyes: Eyes
    rem_theta_hz: float
    wake_theta_hz: float
    theta_width_hz: float
    theta_regularity: float  # share of the rhythm's power that is one steady oscillation
    spindle_hz: float
    spindles_per_minute: float
    infraslow_seconds: float  # period of the sigma rhythm in NREM
    infraslow_depth: float  # its amplitude, in log power
    variability: float  # scales the EEG's changes from moment to moment
    transition_scale: float  # scales the time that a change of state takes
    rem_onset: float  # how far the EEG has turned from NREM to REM where the label changes
    drowsiness: float  # how far quiet wake can go towards the EEG of NREM, 0 to 1
    restlessness: float  # log odds of being active during long wake
    arousals_per_hour: float  # of NREM, counting those too short to win an epoch
    calm: Calm = NEVER_CALM


def is_rat(species: str) -> bool:
    if species not in SPECIES:
        raise CagesideError(f"the species {species!r} cannot be simulated; use mouse or rat")
    return species == "rat"


def draw_animal(seed: int, species: str = "mouse", *, calm: bool = False) -> Animal:
    """The animal that `simulate` uses for this seed."""
    rat = is_rat(species)
    rng = generator(seed, f"animal {species}")
    frontal, parietal = _draw_cortices(rng, rat)
    rem_theta_hz = rng.uniform(6.3, 7.8) if rat else rng.uniform(6.5, 8.2)
    return Animal(
        species=species,
        frontal=frontal,
        parietal=parietal,
        muscle=_draw_muscle(rng, rat),
        eyes=Eyes(
            rates_hz=(0.90, 0.05, 0.25),
            sizes=(1.0, rng.uniform(0.2, 0.6), rng.uniform(0.45, 1.1)),
            rise_seconds=log_uniform(rng, 0.015, 0.06),
            return_seconds=log_uniform(rng, 0.04, 0.35),
            overshoot=max(0.0, rng.uniform(-0.5, 1.0)),
        ),
        rem_theta_hz=rem_theta_hz,
        wake_theta_hz=rem_theta_hz + rng.uniform(-0.2, 0.7 if rat else 1.3),
        theta_width_hz=rng.uniform(0.4, 1.2),
        theta_regularity=rng.uniform(0.2, 0.8),
        spindle_hz=rng.uniform(11.0, 14.0) if rat else rng.uniform(10.0, 13.0),
        spindles_per_minute=rng.uniform(2.0, 7.0),
        infraslow_seconds=rng.uniform(40.0, 65.0),
        infraslow_depth=rng.uniform(0.1, 0.4),
        variability=rng.uniform(0.6, 1.5),
        transition_scale=log_uniform(rng, 0.6, 1.6),
        rem_onset=rng.uniform(0.35, 0.65),
        drowsiness=rng.uniform(0.15, 0.65),
        restlessness=rng.uniform(0.0, 1.6),
        arousals_per_hour=log_uniform(rng, 5.0, 35.0),
        calm=_draw_calm(generator(seed, f"calm {species}")) if calm else NEVER_CALM,
    )


def _draw_calm(rng: np.random.Generator) -> Calm:
    return Calm(
        share=float(np.clip(rng.uniform(-0.5, 1.1), 0.0, 0.97)),
        tone=rng.uniform(0.15, 0.6),
        theta=rng.uniform(0.0, 1.0),
        burst_share=rng.uniform(0.04, 0.3),
    )


def _draw_cortices(rng: np.random.Generator, rat: bool) -> tuple[Cortex, Cortex]:
    between = rng.uniform
    falls = [between(0.15, 1.7), between(0.7, 1.7), between(1.1, 2.3), between(1.2, 2.7)]
    falls[0] += 0.3 * rat
    nrem = np.array([between(-1.6, 0.5) + 0.6 * rat, 0, *-np.cumsum([*falls, between(1.8, 3.2)])])

    delta = -between(0.8, 2.4) - 0.4 * rat
    sigma = -between(0.6, 1.9) - 0.4 * rat
    beta = min(sigma + between(0.3, 1.4), 0.45)
    gamma = between(-0.15, 1.1)
    theta = (delta + sigma) / 2 + between(-0.4, 0.3)
    wake = np.array([delta + between(-0.1, 0.7), delta, theta, sigma, beta, gamma, gamma])
    lower = between(0.0, 0.7)
    shift = [-lower - between(0, 0.4), -lower, 0, between(-0.1, 0.5), between(-0.1, 0.5)]
    rem = wake + np.array([*shift, between(-0.45, 0.2), between(-0.7, 0.0)])

    rem_theta = between(-1.6, 0.3)
    wake_below_rem = between(-0.1, 1.2)
    spindle, surge, swing = between(2.0, 3.8), between(0.15, 0.8), between(0.8, 2.2)

    def cortex(back: float, rem_theta: float) -> Cortex:
        # Towards the hippocampus theta grows, while slow waves and spindles shrink.
        slower = back * np.array([0.15, 0.15, 0.2, 0.2, 0.15, 0.0, 0.0])
        rem_theta = max(rem_theta, float(rem[1] + slower[1]) + 0.4)
        return Cortex(
            nrem=tuple((nrem + back * np.array([0, 0, 0.3, 0, 0, 0.1, 0.1])).tolist()),
            wake=tuple((wake + slower).tolist()),
            rem=tuple((rem + slower).tolist()),
            rem_theta=rem_theta,
            wake_theta=rem_theta - wake_below_rem,
            spindle_size=spindle * (1 - 0.3 * back),
            rem_surge=surge,
            pressure_swing=swing * (1 - 0.35 * back),
        )

    return cortex(0.0, rem_theta), cortex(1.0, min(rem_theta + between(0.5, 2.0), 1.5))


def _draw_muscle(rng: np.random.Generator, rat: bool) -> Muscle:
    wake_ratio = 1.3 * (10 / 1.3) ** rng.beta(1.1, 1.4)
    heart = rng.uniform(4.8, 6.2) if rat else rng.uniform(7.0, 10.0)
    # An electrode that shows little of wake shows little of atonia either.
    atonia = max(0.0, rng.uniform(-0.15, 0.75)) * min(1.0, math.log(wake_ratio))
    return Muscle(
        wake_ratio=wake_ratio,
        rem_ratio=math.exp(-atonia),
        quiet_share=rng.uniform(0.2, 0.7),
        burstiness=rng.uniform(0.25, 0.6),
        relaxing_seconds=log_uniform(rng, 8.0, 90.0),
        posture_spread=rng.uniform(0.05, 0.33) * min(1.0, 0.25 + math.log(wake_ratio)),
        twitch_hz=log_uniform(rng, 0.03, 0.3),
        twitch_ratio=log_uniform(rng, 1.5, 4.0),
        peak_hz=log_uniform(rng, 35.0, 160.0),
        heart_hz=(heart * rng.uniform(1.1, 1.3), heart, heart * rng.uniform(0.95, 1.1)),
    )
