"""The papers' experiments: what each `--condition` changes in training and in the test."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from cageside.learning.examples import EYES, NOTHING, Hidden
from cageside.learning.plan import Method, Plan, is_depth, kind_of, with_roles
from cageside_models.errors import CagesideError
from cageside_models.inputs import DEPTH_KIND, EEG_WINDOWS_KIND, IMAGE_KIND
from cageside_models.model import Model
from cageside_models.stages import Stage

CONDITIONS = (
    "standard",
    "no-em",
    "rebalanced",
    "filtered",
    "few-animals",
    "shortened",
    "gan-rem",
    "gan-all",
    "electrodes",
)
FEW_ANIMALS = 4  # the most that few-animals trains on
_SHORTENED_EPOCHS = (1.75, 1.5, 1.25, 1.0)


@dataclass(frozen=True)
class TestVariant:
    """One way to score the test animals with what a run has trained."""

    condition: str
    filtered: bool = False
    image_share: float = 1.0


@dataclass(frozen=True)
class Run:
    """One way to train, which is repeated for each fold."""

    name: str
    method: Method
    variants: tuple[TestVariant, ...]
    hidden: Hidden = NOTHING
    rebalance: bool = False
    animals: int | None = None  # to train on, if not all that are free
    stages: tuple[Stage, ...] | None = None  # if not all
    parietal: bool = False  # the second EEG stands as the first


def choose_conditions(
    methods: Mapping[str, Method], conditions: Sequence[str], notes: list[str]
) -> dict[str, list[str]]:
    """For each method, the `conditions` that suit it, or its usual ones if none are given.

    The others are added to `notes`. If nothing is left to run, that is an error.
    """
    for condition in conditions:
        if condition not in CONDITIONS:
            raise CagesideError(f"--condition {condition} is unknown; use {', '.join(CONDITIONS)}")
    chosen: dict[str, list[str]] = {}
    unsuited = []
    for name, method in methods.items():
        for condition in dict.fromkeys(conditions or _usual(method)):
            if why := _why_unsuited(method, condition):
                unsuited.append(f"{name} cannot be run as {condition}: {why}")
            else:
                chosen.setdefault(name, []).append(condition)
    if not chosen:
        raise CagesideError(f"{unsuited[0]}; choose another --condition")
    if conditions:
        notes += unsuited
    return chosen


def plan_runs(
    methods: Mapping[str, Method],
    conditions: Mapping[str, Sequence[str]],
    notes: list[str],
    *,
    stages: tuple[Stage, ...],
    has_eyes: bool,
    free_animals: int,
) -> list[Run]:
    """The runs of each method, under the conditions that `choose_conditions` gave it."""
    runs: list[Run] = []
    for name, method in methods.items():
        wanted = conditions[name]
        if "no-em" in wanted and not has_eyes:
            wanted = [condition for condition in wanted if condition != "no-em"] or ["standard"]
            notes.append("no recording has eye movements, so there were none to exclude")
        runs += _runs(name, method, wanted, stages, free_animals)
    return runs


def _usual(method: Method) -> tuple[str, ...]:
    """The conditions of the method's own paper, less those that train many times over."""
    if is_depth(method):
        return ("standard",)
    if kind_of(method) == IMAGE_KIND:
        return "standard", "filtered", "shortened"
    if kind_of(method) == EEG_WINDOWS_KIND:
        return ("standard",) if _why_unsuited(method, "electrodes") else ("electrodes",)
    return "standard", "no-em", "rebalanced"


def _why_unsuited(method: Method, condition: str) -> str | None:
    spec = None if isinstance(method, str) else method.input
    untrained = isinstance(method, Plan) and method.base is None
    if condition in ("rebalanced", "few-animals") and isinstance(method, Model):
        return "it is a finished model"
    if condition == "rebalanced" and is_depth(method):
        return "it always balances the stages in its own way"
    if condition == "no-em" and kind_of(method) in (IMAGE_KIND, EEG_WINDOWS_KIND, DEPTH_KIND):
        return "it reads no eye movements"
    if condition == "shortened" and not (spec and spec.options.get("image_epochs") == 2):
        return "that is for gi-sleepnet's images of two epochs"
    if condition.startswith("gan-") and not (untrained and kind_of(method) == IMAGE_KIND):
        return "that is for training gi-sleepnet"
    if condition == "electrodes" and not (untrained and spec and "eeg2" in spec.roles):
        return "that is for training rat-lstm, with --eeg frontal and --eeg2 parietal"
    return None


def _runs(
    name: str, method: Method, conditions: Sequence[str], stages: tuple[Stage, ...], free: int
) -> Iterator[Run]:
    def run(condition: str) -> Run:
        return Run(name, method, (TestVariant(condition),))

    shared = {
        "standard": [TestVariant("standard")],
        "filtered": [TestVariant("filtered", filtered=True)],
        "shortened": [
            TestVariant(f"shortened-{n:g}", image_share=n / 2) for n in _SHORTENED_EPOCHS
        ],
    }
    if variants := tuple(r for condition in conditions for r in shared.get(condition, [])):
        yield Run(name, method, variants)
    for condition in conditions:
        if condition == "no-em":
            yield replace(run(condition), hidden=EYES)
        elif condition == "rebalanced":
            yield replace(run(condition), rebalance=True)
        elif condition == "few-animals":
            for count in range(1, min(free, FEW_ANIMALS) + 1):
                yield replace(run(f"animals-{count}"), animals=count)
        elif condition.startswith("gan-") and isinstance(method, Plan):
            settings = {**method.settings, "gan": condition.removeprefix("gan-")}
            yield replace(run(condition), method=replace(method, settings=settings))
        elif condition == "electrodes" and isinstance(method, Plan):
            yield from _electrode_runs(name, method, stages)


def _electrode_runs(name: str, both: Plan, stages: tuple[Stage, ...]) -> Iterator[Run]:
    one = with_roles(both, ["eeg"])
    for site, plan in (("frontal", one), ("parietal", one), ("both", both)):
        for problem in dict.fromkeys([*combinations(stages, 2), stages]):
            variant = TestVariant("-".join(stage.label for stage in problem))
            yield Run(
                f"{name} {site}", plan, (variant,), stages=problem, parietal=site == "parietal"
            )
