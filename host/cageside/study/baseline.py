"""An animal's time lines against its own baseline."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from cageside.analysis.clock import HOUR, Clock
from cageside.analysis.mean_day import cumulative_sleep, seconds_by_time_of_day
from cageside.analysis.signals import LEAST_NREM_SECONDS
from cageside.analysis.table import Row, ratio
from cageside.study.settings import Settings
from cageside.study.statistics import Statistics

# Each row of these is set against the baseline's row with the same keys.
_LIKE_FOR_LIKE = {
    "spectra": ("stage", "hz"),
    "spectra_by_phase": ("phase", "stage", "hz"),
    "band_power": ("band", "stage"),
}


def add_baseline(animal: Sequence[Statistics], condition: str, settings: Settings) -> list[str]:
    """Add `percent_of_baseline` and `cumulative_sleep` to the tables, and return warnings."""
    name = animal[0].scored.job.animal
    baselines = [found for found in animal if found.scored.job.condition == condition]
    notes = []
    if not baselines:
        notes.append(
            f"{name}: it has no recording in the condition {condition}, so it is left out of "
            "every comparison with baseline"
        )
    for found in animal:
        alike = [each for each in baselines if each.power_unit == found.power_unit]
        if found.power_unit and baselines and not _add_power(found, alike):
            window = f" in {settings.baseline_window}" if settings.baseline_window else ""
            notes.append(
                f"{name}: its baseline has under a minute of NREM{window} with an EEG in "
                f"{found.power_unit}, so its NREM delta has no percent_of_baseline"
            )
        elif not baselines:
            _add_power(found, [])
        if baselines and found.scored.job.condition != condition:
            _add_cumulative(found, baselines, settings)
            if not found.tables["cumulative_sleep"]:
                notes.append(
                    f"{name}: {found.scored.job.name} shares no scored time of day with its "
                    "baseline, so there is no cumulative sleep; check their starts and lights"
                )
    return list(dict.fromkeys(notes))


def _add_power(found: Statistics, baselines: Sequence[Statistics]) -> bool:
    """Whether the baseline has delta power to divide by."""
    rows = [row for each in baselines for row in each.baseline_delta]
    delta = _mean_power(rows, (), "nrem_minutes").get((), math.nan)
    for table, rows in found.tables.items():
        if table.startswith("nrem_delta_by_"):
            for row in rows:
                row["percent_of_baseline"] = ratio(row["power"], delta, 100)
        elif keys := _LIKE_FOR_LIKE.get(table):
            usual = (row for each in baselines for row in each.tables.get(table, []))
            powers = _mean_power(usual, keys, "minutes_used")
            for row in rows:
                power = powers.get(tuple(row[key] for key in keys), math.nan)
                is_enough = row["minutes_used"] * 60 >= LEAST_NREM_SECONDS
                row["percent_of_baseline"] = (
                    ratio(row["power"], power, 100) if is_enough else math.nan
                )
    return not math.isnan(delta)


def _mean_power(
    rows: Iterable[Row], keys: Sequence[str], weight: str
) -> dict[tuple[object, ...], float]:
    sums: defaultdict[tuple[object, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for row in rows:
        if not math.isnan(row["power"]):
            own = sums[tuple(row[key] for key in keys)]
            own[0] += row["power"] * row[weight]
            own[1] += row[weight]
    return {
        key: total / minutes
        for key, (total, minutes) in sums.items()
        if minutes * 60 >= LEAST_NREM_SECONDS
    }


def _add_cumulative(found: Statistics, baselines: Sequence[Statistics], settings: Settings) -> None:
    profiles = [
        seconds_by_time_of_day(each.timeline, each.clock)
        for each in baselines
        if _day_starts_with(each.clock) == _day_starts_with(found.clock)
    ]
    rows = []
    if profiles:
        origin, step = found.doses[0] if found.doses else 0.0, settings.bin_seconds or HOUR
        usual = sum(profiles[1:], profiles[0])
        rows = cumulative_sleep(found.timeline, found.clock, usual, origin, step)
    since = {"from": "dose" if found.doses else "start"}
    found.tables["cumulative_sleep"] = [since | row for row in rows]


def _day_starts_with(clock: Clock) -> str:
    return "lights-on" if clock.has_lights else "midnight" if clock.start else "the recording"
