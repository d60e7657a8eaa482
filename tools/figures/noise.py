"""Print the figures of the checks in docs/reference/checks.md, from the repository's root:

python -m tools.figures.noise DATA
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from cageside import ReadOptions, open_recording, read_scores, score, simulate
from cageside.analysis.measures import measure
from cageside.readers import open_input
from cageside.recording import Source
from cageside_kernels.presence import PresenceKernel
from cageside_models.checks.plausibility import LivePlausibility, mark_implausible
from cageside_models.checks.presence import screen_whole
from cageside_models.epochs import Decisions, Epochs
from cageside_models.stages import Quality, Stage
from host.tests import noise_cases
from host.tests import scoring_cases as cases
from tools.recipes.sleep_limits import in_longer_epochs
from tools.recipes.sleep_statistics import read_hypnograms

Row = tuple[str, str, str]
Stages = NDArray[np.int8]

SIZES = (0.05, 1, 10)  # of the noise, against the signal that it replaces


@dataclass(frozen=True)
class Subject:
    """A good recording, of which `lost` epochs are to be replaced by noise."""

    data: str
    name: str
    labels: Stages
    lost: int
    spoil: Callable[..., Source]  # takes the kind of noise and a slice of epochs
    keep: Callable[[NDArray[np.intp]], Source]  # only these epochs


def signal_subject(data: str, name: str, signals: dict, labels: Stages | None) -> Subject:
    """At 128 Hz. Without labels, the stages of the good recording stand for them."""
    recording = cases.in_memory(signals, 128)
    labels = score(recording).stages if labels is None else labels

    def spoil(kind: str, rows: slice, **how: object) -> Source:
        return noise_cases.unplugged(recording, kind, 4 * rows.start, 4 * rows.stop, **how)

    def keep(rows: NDArray[np.intp]) -> Source:
        cut = {k: x[: 512 * len(labels)].reshape(-1, 512)[rows].ravel() for k, x in signals.items()}
        return cases.in_memory(cut, 128)

    return Subject(data, f"{name}, 20 min of noise", labels, 300, spoil, keep)


def table_subject(path: Path, first: int, *, shares: bool = False, smooth: int = 1) -> Subject:
    table, labels = cases.labelled_table(path)
    hour = round(3600 / table.epochs.seconds)
    rows = slice(first, first + 5 * hour)
    table, finish = cases.rows_of(table, rows), noise_cases.as_shares if shares else lambda t: t

    def spoil(kind: str, rows: slice, **how: object) -> Source:
        return finish(noise_cases.unplugged_table(table, kind, rows, smooth=smooth, **how))

    name = f"5 h of `{path.parent.name}/{path.name}`{' as shares' * shares}, 1 h of noise"
    return Subject("real", name, labels[rows], hour, spoil, partial(cases.rows_of, finish(table)))


def subjects(data: Path) -> Iterator[Subject]:
    animal = simulate(hours=1.5, rate=128, seed=4)
    signals = {label: x for label, x in cases.signals_of(animal).items() if label != "EM"}
    yield signal_subject("simulated", "1.5 h of signal", signals, animal.labels.stages)
    real = cases.signals_of(open_recording(data / "mouse-29min.edf"))
    twice = {label: np.tile(resample_poly(x, 16, 125)[: 435 * 512], 2) for label, x in real.items()}
    yield signal_subject("real, no labels", "`mouse-29min.edf` twice", twice, None)
    yield table_subject(data / "mouse-bands/recovery.csv", 0)
    yield table_subject(data / "mouse-bands/recovery.csv", 0, shares=True)
    yield table_subject(data / "mouse-second-lab/day1.csv", 2160, smooth=5)


def spans(subject: Subject) -> list[slice]:
    rest = len(subject.labels) - subject.lost
    return [slice(start, start + subject.lost) for start in (0, rest // 2, rest)]


def with_noise(subject: Subject) -> Iterator[Row]:
    """Each kind at the start, in the middle and at the end, against the same with it cut out."""
    for live in (False, True):
        staged, changes = np.zeros((len(noise_cases.KINDS), 3)), []
        for place, rows in enumerate(spans(subject)):
            good = np.delete(np.arange(len(subject.labels)), rows)
            labels = subject.labels[good]
            alone = cases.accuracy(labels, score(subject.keep(good), live=live).stages)
            for number, kind in enumerate(noise_cases.KINDS):
                spoilt = subject.spoil(kind, rows, size=SIZES[(number + place) % 3], seed=number)
                stages = score(spoilt, live=live).stages
                staged[number, place] = np.mean(stages[rows] <= Stage.REM)
                changes.append(100 * (cases.accuracy(labels, stages[good]) - alone))
        worst = staged.mean(axis=1).argmax()
        yield (
            subject.data,
            f"{subject.name}, {'live' if live else 'final'}",
            f"{staged.mean():.1%} of the noise gets a stage (worst kind, {noise_cases.KINDS[worst]}"
            f": {staged[worst].mean():.1%}); good epochs change by {np.mean(changes):+.1f} points "
            f"(at worst {min(changes):+.1f})",
        )


def found(epochs: Epochs, bit: Quality) -> NDArray[np.bool_]:
    """[final or live, epoch]: where the check sets this bit."""
    final = screen_whole(epochs).quality & ~epochs.quality
    return np.array([final, PresenceKernel(epochs.seconds).push(epochs.measures)[0]]) & int(bit) > 0


def measured(source: Source, **options: str) -> Epochs:
    return Epochs.join(list(measure(source, ReadOptions(**options))))


def one_lead(subject: Subject) -> Row:
    results = []
    for lead, bit in (("EEG", Quality.NO_SIGNAL), ("EMG", Quality.BAD_EMG)):
        shares = []
        for (number, kind), (place, rows) in product(
            enumerate(noise_cases.KINDS), enumerate(spans(subject))
        ):
            spoilt = subject.spoil(kind, rows, size=SIZES[(number + place) % 3], leads=[lead])
            shares.append(found(measured(spoilt), bit)[:, rows].mean(axis=1))
        results.append("{}: {:.0%} found, live {:.0%}".format(lead, *np.mean(shares, axis=0)))
    return subject.data, f"{subject.name} in one lead", "; ".join(results)


def good_signal(data: Path) -> Iterator[Row]:
    second = measured(open_input(data / "mouse-second-lab/day1.csv"))
    raw = ("mouse-29min.edf", "mouse-mat/10mins_example_mat.mat")
    groups = {
        "`recovery.csv`": [measured(open_input(data / "mouse-bands/recovery.csv"))],
        "`mouse-second-lab`": [second],
        "its hours, each alone": [second[at : at + 360] for at in range(0, len(second), 360)],
        "three mice's raw signal": [
            *(measured(open_input(data / name)) for name in raw),
            measured(open_input(data / "mouse-sleepsign/signals.txt"), eeg="Ch1", emg="Ch2"),
        ],
        "two human nights, one learnt from": [
            measured(open_input(p)) for p in data.glob("human-ucddb/night*.edf")
        ],
    }
    for name, group in groups.items():
        eeg, emg = (
            np.hstack([found(epochs, bit) for epochs in group]).mean(axis=1)
            for bit in (Quality.NO_SIGNAL, Quality.BAD_EMG)
        )
        result = "{:.2%} called absent, live {:.2%}; EMG called lost in {:.2%}, live {:.2%}"
        yield "real", f"Good signal: {name}", result.format(*eeg, *emg)


def expert_hypnograms(data: Path) -> Iterator[Row]:
    own = [stages for _, _, stages in read_hypnograms(data / "mouse-hypnograms")]
    others = [read_scores(path).stages for path in sorted(data.glob("mouse-three-scorers/*.txt"))]
    for name, group, seconds in (
        ("the 92 mice that set the limits", own, 4),
        ("the same in epochs of 20 s", [in_longer_epochs(stages, 5) for stages in own], 20),
        ("`mouse-three-scorers`", others, 10),
    ):
        given = [Decisions(0, s, np.empty((len(s), 0)), np.zeros(len(s), np.uint16)) for s in group]
        final = np.concatenate([mark_implausible(each, seconds).quality for each in given]) > 0
        live = np.concatenate([LivePlausibility(seconds).mark(each).quality for each in given]) > 0
        rem = live[np.concatenate(group) == Stage.REM].mean()
        result = f"{final.mean():.2%} of epochs called implausible; live, {rem:.2%} of REM"
        yield "real", f"Experts' stages: {name}", result


def checks(data: Path) -> Iterator[Row]:
    for subject in subjects(data):
        yield from with_noise(subject)
        yield one_lead(subject)
    yield from good_signal(data)
    yield from expert_hypnograms(data)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    print("| Data | Check | Result |\n|---|---|---|")
    for row in checks(parser.parse_args().data):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
