"""Every table of one recording, and the reason for each table that cannot be made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.palette import colours_with
from cageside._base.progress import Progress, within
from cageside.analysis import signals, structure, triggers
from cageside.analysis.clock import DAY, HOUR, Clock, Division, whole
from cageside.analysis.eye_movements import LOWEST_RATE, movements_per_minute
from cageside.analysis.mean_day import seconds_a_day
from cageside.analysis.signals import Grid
from cageside.analysis.spectra import Series, envelope, microvolts
from cageside.analysis.table import Row
from cageside.analysis.timeline import LONGEST_EPOCH_SECONDS, Timeline, flagged_stretches, overlaps
from cageside.recording import BandTable, Recording
from cageside.study.loading import epoch_seconds_of
from cageside.study.periods import Periods, RowsOf, periods_of
from cageside.study.scored import ScoredRecording
from cageside.study.settings import Settings
from cageside_models.epochs import BANDS_HZ, Epochs, Measure, Role
from cageside_models.stages import NOT_STAGES, Quality, Stage

_COURSES = ("hour", "zt", "bin")
_MOST_MARKS = 50  # more than this are annotations of another kind, not moments to time sleep from
# Bins that line up between animals. A time line's own are in the tables that end in _by_bin.
GROUP_ONLY = {f"{name}_by_{by}_bin" for name in ("time", "nrem_delta") for by in ("zt", "hour")}


class MeasuredQuality(NamedTuple):
    seconds: float
    quality: NDArray[np.uint16]


@dataclass
class Statistics:
    scored: ScoredRecording
    timeline: Timeline
    bin_seconds: float
    periods: Periods
    doses: Sequence[float] = ()
    tables: dict[str, list[Row]] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # by section
    traces: dict[str, Series] = field(default_factory=dict)  # by axis label
    eeg: signals.EegSummary | None = None
    power_unit: str | None = None
    baseline_delta: list[Row] = field(default_factory=list)  # if this were the baseline

    @property
    def clock(self) -> Clock:
        return self.scored.clock

    @property
    def colours(self) -> dict[str, str]:
        """Each stage's, by its label."""
        line = self.timeline.layers[-1]
        return dict(zip(line.labels, colours_with(line.lab_stages), strict=True))

    @property
    def divisions(self) -> Mapping[str, Division]:
        return self.periods.divisions

    def over_time(self, name: str, rows_of: RowsOf, ways: Sequence[str] = _COURSES) -> None:
        for by in ways:
            if by in self.divisions:
                self.tables[f"{name}_by_{by}"] = rows_of(self.divisions[by])


def analyse(
    scored: ScoredRecording, settings: Settings, progress: Progress, doses: Sequence[float] = ()
) -> Statistics:
    timeline = scored.timeline
    bin_seconds = _bin_seconds(settings, timeline.end)
    periods = periods_of(scored.clock, timeline.end, bin_seconds, settings, doses)
    scored.notes += [f"{scored.job.name}: {why}" for why in periods.missing]
    found = Statistics(scored, timeline, bin_seconds, periods, doses)
    _add_time_in_stages(found)
    _add_structure(found, settings)
    _add_events(found)
    if isinstance(scored.source, Recording):
        _add_recording(found, scored.source, progress)
    elif isinstance(scored.source, BandTable):
        _add_band_table(found, scored.source.epochs)
    else:
        for section in ("spectra", "delta", "eye_movements"):
            found.missing[section] = "only scores were given, with no signals"
        _add_quality(found, None)
    _add_depth(found)
    return found


def _bin_seconds(settings: Settings, end: float) -> float:
    return settings.bin_seconds or (
        300.0 if end < 1.5 * HOUR else 900.0 if end < 6 * HOUR else HOUR
    )


def _add_time_in_stages(found: Statistics) -> None:
    timeline, tables = found.timeline, found.tables

    def totals(division: Division) -> list[Row]:
        return structure.time_in_stages(timeline, division)

    def with_a_days(division: Division, times: int | None = None) -> list[Row]:
        """The totals, and their share of the mean day, or of one of so many `times`."""
        a_day: list[Row] = []
        for layer in timeline.layers:
            if times is None:
                seconds = seconds_a_day(layer, found.clock, division)
            else:
                seconds = division.pool(layer.seconds_between(division.edges)) / times
            scored = np.delete(seconds, NOT_STAGES, axis=1).sum(axis=1)
            a_day += (
                {"minutes_per_day": own[stage] / 60, "scored_minutes_per_day": total / 60}
                for own, total in zip(seconds.tolist(), scored.tolist(), strict=True)
                for stage in layer.reported
            )
        return [row | more for row, more in zip(totals(division), a_day, strict=True)]

    tables["time_in_stage"] = with_a_days(whole(timeline.end))
    for name, division in found.divisions.items():
        pools_days = name in ("zt", "phase", "zt_bin")
        tables[f"time_by_{name}"] = with_a_days(division) if pools_days else totals(division)
    tables["time_by_dose"] = found.periods.by_dose(totals)
    tables["time_by_window"] = [
        {"window": row.pop("phase")} | row
        for window, division in found.periods.windows
        for times in [{"dose": len(found.doses), "start": 1}.get(window.origin)]
        for row in with_a_days(division, times)
        if row["phase"]
    ]


