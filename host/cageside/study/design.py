"""The design of a study: each animal's group and condition, and what is doubtful about them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from cageside.study.jobs import NO_CONDITION, NO_GROUP, Job
from cageside_models.errors import CagesideError

_MOST_NAMED = 6
# These may differ among one animal's rows without making them different experiments.
_OF_A_FILE = (
    *("dose_time", "dose_mark", "lights_on", "lights_off", "start_zt", "timezone"),
    *("use_from", "use_to", "recorded_from", "recorded_hours"),
    *("run", "part", "hour", "date", "cage", "note", "notes", "comment", "comments"),
)


def find_baseline(jobs: Sequence[Job], wanted: str | None) -> str | None:
    """The condition that --baseline names, as the manifest spells it."""
    if wanted is None:
        return None
    conditions = list(dict.fromkeys(job.condition for job in jobs if job.condition))
    for condition in conditions:
        if condition.casefold() == wanted.strip().casefold():
            return condition
    if not conditions:
        raise CagesideError(
            f"--baseline {wanted} names a value of a manifest's condition column, and there is "
            "none; give a manifest with a column named condition"
        )
    raise CagesideError(f"--baseline {wanted} is not a condition; use {some_of(conditions, 'or')}")


def jobs_by_animal(jobs: Iterable[Job]) -> list[list[Job]]:
    """The jobs of each animal. A recording that names none is an animal of its own."""
    animals: dict[object, list[Job]] = {}
    for number, job in enumerate(jobs):
        animals.setdefault(job.animal or number, []).append(job)
    return list(animals.values())


def design_doubts(jobs: Sequence[Job]) -> Iterator[str]:
    """What a manifest leaves open or mixes up, as far as it shows before any file is opened."""
    groups = {job.group for job in jobs}
    if NO_GROUP in groups and len(groups) > 1:
        animals = some_of(job.animal for job in jobs if job.group == NO_GROUP)
        yield f"no group is given for {animals}, counted as {NO_GROUP}; fill in the manifest"
    if unstated := [job.name for job in jobs if job.condition == NO_CONDITION]:
        yield (
            f"no condition is given for {some_of(unstated)}, counted as {NO_CONDITION}; "
            "fill in the manifest"
        )
    animals_jobs = jobs_by_animal(jobs)
    if crossed := [own[0].animal for own in animals_jobs if len({job.group for job in own}) > 1]:
        yield (
            f"more than one group holds {some_of(crossed)}, so those groups are compared in pairs, "
            "as in a crossover; if it is none, correct the manifest"
        )
    mixed: dict[str, list[str | None]] = {}
    for own in animals_jobs:
        for name in dict.fromkeys(name for job in own for name in job.columns):
            cells = {(job.cohort, job.columns[name]) for job in own if name in job.columns}
            if name not in _OF_A_FILE and len(cells) > len({cohort for cohort, _ in cells}):
                mixed.setdefault(name, []).append(own[0].animal)
    for name, names in mixed.items():
        yield (
            f"the rows of {some_of(names)} differ in {name}, and are taken together; to keep them "
            f"apart, head that column condition, or add {name} to --group-by"
        )


def some_of(names: Iterable[object], last: str = "and") -> str:
    """The distinct names for a message; of many, the first few."""
    every = list(dict.fromkeys(map(str, names)))
    if len(every) > _MOST_NAMED:
        every[_MOST_NAMED - 1 :] = [f"{len(every) - _MOST_NAMED + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
