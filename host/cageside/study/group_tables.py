"""Which tables are averaged over animals, and each animal's values in them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.table import Pooling, Row, by_animal, mean_and_sem
from cageside.study.jobs import Cohort

Key = tuple[Any, ...]
_FIRST_PHASES = ("all", "light", "dark")


@dataclass(frozen=True)
class GroupTable:
    """How a table is averaged, tested and laid out in the workbook."""

    pooling: Pooling
    # The keys along a sheet's rows, which are one family of tests. Each other key splits sheets.
    along: tuple[str, ...] = ()
    sheets: Mapping[str, str] = field(default_factory=dict)  # a measure, and its sheet's title
    tested: tuple[str, ...] = ()
    is_change: bool = False  # its values are already differences from baseline


def _time(by: tuple[str, ...], title: str, cover: str | None = "scored_minutes") -> GroupTable:
    measures = {"percent": "scored_total", "minutes": None, "scored_minutes": None}
    sheets = {"percent": f"% {title}", "minutes": f"min {title}"}
    return GroupTable(Pooling((*by, "stage"), measures, cover), by, sheets, ("percent",))


def _delta(by: str, title: str) -> GroupTable:
    measures = {"percent_of_mean": "nrem_minutes", "percent_of_baseline": "nrem_minutes"}
    sheets = {
        "percent_of_mean": f"Delta %mean {title}",
        "percent_of_baseline": f"Delta %base {title}",
    }
    return GroupTable(Pooling((by,), measures), (by,), sheets, tuple(measures))


def _plain(
    keys: tuple[str, ...], along: tuple[str, ...], **measures: tuple[str | None, str]
) -> GroupTable:
    """Each measure comes with its weight and its sheet's title. One with no title has no sheet."""
    sheets = {name: title for name, (_, title) in measures.items() if title}
    weights = {name: weight for name, (weight, _) in measures.items()}
    return GroupTable(Pooling(keys, weights), along, sheets, tuple(sheets))


_COURSES = {
    "zt": ("zt", "by ZT"),
    "hour": ("hour", "by hour"),
    "zt_bin": ("zt", "by bin"),
    "hour_bin": ("hour", "by bin"),
    "dose": ("hours_from_dose", "from dose"),
}
_SPECTRUM = {
    "percent_of_total": ("minutes_used", "spectrum"),
    "percent_of_baseline": ("minutes_used", "spectrum %base"),
}
GROUP_TABLES = {
    "time_in_stage": GroupTable(
        _time((), "", None).pooling,
        ("stage",),
        {"percent": "% of time", "minutes": "Minutes a day", "scored_minutes": "Scored minutes"},
        ("percent",),
    ),
    "time_by_phase": _time(("phase",), "by phase"),
    "time_by_window": _time(("window",), "by window", None),
    **{f"time_by_{name}": _time((by,), title) for name, (by, title) in _COURSES.items()},
    "time_by_day": _time(("day",), "by day"),
    "time_by_day_and_phase": _time(("day", "phase"), "by day, phase"),
    "cumulative_sleep": GroupTable(
        Pooling(
            ("from", "hours", "stage"),
            {"minutes_gained": None, "compared_minutes": None},
            "step_minutes",
        ),
        ("hours",),
        {"minutes_gained": "min gained"},
        ("minutes_gained",),
        is_change=True,
    ),
    "bout_summary": _plain(
        ("phase", "stage"),
        ("phase",),
        bouts_per_hour=("scored_minutes", "bouts per hour"),
        mean_seconds=("bouts", "bout length s"),
        whole_mean_seconds=("whole_bouts", ""),
    ),
    "bout_lengths": _plain(
        ("stage", "from_seconds"), ("from_seconds",), percent_of_bouts=("stage_bouts", "% of bouts")
    ),
    "transitions": _plain(
        ("phase", "from", "to"),
        ("from", "to"),
        per_hour=("scored_minutes", "transitions per hour"),
        percent_of_exits=("exits", ""),
    ),
    "latencies": _plain(("from", "to"), ("from", "to"), minutes=(None, "Latency min")),
    "micro_arousals": _plain(
        ("phase",), ("phase",), per_nrem_hour=("nrem_minutes", "Micro-arousals per NREM h")
    ),
    "spectra": _plain(("stage", "hz"), ("hz",), **_SPECTRUM),
    "spectra_by_phase": _plain(("phase", "stage", "hz"), ("hz",), **_SPECTRUM),
    "band_power": _plain(
        ("band", "stage"),
        ("band",),
        percent_of_nrem=("minutes_used", "bands %NREM"),
        percent_of_baseline=("minutes_used", "bands %base"),
    ),
    "nrem_delta_by_phase": _delta("phase", "by phase"),
    **{f"nrem_delta_by_{name}": _delta(by, title) for name, (by, title) in _COURSES.items()},
    "eye_movements": _plain(
        ("stage",), ("stage",), per_minute=("minutes_used", "Eye movements per min")
    ),
    "depth": _plain(("stage",), ("stage",), depth=("minutes_used", "Depth")),
    "trigger_outcomes": _plain(
        ("rule", "kind"),
        ("rule", "kind"),
        percent_woke=("trials_asleep", "Triggers % woke"),
        mean_bout_left_seconds=("bouts_ended", "Triggers bout left s"),
    ),
    "trigger_course": _plain(("rule", "kind", "seconds", "stage"), (), percent=("trials", "")),
}