def _add_structure(found: Statistics, settings: Settings) -> None:
    timeline, tables = found.timeline, found.tables
    tables["bouts"] = structure.bouts(timeline)
    tables["bout_summary"] = found.periods.by_phase(lambda by: structure.bout_summary(timeline, by))
    tables["bout_lengths"] = structure.bout_lengths(timeline)
    tables["transitions"] = found.periods.by_phase(lambda by: structure.transitions(timeline, by))
    shortest = float(np.percentile(found.scored.scores.durations, 5))
    if settings.micro_arousal < shortest <= LONGEST_EPOCH_SECONDS:
        found.missing["micro_arousals"] = (
            f"epochs of {shortest:g} s cannot show waking of {settings.micro_arousal:g} s or less"
        )
    else:
        tables["micro_arousals"] = found.periods.by_phase(
            lambda by: structure.micro_arousals(timeline, by, settings.micro_arousal)
        )


def _add_events(found: Statistics) -> None:
    timeline, clock, events = found.timeline, found.clock, found.scored.events
    moments = [("start", 0.0, timeline.end)]
    if clock.has_lights:
        phases = found.divisions["day_and_phase"]
        assert clock.lights
        switches = np.concatenate([clock.daily(at, timeline.end) for at in clock.lights])
        moments += [
            (f"lights {'on' if phase == 'light' else 'off'}, day {day}", start, stop)
            for (day, phase), start, stop in zip(
                phases.labels, phases.edges.tolist(), phases.edges[1:].tolist(), strict=False
            )
            if start in switches
        ]
    moments += [("dose", onset, onset + DAY) for onset in found.doses]
    marks = found.scored.marks
    if len(marks) <= _MOST_MARKS:
        moments += [(f"mark: {mark.text}", mark.onset, mark.onset + DAY) for mark in marks]
    found.tables["latencies"] = [
        {"from": name, "onset": start} | row
        for name, start, stop in moments
        for row in structure.latencies(timeline, start, stop)
    ]
    found.tables["marks"] = [
        {"onset": mark.onset, "time": clock.text(mark.onset), "text": mark.text} for mark in marks
    ]
    if written := [event for event in events if event.kind == "note"]:
        found.tables["notes"] = [
            {"onset": note.onset, "time": clock.text(note.onset), "text": note.text}
            for note in written
        ]
    if tried := triggers.trials(timeline, events):
        found.tables["trigger_trials"] = tried
        found.tables["trigger_outcomes"] = triggers.outcomes(timeline, tried)
        found.tables["trigger_course"] = triggers.course(timeline, tried)
    else:
        found.missing["triggers"] = "no trigger or sham event was recorded"


def _add_recording(found: Statistics, recording: Recording, progress: Progress) -> None:
    scored = found.scored
    measured = MeasuredQuality(
        epoch_seconds_of(scored.scores), scored.signal_quality(within(progress, 0, 0.4))
    )
    grid = _grid(found, measured)
    eeg = signals.read_eeg(
        recording, scored.channels["eeg"], grid, within(progress, 0.4, 0.8), found.periods.phases
    )
    found.eeg = eeg
    found.tables["spectra"] = signals.stage_spectra(eeg, grid, found.timeline.scheme)
    found.tables["spectra_by_phase"] = [
        {"phase": phase} | row
        for phase in eeg.stage_sums
        if phase != signals.ALL_PHASES
        for row in signals.stage_spectra(eeg, grid, found.timeline.scheme, phase)
    ]
    _add_bands(found, eeg.bands, f"{eeg.unit}²", grid)
    roles: tuple[Role, ...] = ("emg", "em")
    for role in roles:
        if role in scored.channels:
            factor, unit = microvolts(recording.channels[scored.channels[role]].unit)
            rms = envelope(recording, scored.channels[role], stop=found.timeline.end)
            if np.any(rms.values > 0):
                found.traces[f"{role.upper()}\n({unit} RMS)"] = Series(
                    rms.edges, rms.values * factor
                )
    _add_eye_movements(found, recording, grid)
    _add_quality(found, measured)


