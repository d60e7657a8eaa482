"""Putting the fingerprint together: a heat map and a table for each electrode, and for groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cageside._base.progress import Progress
from cageside.analysis.clock import Clock
from cageside.analysis.fingerprint import ALL_STAGES, BANDS_HZ, DosePeriods, band_bins, profile
from cageside.analysis.measures import measure
from cageside.analysis.table import Pooling, Row, distinct, where
from cageside.analysis.timeline import flagged_stretches
from cageside.readers import ReadOptions, choose_channels
from cageside.readers.channels import of_animal, role_of
from cageside.recording import Recording
from cageside.report import page
from cageside.report.figures import style
from cageside.report.figures.heat_map import heat_map
from cageside.report.output import write_group_tables
from cageside.report.page import Chapter, PageSection
from cageside.report.run import ReportRun
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside.study.animals import printable
from cageside.study.dose import dose_mark, moment_from_text
from cageside.study.jobs import Job, slug
from cageside.study.loading import (
    events_of,
    marks_among,
    open_job,
    place,
    scored_by,
    scored_channels,
)
from cageside.study.schedule import clock_of
from cageside.study.settings import DoseSettings
from cageside.tables.names import find_named
from cageside.tables.writing import write_table
from cageside_models.epochs import Epochs
from cageside_models.errors import CagesideError
from cageside_models.stages import UNUSABLE

_SHORTEST_BASELINE_SECONDS = 60.0
_POOLING = Pooling(
    ("electrode", "stage", "band", "from_minutes", "to_minutes"), {"percent_of_baseline": None}
)
_DEFINITION = (
    "Mean power density in each band as a percentage of the {s.baseline:g} min before the dose, in "
    "bins of {s.bin:g} min. Hann windows of 2.56 s overlap by half; 45–55 Hz, gaps and artefacts "
    "are left out. A stage is compared with the same stage in the baseline. Grey cells had under "
    "30 s of signal, there or in the baseline. Bands (Hz): "
    + ", ".join(f"{band} {low:.2f}–{high:.2f}" for band, (low, high) in BANDS_HZ.items())
    + "."
)


def write_fingerprint_page(run: ReportRun, settings: DoseSettings, path: Path) -> None:
    folder = path.parent
    table: list[Row] = []

    def one(job: Job, progress: Progress) -> Chapter:
        chapter, rows = _profile(job, settings, progress)
        chapter.folded = len(run.jobs) > page.MOST_DRAWN_IN_FULL
        for number, electrode in enumerate(distinct(rows, "electrode"), 1):
            own = [row for row in where(rows, electrode=electrode) if row["from_minutes"] >= 0]
            block = PageSection(electrode, files=["fingerprint.csv"])
            figure = heat_map(own, "percent_of_baseline", f"{job.name}, {electrode}")
            stem = run.figure_stem(job, f"fingerprint_{number}_{slug(electrode)}")
            page.add_picture(block, figure, folder, stem, small=chapter.folded)
            block.tables = [_wide(own, "percent_of_baseline")]
            chapter.blocks.append(block)
        table.extend(job.identity | row for row in rows)
        run.tell(chapter.notes)
        return chapter

    with style.journal_style():
        chapters = run.each_job(one)
        title = chapters[0].title if len(chapters) == 1 else f"{len(chapters)} recordings"
        if len(chapters) > 1 and any(job.group for job in run.jobs):
            chapters.insert(0, _groups(table, folder))
    chapters[0].blocks[0].definition += _DEFINITION.format(s=settings)
    write_table(folder / "fingerprint.csv", table)
    page.write_page(path, "Pharmaco-EEG fingerprint", title, chapters, run.failures)


def _profile(job: Job, settings: DoseSettings, progress: Progress) -> tuple[Chapter, list[Row]]:
    notes: list[str] = []
    recording, scores, scores_file = open_job(job, notes)
    if not isinstance(recording, Recording):
        raise CagesideError(f"{job.path}: a fingerprint needs the raw EEG; give the recording")
    clock = clock_of(job, recording.start, notes)
    dose, dose_fact = _dose(job, recording, settings, clock, notes)
    options = job.options
    electrodes = _electrodes(recording, options, settings.electrodes, scores)
    facts = {"Signals": recording.path.name, "Dose": dose_fact}
    if scores is None and settings.stages:
        scores = _score(recording, options, electrodes[0], notes)
    timeline, artefacts = None, []
    if scores is not None:
        facts["Scores"] = scored_by(scores, scores_file)
        scores, timeline = place(job, recording, scores, notes)
        artefacts = flagged_stretches(scores)
    design = DosePeriods(settings.baseline * 60, settings.bin * 60, settings.after * 60)
    by_stage = timeline if settings.stages else None
    rows: list[Row] = []
    for done, channel in enumerate(electrodes):
        described = recording.channels[channel]
        if absent := [band for band in BANDS_HZ if band not in band_bins(described.rate)]:
            notes.append(
                f"{job.path}: {described.label} is sampled too slowly for {', '.join(absent)}"
            )
        if len(absent) < len(BANDS_HZ):
            spoilt = artefacts + _faults(recording, channel)
            name = printable(described.label) or f"channel {channel + 1}"
            name += f" ({channel + 1})" * bool(where(rows, electrode=name))
            found = profile(recording, channel, dose, design, by_stage, spoilt)
            rows += [row | {"electrode": name} for row in found]
            if np.isnan(found[0]["power"]):
                notes.append(f"{job.path}: {name} has no usable signal in the baseline")
        progress((done + 1) / len(electrodes))
    if not any(row["percent_of_baseline"] > 0 for row in rows):
        raise CagesideError(
            f"{job.path}: the baseline has no usable EEG; check --dose, or lengthen --baseline"
        )
    return Chapter(job.title, facts, list(dict.fromkeys(map(printable, notes)))), rows


def _dose(
    job: Job, recording: Recording, settings: DoseSettings, clock: Clock, notes: list[str]
) -> tuple[float, str]:
    """The dose's time in seconds from the first sample, and where that time came from."""
    text, wanted = job.columns.get("dose_time"), job.columns.get("dose_mark")
    if not (text or wanted):
        text, wanted = settings.dose, settings.mark
    if text:
        dose, how = moment_from_text(job.path, text, clock, recording.duration), ""
    else:
        mark = dose_mark(job.path, marks_among(events_of(job, recording, notes)), wanted)
        dose, how = mark.onset, f", at the mark {mark.text!r}"
    when = f"{dose / 60:.6g} min from the start"
    if dose < _SHORTEST_BASELINE_SECONDS or dose > recording.duration - 60:
        raise CagesideError(
            f"{job.path}: it lasts {recording.duration / 60:.6g} min, and a dose {when} leaves "
            f"under a minute {'before' if dose < 60 else 'after'} it; give --dose with its unit, "
            "as 30min"
        )
    if dose < settings.baseline * 60 - 1:
        notes.append(f"{job.path}: the baseline is only the {dose / 60:.3g} min before the dose")
    if how and not wanted:
        notes.append(f"{job.path}: the dose was taken to be {when}{how}")
    return dose, when + (f" ({clock.text(dose).replace('T', ' ')})" if clock.text(0) else "") + how


