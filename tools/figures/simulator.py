"""Set simulated mice beside real ones: spectra, features, transitions and sleep structure.

python tools/figures/simulator.py DATA --out DIR
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.signal import periodogram
from sleep_statistics import hours_since_lights_on, read_hypnograms, whole_bouts

from cageside._base.palette import STAGE_COLOURS
from cageside.readers import open_recording
from cageside.recording import Recording
from cageside.simulation import draw_hypnogram, simulate
from cageside_models.stages import RODENT_STAGES, Stage

Floats = NDArray[np.float64]
Stages = NDArray[np.int8]

WAKE, NREM, REM = RODENT_STAGES
BANDS_HZ = {"Delta": (0.5, 4), "Theta": (6, 9), "Alpha": (8, 12), "Beta": (15, 30)}
FEATURES = (*BANDS_HZ, "EMG")
TRANSITIONS = ((WAKE, NREM), (NREM, WAKE), (NREM, REM), (REM, WAKE))
AROUND = 10  # epochs on each side of a transition


@dataclass(frozen=True)
class Mouse:
    stages: Stages
    features: Floats  # [epoch, feature]: natural logs, against the mean in NREM


def epoch_spectra(recording: Recording, channel: int) -> tuple[Floats, Floats]:
    return spectra_of(recording.read(channel), recording.channels[channel].rate)


def spectra_of(samples: Floats, rate: float) -> tuple[Floats, Floats]:
    size = round(4 * rate)
    epochs = samples[: len(samples) // size * size].reshape(-1, size)
    hz, power = periodogram(epochs, rate, "hann")
    return hz, power


def log_band(hz: Floats, power: Floats, low: float, high: float) -> Floats:
    off_mains = (np.abs(hz - 50) > 2) & (np.abs(hz - 60) > 2)
    return np.asarray(np.log(power[..., (hz >= low) & (hz < high) & off_mains].sum(axis=-1)))


def against_nrem(stages: Stages, features: Floats) -> Mouse:
    return Mouse(stages, features - np.nanmean(features[stages == NREM], axis=0))


def labelled_mouse(data: Path) -> Mouse:
    table = np.genfromtxt(data / "mouse-bands/baseline.csv", delimiter=",", names=True)
    values = np.column_stack([table[name] for name in FEATURES])
    values[(values <= 0).any(axis=1)] = np.nan
    names = np.loadtxt(data / "mouse-bands/baseline.labels.csv", str, delimiter=",")[1:, 2]
    return against_nrem(np.array([Stage.from_label(n) for n in names], np.int8), np.log(values))


def real_spectra(data: Path) -> Iterator[tuple[str, Stage, Floats, Floats]]:
    """These have no labels: two are all wake, and a rough rule picks clear epochs of the third."""
    recording = open_recording(data / "mouse-29min.edf")
    hz, power = epoch_spectra(recording, 0)
    emg = log_band(*epoch_spectra(recording, 1), 30, 70)
    delta = log_band(hz, power, 0.5, 4)
    ratio = np.convolve(log_band(hz, power, 6, 9) - delta, np.ones(5) / 5, "same")
    wake = emg > np.percentile(emg, 85)
    clear = (wake, ~wake & (delta > np.median(delta)), ~wake & (ratio > np.percentile(ratio, 92)))
    for stage, epochs in zip(RODENT_STAGES, clear, strict=True):
        yield "mouse-29min", stage, hz, np.median(power[epochs], axis=0)
    matlab = loadmat(data / "mouse-mat/10mins_example_mat.mat", simplify_cells=True)["data"]
    text = np.loadtxt(data / "mouse-sleepsign/signals.txt", delimiter=",", skiprows=19, usecols=1)
    for name, eeg, rate in (("mouse-mat", matlab["EEG_P"], 305), ("mouse-sleepsign", text, 128)):
        hz, power = spectra_of(eeg, rate)
        yield name, WAKE, hz, np.median(power, axis=0)


def draw_spectra(hz: Floats, simulated: Floats, data: Path) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    axes = figure.subplots(1, 3, sharey=True)

    def shape(hz: Floats, power: Floats) -> tuple[Floats, Floats]:
        shown = (hz >= 0.5) & (hz <= 100)
        return hz[shown], power[shown] / np.exp(log_band(hz, power, 1, 20)) / hz[1]

    for stage in RODENT_STAGES:
        for power in simulated[:, stage]:
            axes[stage].loglog(*shape(hz, power), color=STAGE_COLOURS[stage], lw=0.6, alpha=0.45)
        axes[stage].set(title=f"{stage.label}: simulated in colour", xlabel="Hz", ylim=(1e-6, 1))
    styles = {"mouse-29min": "-", "mouse-mat": "--", "mouse-sleepsign": ":"}
    for name, stage, real_hz, power in real_spectra(data):
        smooth = np.convolve(power, [0.25, 0.5, 0.25], "same")
        axes[stage].loglog(
            *shape(real_hz, smooth), "k" + styles[name], lw=1.2, label=f"real, {name}"
        )
        axes[stage].legend(loc="lower left", frameon=False)
    axes[0].set_ylabel("Share of 1–20 Hz power, per Hz")
    return figure


def course(mouse: Mouse, old: Stage, new: Stage) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(mouse.stages, 2 * AROUND)
    steady = (windows[:, AROUND - 4 : AROUND + 3] == [old] * 4 + [new] * 3).all(axis=1)
    rows = np.flatnonzero(steady)[:, None] + np.arange(2 * AROUND)
    return np.asarray(np.nanmean(mouse.features[rows], axis=0))


def draw_transitions(real: Mouse, simulated: list[Mouse]) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    axes = figure.subplots(len(FEATURES), len(TRANSITIONS), sharex=True, sharey="row")
    seconds = (np.arange(-AROUND, AROUND) + 0.5) * 4
    for column, (old, new) in enumerate(TRANSITIONS):
        courses = np.array([course(mouse, old, new) for mouse in simulated])
        for row, name in enumerate(FEATURES):
            axis = axes[row, column]
            axis.plot(seconds, courses[:, :, row].T, color=STAGE_COLOURS[new], lw=0.6, alpha=0.5)
            axis.plot(seconds, course(real, old, new)[:, row], "k")
            axes[row, 0].set_ylabel(f"log {name}")
        axes[0, column].set_title(f"{old.label} to {new.label}")
    figure.supxlabel("Seconds from the transition. Black: the real mouse; colour: simulated mice")
    return figure


def moments(mouse: Mouse, stage: Stage) -> Floats:
    """[mean, SD, autocorrelation one epoch on, the same five epochs on][feature]"""
    values = np.where((mouse.stages == stage)[:, None], mouse.features, np.nan)
    mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    z = (values - mean) / sd
    return np.array([mean, sd, *(np.nanmean(z[lag:] * z[:-lag], axis=0) for lag in (1, 5))])


def print_row(*cells: Any) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_features(real: Mouse, simulated: list[Mouse]) -> None:
    print("\nReal mouse, then the lowest to the highest simulated one")
    print_row("Stage", "Feature", "Mean", "SD", "Correlation at 4 s", "At 20 s")
    for stage in RODENT_STAGES:
        theirs, ours = moments(real, stage), np.array([moments(m, stage) for m in simulated])
        low, high = ours.min(axis=0), ours.max(axis=0)
        for f, name in enumerate(FEATURES):
            cells = [f"{theirs[k, f]:.2f} ({low[k, f]:.2f} to {high[k, f]:.2f})" for k in range(4)]
            print_row(stage.label, name, *(cell.replace("-0.00", "0.00") for cell in cells))


def structure(stages: Stages) -> dict[str, float]:
    bouts = list(whole_bouts(stages))
    hours = len(stages) / 900
    light = hours_since_lights_on(stages) < 12
    found = {f"{s.label}, % of the day": 100 * np.mean(stages == s) for s in RODENT_STAGES}
    found["Wake, % of the light phase"] = 100 * np.mean(stages[light] == WAKE)
    found["Wake, % of the dark phase"] = 100 * np.mean(stages[~light] == WAKE)
    for stage in RODENT_STAGES:
        lengths = [4 * bout.epochs for bout in bouts if bout.stage == stage]
        found[f"{stage.label} bouts an hour"] = np.float64(len(lengths) / hours)
        found[f"{stage.label} bout, median s"] = np.median(lengths)
    return {name: float(value) for name, value in found.items()}


def print_structure(data: Path) -> None:
    days = [s for _, _, s in read_hypnograms(data / "mouse-hypnograms") if len(s) >= 23.5 * 900]
    groups = [
        [structure(stages) for stages in hypnograms]
        for hypnograms in (days, [draw_hypnogram(seed, 21600) for seed in range(200)])
    ]
    print("\nMedian (10th to 90th percentile)")
    print_row("", f"{len(days)} real recordings", "200 simulated days")
    for name in groups[0][0]:
        spans = [np.percentile([one[name] for one in group], [50, 10, 90]) for group in groups]
        print_row(name, *("{:.1f} ({:.1f} to {:.1f})".format(*span) for span in spans))


def print_speed() -> None:
    began = time.process_time()
    simulation = simulate(hours=24, rate=256)
    for first in range(0, simulation.channels[0].sample_count, 1 << 18):
        for channel in range(len(simulation.channels)):
            simulation.read_stored(channel, first, first + (1 << 18))
    print(f"\nA day of three channels at 256 Hz: {time.process_time() - began:.2f} CPU s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--out", type=Path, required=True, help="a folder for the pictures")
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()

    mice, spectra = [], []
    for seed in range(options.seeds):
        simulation = simulate(hours=8, rate=256, seed=seed, start=datetime(2026, 1, 5, 14))
        stages = simulation.labels.stages
        hz, power = epoch_spectra(simulation, 0)
        emg = log_band(*epoch_spectra(simulation, 1), 30, 70) / 2
        bands = [log_band(hz, power, *edges) for edges in BANDS_HZ.values()]
        mice.append(against_nrem(stages, np.column_stack([*bands, emg])))
        spectra.append([np.median(power[stages == stage], axis=0) for stage in RODENT_STAGES])
    real = labelled_mouse(options.data)
    print_features(real, mice)
    print_structure(options.data)
    print_speed()
    options.out.mkdir(parents=True, exist_ok=True)
    draw_transitions(real, mice).savefig(options.out / "simulator-transitions.png", dpi=90)
    draw_spectra(hz, np.array(spectra), options.data).savefig(
        options.out / "simulator-spectra.png", dpi=90
    )


if __name__ == "__main__":
    main()
