"""Carrying out a run: training on some animals, and scoring the others."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.comparison import Agreement, agreement
from cageside.learning.baselines import BASELINE_INPUT, classify
from cageside.learning.conditions import FEW_ANIMALS, Run, TestVariant
from cageside.learning.dataset import Dataset
from cageside.learning.depth.dataset import DepthDataset
from cageside.learning.depth.tables import depth_tables
from cageside.learning.epoch_examples import EpochExample, with_second_eeg_first
from cageside.learning.examples import Example
from cageside.learning.gi_sleepnet.augmentation import GeneratedImages, draw_rows
from cageside.learning.loading import encode_examples
from cageside.learning.measures import Tables
from cageside.learning.parallel import run_all
from cageside.learning.plan import Plan, is_depth, kind_of
from cageside.learning.splits import split_dataset
from cageside.learning.training import learn
from cageside_models.inputs import IMAGE_KIND
from cageside_models.inputs.image import shortened
from cageside_models.model import Model
from cageside_models.rules import Rules
from cageside_models.stages import Stage

_FILTERED_EPOCHS = 2  # the longest sleep that the filter takes out of wake
_SAMPLED_IMAGES = 1000


@dataclass(frozen=True)
class Fold:
    """One method's result on one animal that it did not train on."""

    method: str
    condition: str
    animal: str
    agreement: Agreement
    training_seconds: float  # of processor time


@dataclass(frozen=True, eq=False)
class ImageSample:
    """The image model of a run's first fold, with labelled images of its test animals."""

    method: str
    condition: str
    model: Model
    images: NDArray[Any]
    labels: NDArray[np.int8]
    generated_images: Sequence[GeneratedImages]

    @property
    def inventions(self) -> Sequence[GeneratedImages]:
        """The name of `generated_images` in the first release."""
        return self.generated_images


@dataclass(frozen=True)
class _Trained:
    scorer: Model | NDArray[np.int8]  # or a baseline's stages for the test recordings, end to end
    seconds: float = 0.0
    generated_images: Sequence[GeneratedImages] = ()
    tables: Tables = field(default_factory=dict)


@dataclass
class FoldRunner:
    examples: Sequence[Example]
    stages: tuple[Stage, ...]
    test: Sequence[str]  # empty to leave out each animal in turn
    seed: int
    jobs: int
    client: Any
    umap: bool
    samples: list[ImageSample] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)  # what methods measure besides stages
    _latest: tuple[object, Dataset] | None = None

    def partitions(self, run: Run) -> list[tuple[list[str], list[str]]]:
        """The animals to train on, and those to test, of each fold."""
        animals = list(dict.fromkeys(example.source.animal for example in self.examples))
        if self.test:
            tests = [list(self.test)]
        elif run.animals:
            tests = [animals[min(FEW_ANIMALS, len(animals) - 1) :]]
        else:
            tests = [[animal] for animal in animals]
        return [([a for a in animals if a not in test][: run.animals], test) for test in tests]

    def all_folds(self, runs: Sequence[Run], progress: Progress) -> list[Fold]:
        total = sum(len(self.partitions(run)) for run in runs)
        folds: list[Fold] = []
        for done, found in enumerate((found for run in runs for found in self.folds(run)), 1):
            folds += found
            progress(done / total)
        return folds

    def folds(self, run: Run) -> Iterator[list[Fold]]:
        """The results of each partition in turn."""
        from joblib import delayed

        partitions = self.partitions(run)
        if isinstance(run.method, Model) and not is_depth(run.method):
            results = iter([_Trained(run.method)] * len(partitions))
        else:
            dataset = self._dataset(run)
            calls = [delayed(_train)(run, dataset, *sides, self.seed) for sides in partitions]
            results = run_all(calls, dataset, self.jobs, self.client)
        for number, ((_, test), trained) in enumerate(zip(partitions, results, strict=True)):
            tested = [e for e in self._examples(run) if e.source.animal in test]
            for name, rows in trained.tables.items():
                self.tables.setdefault(name, []).extend(rows)
            shown = self.umap or trained.generated_images
            if number == 0 and shown and kind_of(run.method) == IMAGE_KIND:
                self._sample_images(run, trained, test)
            yield [
                fold for variant in run.variants for fold in _test(run, variant, trained, tested)
            ]

    @cached_property
    def _parietal(self) -> list[Example]:
        return [
            with_second_eeg_first(example)
            for example in self.examples
            if isinstance(example, EpochExample)
        ]

    def _examples(self, run: Run) -> Sequence[Example]:
        return self._parietal if run.parietal else self.examples

    def _dataset(self, run: Run) -> Dataset:
        """Successive runs often train on the same rows, which take long to make."""
        spec = BASELINE_INPUT if isinstance(run.method, str) else run.method.input
        plan = run.method if isinstance(run.method, Plan) else None
        base = plan.base if plan else None
        recipe = spec, run.hidden, run.parietal, plan is None, base
        if self._latest is None or self._latest[0] != recipe:
            self._latest = None  # frees its file first
            dataset = encode_examples(
                self._examples(run),
                spec,
                self.stages,
                hidden=run.hidden,
                masks=plan is not None,
                base=base,
                seed=self.seed,
            )
            self._latest = recipe, dataset
        return self._latest[1]

    def _sample_images(self, run: Run, trained: _Trained, test: Sequence[str]) -> None:
        assert isinstance(trained.scorer, Model)
        recordings = self._dataset(run).of(test).recordings
        images, labels = draw_rows(recordings, self.stages, _SAMPLED_IMAGES, self.seed)
        condition = run.variants[0].condition
        self.samples.append(
            ImageSample(
                run.name, condition, trained.scorer, images, labels, trained.generated_images
            )
        )