class AnimalValues:
    """One table's value for every animal, key and measure, held as arrays."""

    def __init__(self, table: GroupTable) -> None:
        self.table = table
        self.measures: list[str] = []
        self._places: dict[Key, int] = {}
        self._animals: dict[Cohort, dict[str, tuple[NDArray[np.intp], NDArray[np.float64]]]] = {}

    def add(self, cohort: Cohort, animal: str, rows: Sequence[Row]) -> None:
        """Pool the rows of all the time lines that an animal has in a cohort."""
        pooling = self.table.pooling
        self.measures = self.measures or [name for name in pooling.measures if name in rows[0]]
        pooled = by_animal(rows, pooling)
        keys = (tuple(row[name] for name in pooling.keys) for row in pooled)
        places = [self._places.setdefault(key, len(self._places)) for key in keys]
        values = [[row.get(name, math.nan) for name in self.measures] for row in pooled]
        self._animals.setdefault(cohort, {})[animal] = np.array(places, np.intp), np.array(values)

    @property
    def keys(self) -> list[Key]:
        """Numbers rise, phases go from light to dark, and other words come as they first did."""
        words = dict.fromkeys([*_FIRST_PHASES, *(v for key in self._places for v in key)])
        rank = {word: place for place, word in enumerate(words)}
        return sorted(self._places, key=lambda k: [rank[v] if isinstance(v, str) else v for v in k])

    def values(
        self, cohort: Cohort, measure: str, keys: Sequence[Key]
    ) -> dict[str, NDArray[np.float64]]:
        """Each animal's values at `keys`; NaN where it has none."""
        wanted, found = [self._places[key] for key in keys], {}
        for animal, (places, values) in self._animals.get(cohort, {}).items():
            every = np.full(len(self._places), np.nan)
            every[places] = values[:, self.measures.index(measure)]
            found[animal] = every[wanted]
        return found

    def series(self) -> Iterator[tuple[Row, list[Key]]]:
        """The keys of each sheet, with what they have in common."""
        names, alike = self.table.pooling.keys, dict[Key, list[Key]]()
        apart = [place for place, name in enumerate(names) if name not in self.table.along]
        for key in self.keys:
            alike.setdefault(tuple(key[place] for place in apart), []).append(key)
        for shared, keys in alike.items():
            yield {names[place]: value for place, value in zip(apart, shared, strict=True)}, keys

    def animal_rows(self, cohort: Cohort) -> Iterator[Row]:
        names, keys = self.table.pooling.keys, list(self._places)
        rank = {key: place for place, key in enumerate(self.keys)}
        for animal, (places, values) in self._animals.get(cohort, {}).items():
            own = zip((keys[place] for place in places.tolist()), values.tolist(), strict=True)
            for key, row in sorted(own, key=lambda pair: rank[pair[0]]):
                cells = zip((*names, *self.measures), (*key, *row), strict=True)
                yield {"animal": animal, **dict(cells)}

    def mean_rows(self, cohort: Cohort) -> Iterator[Row]:
        """Mean and standard error over the animals that have a value."""
        held = {p for places, _ in self._animals.get(cohort, {}).values() for p in places.tolist()}
        keys = [key for key in self.keys if self._places[key] in held]
        values = {m: np.array([*self.values(cohort, m, keys).values()]) for m in self.measures}
        for place, key in enumerate(keys):
            named = dict(zip(self.table.pooling.keys, key, strict=True))
            for measure, own in values.items():
                yield named | {"measure": measure} | mean_and_sem(own[:, place])

    def animals_with_values(self, cohort: Cohort) -> set[str]:
        own = self._animals.get(cohort, {})
        return {animal for animal, (_, values) in own.items() if not np.isnan(values).all()}


def for_groups(row: Row) -> Row:
    """A row of time in stage as animals are averaged: minutes are those of one day or dose."""
    if "percent" not in row or "scored_minutes" not in row:
        return row
    return row | {
        "scored_total": row["scored_minutes"],
        "minutes": row.get("minutes_per_day", row["minutes"]),
        "scored_minutes": row.get("scored_minutes_per_day", row["scored_minutes"]),
    }