def _add_band_table(found: Statistics, epochs: Epochs) -> None:
    measured = MeasuredQuality(epochs.seconds, epochs.quality)
    grid = _grid(found, measured)
    values = epochs.measures[: len(grid.stages)].astype(np.float64)
    bands = {band: values[:, band] for band in BANDS_HZ if np.any(values[:, band] > 0)}
    _add_bands(found, bands, "a.u.", grid)
    artefact = found.timeline.stage_at(grid.onsets + grid.seconds / 2) == Stage.ARTIFACT
    values = np.where(artefact[:, None], np.nan, values)  # or they alone would set the scale
    for label, measure in (
        ("Delta", Measure.DELTA),
        ("Theta/delta", Measure.THETA_DELTA),
        ("EMG", Measure.EMG_RMS),
    ):
        if np.any(values[:, measure] > 0):
            unit = "" if measure is Measure.THETA_DELTA else "\n(a.u.)"
            found.traces[label + unit] = grid.series(values[:, measure])
    found.missing["eye_movements"] = "a table of band powers does not hold them"
    _add_quality(found, measured)


def _grid(found: Statistics, measured: MeasuredQuality) -> Grid:
    quality = measured.quality[: int(found.timeline.end / measured.seconds + 1e-6)]
    onsets = np.arange(len(quality), dtype=np.float64) * measured.seconds
    flagged = overlaps(flagged_stretches(found.scored.scores), onsets, onsets + measured.seconds)
    quality = np.where(flagged, np.uint16(Quality.ARTIFACT), quality)
    return Grid.over(found.timeline, measured.seconds, quality)


def _add_bands(
    found: Statistics, bands: Mapping[Measure, NDArray[np.float64]], unit: str, grid: Grid
) -> None:
    rows = signals.band_power(bands, unit, grid, found.timeline.scheme)
    if any(row["minutes_used"] for row in rows):
        found.tables["band_power"] = rows
    else:
        found.missing["spectra"] = "no scored epoch has a usable EEG"
    delta = bands.get(Measure.DELTA, np.full(len(grid.stages), np.nan))
    rows_of, periods = partial(signals.nrem_delta, delta, grid), found.periods
    found.power_unit = unit
    if np.isnan(rows_of(whole(found.timeline.end))[0]["power"]):
        found.missing["delta"] = "there is less than a minute of NREM with a usable EEG"
        return
    found.over_time("nrem_delta", rows_of, (*_COURSES, "zt_bin", "hour_bin"))
    found.tables["nrem_delta_by_phase"] = periods.by_phase(rows_of)
    found.tables["nrem_delta_by_dose"] = periods.by_dose(rows_of)
    if periods.baseline:
        found.baseline_delta = [row for row in rows_of(periods.baseline) if row["phase"]]


def _add_eye_movements(found: Statistics, recording: Recording, grid: Grid) -> None:
    channel = found.scored.channels.get("em")
    if channel is None:
        found.missing["eye_movements"] = "there is no eye-movement channel; --em names one"
    elif recording.channels[channel].rate < LOWEST_RATE:
        found.missing["eye_movements"] = f"their channel is sampled below {LOWEST_RATE:g} Hz"
    else:
        rates = movements_per_minute(recording, channel, grid.seconds, grid.usable)
        if np.isnan(rates).all():
            found.missing["eye_movements"] = "their channel is flat in every scored epoch"
        else:
            found.tables["eye_movements"] = signals.stage_means(
                "per_minute", rates, grid.stages, grid.seconds, found.timeline.scheme
            )


def _add_quality(found: Statistics, measured: MeasuredQuality | None) -> None:
    scores = found.scored.scores
    if scores.quality is not None:
        quality, middles = scores.quality, scores.onsets + scores.durations / 2
    elif measured is not None:
        quality = measured.quality
        middles = (np.arange(len(quality)) + 0.5) * measured.seconds
    else:
        found.missing["quality"] = "the scores do not state it, and there are no signals"
        return
    inside = (middles >= 0) & (middles < found.timeline.end)
    for name, by in (("", whole(found.timeline.end)), ("_by_bin", found.divisions["bin"])):
        found.tables[f"quality{name}"] = signals.quality_shares(
            quality[inside], middles[inside], by
        )


def _add_depth(found: Statistics) -> None:
    timeline = found.timeline
    if found.scored.depth is None:
        found.missing["depth"] = "no depth file lies beside the scores; cageside depth makes one"
        return
    onsets, durations, depth = found.scored.depth.T
    seconds, middles = float(np.median(durations)), onsets + durations / 2
    stages = timeline.stage_at(middles)
    found.tables["depth"] = signals.stage_means("depth", depth, stages, seconds, timeline.scheme)
    found.over_time("depth", lambda by: signals.depth_over_time(depth, middles, timeline, by))
    regular = np.full(int(timeline.end / seconds) + 1, np.nan)
    shown = (stages != Stage.UNSCORED) & (stages != Stage.ARTIFACT)
    regular[(middles[shown] / seconds).astype(np.intp)] = depth[shown]
    found.traces["Depth"] = Grid(seconds, np.empty(0, np.int8)).series(regular)