def _train(
    run: Run, dataset: Dataset, training: Sequence[str], test: Sequence[str], seed: int
) -> _Trained:
    started = time.thread_time()
    own = replace(dataset.of(training), stages=run.stages or dataset.stages)
    if isinstance(run.method, Plan):
        # Holding back one of very few animals would leave fewer than the condition says.
        split = split_dataset(own, seed, whole_animals=run.animals is None)
        name = f"{run.method.architecture} without {', '.join(test)}"
        fitted = learn(run.method, own, split, name=name, rebalance=run.rebalance)
        seconds = time.thread_time() - started
        tables = _own_tables(run, fitted.model, own, dataset.of(test), seed)
        return _Trained(fitted.model, seconds, fitted.generated_images, tables)
    if isinstance(run.method, Model):
        return _Trained(
            run.method, tables=_own_tables(run, run.method, None, dataset.of(test), seed)
        )
    tested = dataset.of(test).recordings
    stages = classify(run.method, own.recordings, tested, rebalance=run.rebalance, seed=seed)
    return _Trained(stages, time.thread_time() - started)


def _own_tables(
    run: Run, model: Model, training: Dataset | None, test: Dataset, seed: int
) -> Tables:
    """Depth's tables have no column for the condition, so few-animals adds nothing to them."""
    if not isinstance(test, DepthDataset) or run.animals:
        return {}
    assert training is None or isinstance(training, DepthDataset)
    return depth_tables(run.name, model, training, test, seed)


def _test(
    run: Run, variant: TestVariant, trained: _Trained, examples: Sequence[Example]
) -> Iterator[Fold]:
    scorer = trained.scorer
    if isinstance(scorer, Model):
        found = [_stages(scorer, example, run, variant) for example in examples]
    else:
        found = np.split(scorer, np.cumsum([len(example.labels) for example in examples])[:-1])
    pairs: dict[str, list[NDArray[np.int8]]] = {}
    for example, stages in zip(examples, found, strict=True):
        labels, seconds = example.labels.copy(), example.epoch_seconds
        if run.stages:
            labels[~np.isin(labels, run.stages)] = Stage.UNSCORED
        if variant.filtered:
            stages = Rules(min_sleep_in_wake=(_FILTERED_EPOCHS + 0.5) * seconds).apply(
                stages, seconds
            )
        pairs.setdefault(example.source.animal, []).append(np.stack([labels, stages]))
    for animal, own in pairs.items():
        yield Fold(run.name, variant.condition, animal, agreement(*np.hstack(own)), trained.seconds)


def _stages(model: Model, example: Example, run: Run, variant: TestVariant) -> NDArray[np.int8]:
    if variant.image_share == 1:
        return example.stages(model, run.hidden)
    assert isinstance(example, EpochExample)
    answers = [
        model.predict(shortened(images, variant.image_share)[:, None])[:, 0]
        for images in example.rows(model.input, run.hidden)
    ]
    return np.asarray(np.take(model.stages, np.concatenate(answers).argmax(axis=1)), np.int8)
