"""A study's animals, gathered by group and condition, and the comparisons between those."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.inference import differences
from cageside.analysis.table import Row
from cageside.study.design import some_of
from cageside.study.group_tables import GROUP_TABLES, AnimalValues, GroupTable, Key, for_groups
from cageside.study.jobs import Cohort, Job

ByAnimal = dict[str, NDArray[np.float64]]


class Side(NamedTuple):
    """One side of a comparison: a cohort's values, or each animal's change from another cohort."""

    cohort: Cohort
    minus: Cohort | None = None

    @property
    def label(self) -> str:
        return self.cohort.label + (f" minus {self.minus.condition}" if self.minus else "")


class Contrast(NamedTuple):
    kind: str
    side: Side
    reference: Side | None  # None is no change


class Groups:
    """Filled an animal at a time, so that only the animals' own means stay in memory."""

    def __init__(
        self,
        jobs: Sequence[Job],
        baseline: str | None = None,
        tables: Mapping[str, GroupTable] = GROUP_TABLES,
    ) -> None:
        self.baseline = baseline
        self.tables: dict[str, AnimalValues] = {}
        self._kinds = tables
        self._listed = list(dict.fromkeys(job.cohort for job in jobs))
        self._members: dict[Cohort, list[str]] = {}

    def add(self, timelines: Sequence[tuple[Job, Mapping[str, list[Row]]]]) -> None:
        """Add the tables of one animal's time lines."""
        animal = timelines[0][0].identity["animal"]
        for cohort in dict.fromkeys(job.cohort for job, _ in timelines):
            self._members.setdefault(cohort, []).append(animal)
            own = [tables for job, tables in timelines if job.cohort == cohort]
            for name, kind in self._kinds.items():
                if rows := [for_groups(row) for tables in own for row in tables.get(name, [])]:
                    self.tables.setdefault(name, AnimalValues(kind)).add(cohort, animal, rows)

    @property
    def members(self) -> dict[Cohort, list[str]]:
        """Each cohort's animals: groups in the order listed, each with its baseline first."""
        groups = list(dict.fromkeys(cohort.group for cohort in self._listed))
        conditions = list(dict.fromkeys([self.baseline, *(c.condition for c in self._listed)]))
        order = sorted(
            self._members, key=lambda c: (groups.index(c.group), conditions.index(c.condition))
        )
        return {cohort: self._members[cohort] for cohort in order}

    def settle_bins(self, by_zeitgeber: bool) -> None:
        """Keep the bins that every animal has, in the tables' usual order."""
        suffix = "_zt_bin" if by_zeitgeber else "_hour_bin"
        self.tables = {
            name.replace(suffix, "_bin"): self.tables[name]
            for name in self._kinds
            if name in self.tables and (name.endswith(suffix) or not name.endswith("_bin"))
        }

    def absences(self) -> Iterator[str]:
        """Who is missing from a table that others are in, or from one of the conditions."""
        missing: dict[str, list[str]] = {}
        for name, table in self.tables.items():
            absent = [
                f"{animal} ({cohort.label})"
                for cohort, animals in self.members.items()
                if not (table.table.is_change and cohort.condition == self.baseline)
                for present in [table.animals_with_values(cohort)]
                for animal in animals
                if animal not in present
            ]
            if absent and any(map(table.animals_with_values, self.members)):
                missing.setdefault(some_of(absent), []).append(name)
        for animals, names in missing.items():
            yield f"there are no values for {animals} in {some_of(names)}, so n is smaller there"
        for _, side, reference in self.contrasts():
            if reference and not side.minus:
                own, other = (self._members[each.cohort] for each in (side, reference))
                lone = [a for a in [*own, *other] if (a in own) != (a in other)]
                if lone and set(own) & set(other):
                    yield (
                        f"{side.label} and {reference.label} are compared in pairs, which leaves "
                        f"out {some_of(lone)}"
                    )

    def contrasts(self, *, of_changes: bool = False) -> list[Contrast]:
        """What is compared with what. `of_changes` is for values that are already differences."""
        cohorts = [c for c in self.members if not (of_changes and c.condition == self.baseline)]
        pairs = [(Side(later), Side(first)) for first, later in combinations(cohorts, 2)]
        groups = [
            Contrast("groups", a, b) for a, b in pairs if a.cohort.condition == b.cohort.condition
        ]
        if of_changes:
            return [*(Contrast("conditions", Side(cohort), None) for cohort in cohorts), *groups]
        within = [
            (a.cohort, b.cohort)
            for a, b in pairs
            if a.cohort.group == b.cohort.group and self.baseline in (None, b.cohort.condition)
        ]
        paired = [(a, b) for a, b in within if set(self._members[a]) & set(self._members[b])]
        changes = [
            Contrast("changes", Side(*later), Side(*first))
            for first, later in combinations(paired, 2)
            if [c.condition for c in first] == [c.condition for c in later]
        ]
        conditions = [Contrast("conditions", Side(a), Side(b)) for a, b in within]
        return [*conditions, *groups, *changes] or [Contrast("groups", a, b) for a, b in pairs]

    def comparisons(self, name: str) -> Iterator[Row]:
        """A row for each measure, contrast and key of one table."""
        table = self.tables[name]
        names, contrasts = (
            table.table.pooling.keys,
            self.contrasts(of_changes=table.table.is_change),
        )
        for measure in self.shown_measures(table, table.table.tested):
            for _, keys in table.series():
                for kind, side, reference in contrasts:
                    about = {"table": name, "measure": measure, "between": kind, "of": side.label}
                    about["reference"] = reference.label if reference else "its baseline"
                    own = _values(table, measure, keys, side)
                    zeros = {animal: np.zeros(len(keys)) for animal in own}
                    other = _values(table, measure, keys, reference) if reference else zeros
                    for key, row in zip(keys, _compared(own, other, len(keys)), strict=True):
                        if row["n"] or row["n_reference"]:
                            yield about | dict(zip(names, key, strict=True)) | row

    @staticmethod
    def shown_measures(table: AnimalValues, wanted: Sequence[str]) -> list[str]:
        """With a baseline to go by, delta as a share of each day's own mean would only mislead."""
        hidden = "percent_of_mean" if "percent_of_baseline" in table.measures else None
        return [name for name in wanted if name in table.measures and name != hidden]


def _values(table: AnimalValues, measure: str, keys: Sequence[Key], side: Side) -> ByAnimal:
    own = table.values(side.cohort, measure, keys)
    if side.minus is None:
        return own
    before = table.values(side.minus, measure, keys)
    return {animal: values - before[animal] for animal, values in own.items() if animal in before}


def _compared(own: ByAnimal, other: ByAnimal, count: int) -> list[Row]:
    """Sides that share animals are not independent, so they are compared in pairs."""
    shared = [animal for animal in own if animal in other]
    first, second = (
        np.array([side[animal] for animal in shared or side]).reshape(-1, count)
        for side in (own, other)
    )
    return differences(first, second, paired=bool(shared))
