"""The two steps that depend on a method's input: measuring recordings, and encoding them."""

from __future__ import annotations

from collections.abc import Sequence

from cageside._base.progress import Progress
from cageside.learning.dataset import Dataset, build_dataset
from cageside.learning.depth.dataset import build_depth_dataset
from cageside.learning.depth.examples import DepthExample, load_depth_examples
from cageside.learning.epoch_examples import EpochExample, load_epoch_examples, settle_stages
from cageside.learning.examples import NOTHING, Example, Hidden
from cageside.learning.plan import Method, is_depth
from cageside.study.labelled import Labelled
from cageside_models.errors import CagesideError
from cageside_models.model import Model, ModelInput
from cageside_models.stages import Stage


def load_examples(
    sources: Sequence[Labelled],
    methods: Sequence[Method],
    wanted: Sequence[Stage] | None,
    notes: list[str],
    *,
    mains: int | None = None,
    progress: Progress | None = None,
) -> tuple[Sequence[Example], tuple[Stage, ...]]:
    """The examples and their stages, for one depth method or for any number of the others."""
    if not sources:
        raise CagesideError("there are no labelled recordings; give at least one")
    if is_depth(methods[0]):
        (method,) = methods
        model = method if isinstance(method, Model) else None
        return load_depth_examples(sources, wanted, notes, model=model, progress=progress)
    specs = [method.input for method in methods if not isinstance(method, str)]
    examples = load_epoch_examples(sources, specs, notes, mains=mains, progress=progress)
    return examples, settle_stages(examples, wanted, notes)


def encode_examples(
    examples: Sequence[Example],
    spec: ModelInput,
    stages: tuple[Stage, ...],
    *,
    hidden: Hidden = NOTHING,
    masks: bool = True,
    base: Model | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Dataset:
    """The examples as a dataset, which refers to no file and so can be sent to a worker."""
    if depth := [example for example in examples if isinstance(example, DepthExample)]:
        return build_depth_dataset(depth, spec, stages)
    epochs = [example for example in examples if isinstance(example, EpochExample)]
    return build_dataset(
        epochs, spec, stages, hidden=hidden, masks=masks, base=base, seed=seed, progress=progress
    )
