"""The checks of a whole study that docs/reference/study.md quotes. All data are simulated.

python tools/figures/study.py effects|false-positives|scaling FOLDER
"""

from __future__ import annotations

import csv
import os
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np

from cageside import ReadOptions, Scores, Stage, simulate, write_scores
from cageside.analysis.clock import Clock, whole
from cageside.analysis.structure import time_in_stages
from cageside.analysis.timeline import Timeline
from cageside.report import Settings
from cageside.simulation import draw_hypnogram
from cageside.study.groups import Groups
from cageside.study.jobs import Job

START = datetime(2026, 1, 5, 7)
RATE = 100
EPOCHS_AN_HOUR = 900
HOURS = 3  # of each day, which is enough for an hour before the dose and two after
DELTA_GAIN = 1.4  # of power, from the dose on
AWAKE_EPOCHS = 450  # from the dose on
SEEDS = 200
CONDITIONS = ("baseline", "dosed")


def hypnogram(seed: int, hours: int, day: int) -> Scores:
    stages = draw_hypnogram(seed, hours * EPOCHS_AN_HOUR, start_hour=7)
    count = len(stages)
    return Scores(np.arange(count) * 4.0, np.full(count, 4.0), stages, START + timedelta(days=day))


def cageside(folder: Path, *words: str) -> tuple[float, float]:
    """Run a command, and return its CPU seconds and peak megabytes."""
    child = subprocess.Popen([sys.executable, "-m", "cageside", *words], cwd=folder)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"cageside {' '.join(words)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def write_day(path: Path, mouse: int, day: int, is_treated: bool) -> float:
    """Write one recording, and return its true percentage of NREM."""
    labels = hypnogram(10 * mouse + day, HOURS, day)
    if is_treated:
        labels.stages[EPOCHS_AN_HOUR : EPOCHS_AN_HOUR + AWAKE_EPOCHS] = Stage.WAKE
    like = simulate(hours=0.01, rate=RATE, seed=mouse)
    made = simulate(
        hypnogram=labels, rate=RATE, seed=10 * mouse + day, animal=like.animal, rig=like.rig
    )
    eeg, emg = (made.read(made.roles[role]) for role in ("eeg", "emg"))
    if is_treated:
        after = eeg[3600 * RATE :]
        gain = np.where(np.fft.rfftfreq(len(after), 1 / RATE) < 4.5, DELTA_GAIN**0.5, 1)
        after[:] = np.fft.irfft(np.fft.rfft(after) * gain, len(after))
    signals = [
        edfio.EdfSignal(values, RATE, label=label, physical_dimension="uV")
        for label, values in (("EEG", eeg), ("EMG", emg))
    ]
    date = edfio.Recording(startdate=(START + timedelta(days=day)).date())
    edfio.Edf(signals, recording=date, starttime=START.time()).write(path)
    return 100 * float(np.mean(labels.stages == Stage.NREM))


def effects(folder: Path) -> None:
    """2 groups of 6 mice on 2 days, from recordings to the workbook in two commands."""
    rows, changes = ["animal,recording,group,condition,lights_on,dose_time"], defaultdict(list)
    for mouse in range(1, 13):
        group, nrem = "vehicle" if mouse <= 6 else "drug", []
        for day, condition in enumerate(CONDITIONS):
            name = f"m{mouse:02}_{condition}.edf"
            nrem.append(write_day(folder / name, mouse, day, group == "drug" and day == 1))
            rows.append(f"m{mouse:02},{name},{group},{condition},07:00,{'08:00' * day}")
        changes[group].append(nrem[1] - nrem[0])
    (folder / "study.csv").write_text("\n".join(rows) + "\n")
    study = ("study.csv", "--baseline", "baseline")
    cageside(folder, "score", *study, "--jobs", "1")
    cageside(folder, "report", *study, "--window", "dose0-2", "--out", "report")
    for group, own in changes.items():
        print(f"true change in NREM, {group}: {np.mean(own):.1f} points")
    wanted = [
        {"table": "time_in_stage", "stage": "NREM"},
        {"table": "nrem_delta_by_dose", "hours_from_dose": "-1"},
        {"table": "nrem_delta_by_phase", "phase": "dose0-2"},
    ]
    with (folder / "report" / "comparisons.csv").open(encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            if row["between"] != "groups" and any(w.items() <= row.items() for w in wanted):
                names = ("table", "of", "mean", "mean_reference", "difference", "ci_low", "ci_high")
                print(*(row[name] for name in (*names, "p_holm")), sep=" | ")


def false_positives(_: Path) -> None:
    """The same design with no effect, from hypnograms: the share of families with any P < 0.05."""
    found = defaultdict(list)
    blank = Job(Path(), "", ReadOptions(), Settings())
    jobs = [
        [replace(blank, animal=f"m{m}", group="AB"[m // 6], condition=c) for c in CONDITIONS]
        for m in range(12)
    ]
    for seed in range(SEEDS):
        groups = Groups([job for own in jobs for job in own], CONDITIONS[0])
        for mouse, own in enumerate(jobs):
            days = []
            for day, job in enumerate(own):
                timeline = Timeline.from_scores(hypnogram(100 * seed + 2 * mouse + day, 6, day))
                by = {"time_in_stage": whole(timeline.end)}
                by["time_by_hour"] = Clock().by_hour(timeline.end)
                days.append((job, {k: time_in_stages(timeline, v) for k, v in by.items()}))
            groups.add(days)
        for table in groups.tables:
            families = defaultdict(list)
            for row in groups.comparisons(table):
                stage = row["stage"] if table == "time_by_hour" else None
                families[row["between"], row["of"], stage].append(row["p_holm"] < 0.05)
            for (between, *_rest), hits in families.items():
                found[table, between].append(any(hits))
    for (table, between), hits in found.items():
        print(f"{table}, between {between}: {np.mean(hits):.1%} of {len(hits):,} families")


def scaling(folder: Path) -> None:
    """A report of 4 animals and of 40, each with two days of 24 h as score files."""
    rows = ["animal,scores,group,condition,lights_on"]
    for mouse in range(40):
        for day, condition in enumerate(CONDITIONS):
            write_scores(hypnogram(2 * mouse + day, 24, day), folder / f"m{mouse}_{day}.csv")
            rows.append(f"m{mouse},m{mouse}_{day}.csv,{'AB'[mouse % 2]},{condition},07:00")
    for count in (4, 40):
        (folder / "study.csv").write_text("\n".join(rows[: 2 * count + 1]) + "\n")
        used = cageside(folder, "report", "study.csv", "--baseline", "baseline", "--out", "report")
        print(f"{count} animals: {used[0]:.1f} s of CPU, {used[1]:.0f} MB at most")


if __name__ == "__main__":
    Path(sys.argv[2]).mkdir(parents=True, exist_ok=True)
    checks = {"effects": effects, "false-positives": false_positives, "scaling": scaling}
    checks[sys.argv[1]](Path(sys.argv[2]))
