"""Repeating on the host the live stages that a box or a logger gave."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from cageside_models.defaults import DEFAULT_MODELS
from cageside_models.epochs import Decisions, Epochs
from cageside_models.errors import CagesideError
from cageside_models.model import DEFAULT_MODEL, Model, read_model
from cageside_models.scorer import LiveScorer

if TYPE_CHECKING:
    from cageside.readers.box_folder import ModelUsed


def models_of_box(folder: Path, used: Sequence[ModelUsed]) -> dict[int, Model]:
    """The models that the box ran, by the epoch from which it ran each."""
    models: dict[int, Model] = {}
    for first_epoch, name, sha256, copy in used:
        candidates = (read_model(path) for path in (copy, *DEFAULT_MODELS.values()) if path)
        model = next((model for model in candidates if model.sha256 == sha256), None)
        if model is None:
            raise CagesideError(
                f"{folder}: the box scored it with the model {name} ({sha256[:12]}), which is not "
                f"in the folder; give that file as --model, or --model {DEFAULT_MODEL} for "
                "today's default"
            )
        models[first_epoch if models else 0] = model
    return models


def replay(scorer: LiveScorer, blocks: Iterable[Epochs], changes: Mapping[int, Model]) -> Decisions:
    """The live stages, with a change of model just before each epoch in `changes`."""
    parts, first = [], 0
    for block in blocks:
        inside = [at - first for at in changes if first < at < first + len(block)]
        for start, stop in pairwise(sorted({0, *inside, len(block)})):
            if first + start in changes:
                scorer.use_model(changes[first + start])
            parts.append(scorer.push(block[start:stop])[0])
        first += len(block)
    return Decisions.join(parts)