def _electrodes(
    recording: Recording, options: ReadOptions, named: Sequence[str], scores: Scores | None
) -> list[int]:
    labels = [channel.label for channel in recording.channels]
    among = of_animal(recording.path, labels, options.animal)
    if named:
        found = [find_named(recording.path, labels, name, "--electrode", among) for name in named]
        return list(dict.fromkeys(found))
    eegs = [index for index in among if _is_eeg(labels[index])]
    if scores is not None:
        options = options.over(scored_channels(scores, recording))
    if eegs and not recording.roles:
        options = options.over(ReadOptions(eeg=str(eegs[0] + 1)))
    chosen = choose_channels(recording, options)
    others = {index for role, index in chosen.items() if not role.startswith("eeg")}
    if recording.roles:  # a box also records inputs that nothing is plugged into
        eegs = []
    return [i for i in dict.fromkeys([*chosen.values(), *eegs]) if i not in others]


def _is_eeg(label: str) -> bool:
    sites = ("frontal", "parietal", "occipital", "cort", "lfp")
    role = role_of(label)
    return role == "eeg" or (role is None and any(site in label.casefold() for site in sites))


def _score(
    recording: Recording, options: ReadOptions, electrode: int, notes: list[str]
) -> Scores | None:
    if not recording.roles:
        options = options.over(ReadOptions(eeg=str(electrode + 1)))
    try:
        scores = score(recording, options)
    except CagesideError as error:
        notes.append(f"{error} (so there is no profile by stage)")
        return None
    notes.append(
        f"{recording.path}: it was scored just now, and a drug that changes the EEG can mislead "
        "the scorer; check the stages with cageside view before trusting the profile by stage"
    )
    return replace(scores, warnings=[])


def _faults(recording: Recording, channel: int) -> list[tuple[float, float]]:
    """Where this electrode is flat or clipped. The scores' flags cover only the scored one."""
    alone = ReadOptions(eeg=str(channel + 1), eeg2="none", emg="none", em="none")
    epochs = Epochs.join(list(measure(recording, alone)))
    onsets = np.flatnonzero(epochs.quality & int(UNUSABLE)) * epochs.seconds
    return [(onset, epochs.seconds) for onset in onsets.tolist()]


def _groups(table: Sequence[Row], folder: Path) -> Chapter:
    after = [row for row in table if row["from_minutes"] >= 0]
    _, means = write_group_tables(folder, "fingerprint", after, _POOLING)
    chapter = Chapter("Groups")
    pairs = dict.fromkeys((row["group"], row["electrode"]) for row in means)
    for number, (group, electrode) in enumerate(pairs, 1):
        own = where(means, group=group, electrode=electrode)
        title = f"{group}, {electrode} (n = {max(row['n'] for row in own)})"
        block = PageSection(title, files=["group_fingerprint.csv"], tables=[_wide(own, "mean")])
        stem = f"figures/groups.mean_fingerprint_{number}_{slug(group)}_{slug(electrode)}"
        page.add_picture(block, heat_map(own, "mean", title), folder, stem)
        chapter.blocks.append(block)
    chapter.blocks[0].definition = "Mean ± SEM of the animals' own percentages. "
    return chapter


def _wide(rows: Sequence[Row], value: str) -> page.ShownTable:
    """All stages together: a row for each bin and a column for each band."""
    lines: dict[float, Row] = {}
    for row in where(rows, stage=ALL_STAGES):
        minutes = f"{row['from_minutes']:g} to {row['to_minutes']:g}"
        line = lines.setdefault(row["from_minutes"], {"minutes": minutes})
        line[row["band"]] = row[value]
        if "sem" in row:
            line[row["band"]] = page.mean_and_sem(row)
        line["used"] = row.get("minutes_used", row.get("n"))
    headings = {"minutes": "Minutes after dose"} | {band: band.capitalize() for band in BANDS_HZ}
    headings["used"] = "n" if value == "mean" else "Minutes used"
    return page.shown_table(list(lines.values()), headings)
