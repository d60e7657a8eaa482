"""A draft of the methods paragraph, from what was really done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from cageside.analysis.inference import LEAST_ANIMALS, PAIRED, WELCH
from cageside.analysis.table import Row, distinct, where
from cageside.study.design import some_of
from cageside.study.groups import Groups
from cageside.study.provenance import IMPORTED
from cageside.study.settings import Settings
from cageside_models.version import VERSION


def draft_methods(
    files: Sequence[Row], tables: Sequence[str], settings: Settings, groups: Groups, tests: set[str]
) -> str:
    """`files` are the rows of recordings.csv, and `tests` the names of the tests that were run."""
    sentences = [*_material(files, groups), *_scoring(files), *_measures(tables, settings, groups)]
    if tests:
        named = {
            PAIRED: "paired t-tests where the same animals were on both sides",
            WELCH: "Welch's t-tests where they were different animals",
        }
        sentences.append(
            "The animal was the unit of analysis. Differences were tested with two-sided "
            f"{' and '.join(text for name, text in named.items() if name in tests)} (SciPy), given "
            f"at least {LEAST_ANIMALS} animals a side. P values were corrected by Holm's method "
            "across the bins, phases or frequencies of each measure and comparison; 95% "
            "confidence intervals were not corrected."
        )
    return " ".join(sentences)


def _material(files: Sequence[Row], groups: Groups) -> Iterator[str]:
    sizes = "; ".join(f"{cohort.label}: n = {len(own)}" for cohort, own in groups.members.items())
    epochs = some_of((f"{row['epoch_seconds']:.4g}" for row in files), "or")
    hours = sum(row["scored_hours"] for row in files)
    yield (
        f"Sleep was analysed with Cageside {VERSION} in {_count(len(files), 'recording')} of "
        f"{_count(len(distinct(files, 'animal')), 'animal')}{f' ({sizes})' if sizes else ''}, "
        f"with {hours:,.1f} h of scored time in epochs of "
        f"{epochs} s."
    )
    if lights := [
        f"{row['lights_on']} to {row['lights_off']}"
        for row in files
        if row["start"] and row["lights_on"]
    ]:
        yield f"Lights were on from {some_of(lights, 'or')}."


def _scoring(files: Sequence[Row]) -> Iterator[str]:
    imported = where(files, stages_from=IMPORTED)
    automatic = [row for row in files if row["stages_from"] != IMPORTED]

    def share(rows: Sequence[Row]) -> str:
        return (
            "Stages" if len(rows) == len(files) else f"In {_count(len(rows), 'recording')}, stages"
        )

    if imported:
        yield f"{share(imported)} were imported [say who or what scored them]."
    if automatic:
        models = some_of(row["model"] for row in automatic if row["model"])
        by = f" by the model {models}" if models else ""
        yield f"{share(automatic)} were assigned automatically{by}."
        kinds = {
            "its own": "was calibrated on the recording itself",
            "together": "was calibrated on the animal's recordings together",
            "the box's": "calibrated itself while recording",
            "an earlier": "used an earlier calibration, unchanged",
            "its ": "used the calibration of the same animal's baseline, unchanged",
        }
        counts: dict[str, int] = {}
        for row in automatic:
            for start, how in kinds.items():
                if (row["calibration"] or "").startswith(start):
                    counts[how] = counts.get(how, 0) + 1
                    break
        if counts:
            listed = (f"{how} ({_count(count, 'recording')})" for how, count in counts.items())
            yield f"The scorer {some_of(listed, 'or')}."
        if anchored := sum("anchored" in (row["calibration"] or "") for row in automatic):
            yield f"A person's labels anchored the calibration of {_count(anchored, 'recording')}."
        if rules := [row["rules"] for row in automatic if row["rules"]]:
            yield f"Rules were then applied, in seconds: {some_of(rules, 'or')}."
    if judged := [row for row in files if row["doubted_percent"] is not None]:
        doubted = sum(row["doubted_percent"] * row["epochs"] for row in judged)
        percent = doubted / sum(row["epochs"] for row in judged)
        yield f"The scorer marked {percent:.1f}% of epochs as doubtful."
    if corrected := sum(row["corrected_epochs"] for row in files):
        percent = 100 * corrected / sum(row["epochs"] for row in files)
        yield f"A person set or confirmed {_count(corrected, 'epoch')} ({percent:.2g}%)."
    elif automatic:
        yield "No epoch was corrected by hand."


def _measures(tables: Sequence[str], settings: Settings, groups: Groups) -> Iterator[str]:
    yield (
        "Time in a stage is a percentage of scored time, without gaps and artefacts. A bout is an "
        "unbroken run of one stage, of any length."
    )
    if "spectra" in tables:
        yield "Spectra are means over artefact-free epochs, from Hann windows of up to 4 s."
    if "nrem_delta_by_hour" in tables:
        band = "0.5–4 Hz" if "spectra" in tables else "as exported"
        window = f" in {settings.baseline_window}" if settings.baseline_window else ""
        of = (
            f"the same animal's mean in NREM of the condition {groups.baseline}{window}"
            if groups.baseline
            else "its mean over all NREM of the same animal and condition"
        )
        yield f"NREM delta power ({band}) is a percentage of {of}."
    if "cumulative_sleep" in tables:
        yield "An animal's sleep was summed against its baseline at the same time of day."


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
