"""What to train: an architecture or a model to start from, with the user's settings applied."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import torch

from cageside.readers import choose_channels
from cageside.recording import Recording
from cageside.study.labelled import Labelled
from cageside_models.epochs import Role
from cageside_models.errors import CagesideError
from cageside_models.inputs import DEPTH_KIND, EEG_WINDOWS_KIND
from cageside_models.model import Model, ModelInput
from cageside_models.training import (
    DEFAULT_ARCHITECTURE,
    Recipe,
    find_architecture,
    restore_network,
)

_FINE_TUNING_SLOWDOWN = 4
_FINE_TUNING_ROUNDS = 12
_MAY_BE_ZERO = ("lag", "weight_decay", "dropout")
_LONGEST_CONTEXT = 256


@dataclass(frozen=True)
class Plan:
    architecture: str
    input: ModelInput
    settings: Mapping[str, Any]
    recipe: Recipe
    base: Model | None
    seed: int
    device: str


# A network to train, a baseline's name, or a model that is already trained.
Method = Plan | str | Model


def kind_of(method: Method) -> str | None:
    return None if isinstance(method, str) else method.input.kind


def is_depth(method: Method) -> bool:
    return kind_of(method) == DEPTH_KIND


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise CagesideError(f"--seed {seed} is out of range; give 0 to {2**32 - 1}")


def make_plan(
    architecture: str | None = None,
    base: Model | None = None,
    changes: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
    device: str = "cpu",
) -> Plan:
    """`changes` name fields of the recipe and, unless fine-tuning, of the network or its input."""
    if base and architecture not in (None, base.architecture):
        raise CagesideError(
            f"{base.source}: it is a {base.architecture}, and fine-tuning cannot make it a "
            f"{architecture}; leave out --architecture"
        )
    entry = find_architecture(base.architecture if base else architecture or DEFAULT_ARCHITECTURE)
    if base and is_depth(base):
        raise CagesideError(f"{base.source}: a depth model cannot be fine-tuned; train a new one")
    check_seed(seed)
    _check_device(device)
    spec, recipe = base.input if base else entry.input, asdict(entry.recipe)
    settings, options = dict(base.settings if base else entry.settings), dict(spec.options)
    window: dict[str, Any] = {"context": spec.context, "lag": spec.lag}
    if base:
        restore_network(base)  # fails now, not after hours of recordings have been read
        recipe["learning_rate"] /= _FINE_TUNING_SLOWDOWN
        recipe["rounds"] = min(recipe["rounds"], _FINE_TUNING_ROUNDS)

    known = setting_names(entry.name, fine_tuning=base is not None)
    for name, value in (changes or {}).items():
        if name not in known:
            job = "fine-tuning" if base else entry.name
            raise CagesideError(f"{name!r} is not a setting of {job}; use {', '.join(known)}")
        for group in (recipe, window, settings, options):
            if name in group:
                group[name] = _parse_setting(group[name], value, name)
    if settings.get("dropout", 0) >= 1:
        raise CagesideError(f"dropout cannot be {settings['dropout']:g}; give a share below 1")
    if entry.check:
        entry.check({**settings, **options})
    if not window["lag"] < window["context"] <= _LONGEST_CONTEXT:
        raise CagesideError(
            f"a context of {window['context']} epochs with a lag of {window['lag']} cannot be; "
            f"set context above lag, and at most {_LONGEST_CONTEXT}"
        )
    spec = replace(spec, context=window["context"], lag=window["lag"], options=options)
    return Plan(entry.name, spec, settings, Recipe(**recipe), base, seed, device)


def setting_names(architecture: str, *, fine_tuning: bool) -> list[str]:
    entry = find_architecture(architecture)
    names = list(asdict(entry.recipe))
    if fine_tuning:
        return names
    if entry.input.kind == DEPTH_KIND:  # one window at a time, and no early stopping
        return [*(name for name in names if name != "patience"), *entry.settings]
    reads_one_epoch = entry.input.needs_samples and entry.input.context == 1
    names += [] if reads_one_epoch else ["context", "lag"]
    return [*names, *entry.settings, *(name for name in entry.input.options if name != "roles")]


def with_roles(plan: Plan, roles: Sequence[Role]) -> Plan:
    options = {**plan.input.options, "roles": list(roles)}
    return replace(plan, input=replace(plan.input, options=options))


def with_electrodes(plan: Plan, sources: Sequence[Labelled]) -> Plan:
    """The rat LSTM reads a second EEG if the recordings have been given one."""
    if plan.base or plan.input.kind != EEG_WINDOWS_KIND:
        return plan
    for source in sources:
        opened = source.open()
        if isinstance(opened, Recording) and "eeg2" in choose_channels(opened, source.options):
            return with_roles(plan, ["eeg", "eeg2"])
    return plan


def _parse_setting(default: object, value: object, name: str) -> object:
    """`value`, which may be text from the command line, as the type of the default."""
    if isinstance(default, (list, tuple)):
        parts = value if isinstance(value, (list, tuple)) else str(value).split(",")
        return [_parse_setting(default[0], part, name) for part in parts]
    if isinstance(default, str):
        return str(value).strip()
    kind = int if isinstance(default, int) else float
    try:
        number = kind(str(value))
    except ValueError:
        number = math.nan
    if not (0 < number < math.inf or (number == 0 and name in _MAY_BE_ZERO)):
        whole = "whole " if kind is int else ""
        raise CagesideError(f"{name} cannot be {value}; give a positive {whole}number")
    return number


def _check_device(device: str) -> None:
    try:
        torch.zeros(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        raise CagesideError(
            f"--device {device} is not one that torch can use here; use cpu, or install a torch "
            "built for your graphics card"
        ) from error
