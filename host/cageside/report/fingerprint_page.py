"""Putting the fingerprint together: a heat map and a table for each electrode, and for groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cageside._base.errors import describe
from cageside._base.progress import Progress, within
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
from cageside.report.run import ReportRun, scored_now
from cageside.report.spool import RowSpool
from cageside.scores import Scores
from cageside.study.animals import printable
from cageside.study.design import some_of
from cageside.study.doses import Dose, marked_doses, matched_doses, stated_doses
from cageside.study.group_tables import GroupTable
from cageside.study.groups import Groups
from cageside.study.jobs import Job, slug
from cageside.study.joined import Stretch, excerpt
from cageside.study.loading import OpenJob, scored_channels
from cageside.study.provenance import scored_by
from cageside.study.scored import ScoredRecording
from cageside.study.settings import DoseSettings
from cageside.tables.names import find_named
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
    groups = Groups(run.jobs, tables={"fingerprint": GroupTable(_POOLING)})
    is_folded = run.expected_timelines > page.MOST_DRAWN_IN_FULL

    def one(jobs: list[Job], progress: Progress) -> list[Chapter]:
        files = run.each(partial(_open, settings), jobs, lambda job: job.path)
        if settings.stages:
            _score_missing(run, files, within(progress, 0, 0.3))
        dosed = _doses(run, run.timelines(files), settings)
        profiles = run.each(partial(_profile, settings), dosed, lambda pair: pair[0].job.path)
        for job, chapter, rows in profiles:
            chapter.folded = is_folded
            for number, electrode in enumerate(distinct(rows, "electrode"), 1):
                own = _after_dose(where(rows, electrode=electrode))
                block = PageSection(electrode, files=["fingerprint.csv"])
                figure = heat_map(own, "percent_of_baseline", f"{job.name}, {electrode}")
                stem = run.figure_stem(job, f"fingerprint_{number}_{slug(electrode)}")
                page.add_picture(block, figure, folder, stem, small=chapter.folded)
                block.tables = [_wide(own, "percent_of_baseline")]
                chapter.blocks.append(block)
            spool.add("fingerprint", [job.identity | row for row in rows])
            run.tell(chapter.notes)
        if profiles:
            groups.add([(job, {"fingerprint": _after_dose(rows)}) for job, _, rows in profiles])
        return [chapter for _, chapter, _ in profiles]

    with RowSpool(folder) as spool, style.journal_style():
        chapters = run.each_animal(one)
        spool.write_tables()
        title = chapters[0].title if len(chapters) == 1 else f"{len(chapters)} recordings"
        if len(chapters) > 1 and any(job.group for job in run.jobs):
            chapters.insert(0, _groups(groups, folder))
    chapters[0].blocks[0].definition += _DEFINITION.format(s=settings)
    chapters[0].notes = [*run.notes, *chapters[0].notes]
    page.write_page(path, "Pharmaco-EEG fingerprint", title, chapters, run.failures)


def _open(settings: DoseSettings, job: Job) -> OpenJob:
    """Open a file. Unless its scores or flags say otherwise, the first electrode is its EEG."""
    file = OpenJob.of(job)
    if not isinstance(file.source, Recording):
        raise CagesideError(f"{job.path}: a fingerprint needs the raw EEG; give the recording")
    first = _electrodes(file.source, job.options, settings.electrodes, file.scores)[0]
    options = job.options
    if file.scores is not None:
        options = options.over(scored_channels(file.scores, file.source))
    if not file.source.roles:
        options = options.over(ReadOptions(eeg=str(first + 1)))
    try:
        choose_channels(file.source, options)
    except CagesideError as error:  # the profile of all stages needs only the EEG
        options = replace(options, emg="none", em="none")
        if settings.stages and file.scores is None:
            file.notes.append(f"{error} (so it was scored from the EEG alone)")
    file.job = replace(job, options=options)
    return file


def _score_missing(run: ReportRun, files: Sequence[OpenJob], progress: Progress) -> None:
    for file, error in run.score_missing(files, progress):
        file.notes.append(f"{describe(error)} (so there is no profile by stage)")
    if fresh := scored_now(files):
        files[0].notes.append(
            f"{fresh}: it was scored just now, and a drug that changes the EEG can mislead "
            "the scorer; check the stages with cageside view before trusting the profile by stage"
        )


def _doses(
    run: ReportRun, timelines: Sequence[ScoredRecording], settings: DoseSettings
) -> list[tuple[ScoredRecording, Dose]]:
    """Each dose with its time line. A condition with none takes the time of day of another's."""
    doses: list[list[Dose] | CagesideError] = []
    for scored in timelines:
        try:
            stated = stated_doses(scored, settings.dose, settings.mark)
            doses.append(stated or _guessed_doses(scored))
        except CagesideError as error:
            doses.append(error)
    dosed = [
        (s, own[0].onset) for s, own in zip(timelines, doses, strict=True) if isinstance(own, list)
    ]
    pairs = []
    for scored, own in zip(timelines, doses, strict=True):
        is_stated = any(
            {"dose_time", "dose_mark"} & p.file.job.columns.keys() for p in scored.parts
        )
        others = [pair for pair in dosed if pair[0].job.condition != scored.job.condition]
        if isinstance(own, CagesideError) and others and not (is_stated or settings.dose):
            scored.notes.append(
                f"{scored.job.name}: it has no dose, so the time of day of its animal's was used"
            )
            own = matched_doses(scored, *others[0]) or own
        if isinstance(own, CagesideError):
            run.errors.append(own)
            continue
        for number, dose in enumerate(own, 1):
            name = scored.job.name + (f", dose {number}" if own[1:] else "")
            pairs.append((replace(scored, job=replace(scored.job, name=name)), dose))
    return pairs


def _guessed_doses(scored: ScoredRecording) -> list[Dose]:
    doses = marked_doses(scored, None)
    scored.notes += [
        f"{scored.job.path}: the dose was taken to be {onset / 60:.6g} min from the start, "
        f"at the mark {text!r}"
        for onset, text in doses
    ]
    return doses


def _profile(
    settings: DoseSettings, dosed: tuple[ScoredRecording, Dose]
) -> tuple[Job, Chapter, list[Row]]:
    scored, dose = dosed
    job, recording, notes = scored.job, scored.source, list(scored.notes)
    assert isinstance(recording, Recording)
    facts = {"Signals": some_of(part.file.job.path.name for part in scored.parts)}
    facts["Dose"] = _describe_dose(scored, dose, settings, notes)
    if len(scored.scores):
        facts["Scores"] = some_of(scored_by(p.file) for p in scored.parts if len(p.file.scores))
    design = DosePeriods(settings.baseline * 60, settings.bin * 60, settings.after * 60)
    by_stage = scored.timeline if settings.stages and len(scored.scores) else None
    rows: list[Row] = []
    for channel in _electrodes(recording, scored.options, settings.electrodes, None):
        described = recording.channels[channel]
        if absent := [band for band in BANDS_HZ if band not in band_bins(described.rate)]:
            notes.append(
                f"{job.path}: {described.label} is sampled too slowly for {', '.join(absent)}"
            )
        if len(absent) < len(BANDS_HZ):
            span = max(dose.onset - design.baseline, 0), dose.onset + design.after
            spoilt = flagged_stretches(scored.scores) + _faults(recording, channel, *span)
            name = printable(described.label) or f"channel {channel + 1}"
            name += f" ({channel + 1})" * bool(where(rows, electrode=name))
            found = profile(recording, channel, dose.onset, design, by_stage, spoilt)
            rows += [row | {"electrode": name} for row in found]
            if np.isnan(found[0]["power"]):
                notes.append(f"{job.path}: {name} has no usable signal in the baseline")
    if not any(row["percent_of_baseline"] > 0 for row in rows):
        raise CagesideError(
            f"{job.path}: the baseline has no usable EEG; check --dose, or lengthen --baseline"
        )
    return job, Chapter(job.title, facts, list(dict.fromkeys(map(printable, notes)))), rows


def _describe_dose(
    scored: ScoredRecording, dose: Dose, settings: DoseSettings, notes: list[str]
) -> str:
    path, onset, end = scored.job.path, dose.onset, scored.timeline.end
    when = f"{onset / 60:.6g} min from the start"
    if onset < _SHORTEST_BASELINE_SECONDS or onset > end - 60:
        raise CagesideError(
            f"{path}: it lasts {end / 60:.6g} min, and a dose {when} leaves under a minute "
            f"{'before' if onset < 60 else 'after'} it; give --dose with its unit, as 30min"
        )
    if onset < settings.baseline * 60 - 1:
        notes.append(f"{path}: the baseline is only the {onset / 60:.3g} min before the dose")
    moment = scored.clock.text(onset).replace("T", " ")
    return when + f" ({moment})" * bool(moment) + f", at the mark {dose.mark!r}" * bool(dose.mark)


def _after_dose(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if row["from_minutes"] >= 0]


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


def _faults(
    recording: Recording, channel: int, start: float, stop: float
) -> list[tuple[float, float]]:
    """Where this electrode is flat or clipped. The scores' flags cover only the scored one."""
    alone = ReadOptions(eeg=str(channel + 1), eeg2="none", emg="none", em="none")
    part = excerpt(recording, Stretch(start, min(stop, recording.duration) - start), channel)
    epochs = Epochs.join(list(measure(part, alone)))
    onsets = start + np.flatnonzero(epochs.quality & int(UNUSABLE)) * epochs.seconds
    return [(onset, epochs.seconds) for onset in onsets.tolist()]


def _groups(groups: Groups, folder: Path) -> Chapter:
    write_group_tables(folder, "fingerprint", groups)
    chapter, number = Chapter("Groups"), 0
    for cohort in groups.members:
        means = list(groups.tables["fingerprint"].mean_rows(cohort))
        for electrode in distinct(means, "electrode"):
            own, number = where(means, electrode=electrode), number + 1
            counts = sorted({row["n"] for row in own if row["n"]} or {0})
            count = f"{counts[0]}–{counts[-1]}" if counts[1:] else counts[0]
            title = f"{cohort.label}, {electrode} (n = {count})"
            block = PageSection(title, files=["group_fingerprint.csv"], tables=[_wide(own, "mean")])
            stem = (
                f"figures/groups.mean_fingerprint_{number}_{slug(cohort.label)}_{slug(electrode)}"
            )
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
