"""A model file that gives depth, with the stager and the arousal detector that it may carry."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.arousals import Detector
from cageside_models.depth.classifiers import part_of
from cageside_models.depth.features import NAMES, log_transform
from cageside_models.depth.level import DepthBands, RunningLevel
from cageside_models.depth.staging import Stager
from cageside_models.depth.windows import LENGTH, Floats, WindowCutter
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.stages import Stage

QUANTITY = "depth"
ARCHITECTURE = "sleep-depth"
HUMAN_MODEL = Path(__file__).with_name("human.model")
STAGING, AROUSALS = "staging/", "arousals/"  # where their tables are in the file

_LIMIT = 4.0  # standard deviations


@dataclass(frozen=True)
class Selection:
    """The features that a network reads, and how they are standardised."""

    features: tuple[str, ...]
    mean: tuple[float, ...]
    sd: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.features) == len(self.mean) == len(self.sd) or min(self.sd) <= 0:
            raise ValueError("each feature needs a mean and a positive SD")

    def rows(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """From all the features, as `log_transform` gives them."""
        chosen = values[:, [NAMES.index(name) for name in self.features]]
        return np.asarray(np.clip((chosen - self.mean) / self.sd, -_LIMIT, _LIMIT), np.float32)


class DepthModel:
    def __init__(self, model: Model) -> None:
        self.model = model
        try:
            options = model.input.options
            self.human = {"human": True, "rodent": False}[options["species"]]
            self.bands = DepthBands(
                *(_numbers(options[field.name]) for field in fields(DepthBands))
            )
            self.selection = Selection(
                tuple(options["features"]), _numbers(options["mean"]), _numbers(options["sd"])
            )
            tables = model.tables()
            self.stager = _stager(model.settings, part_of(tables, STAGING))
            self.detector = Detector(own) if (own := part_of(tables, AROUSALS)) else None
            self._try_out()
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise CagesideError(
                f"{model.source}: it is not a depth model, or is damaged; "
                f"make one with cageside train --architecture {ARCHITECTURE}"
            ) from error

    def depth(self, values: NDArray[np.float32]) -> Floats:
        """From 0 (deep) to 1 (awake), for each row of evenly spread features; NaN for NaN."""
        depth = np.full(len(values), np.nan)
        known = np.isfinite(values[:, 0])
        depth[known] = self.model.predict(self.selection.rows(values[known])[:, None]).ravel()
        return depth

    def _try_out(self) -> None:
        """A description that does not fit its tables fails here, and not hours into a night."""
        windows = np.random.default_rng(0).normal(size=(1, LENGTH))
        values = log_transform(self.bands.features(windows, self.bands.amplitudes(windows)))
        if not np.isfinite(self.depth(values)).all():
            raise ValueError("noise has no depth")
        rise = np.where(np.arange(20) == 8, 0.9, 0.1)
        if self.stager:
            self.stager.refine(self.stager.votes(rise, 2))
        if self.detector:
            self.detector.detect(rise)


class LiveDepth:
    """Depth as samples arrive. No value depends on a later window, or on the chunks."""

    def __init__(self, model: DepthModel, rate: float, first: int = 0) -> None:
        self.cutter = WindowCutter(rate, first, model.bands.lines_hz)
        self._model = model
        self._level = RunningLevel()

    def push(self, samples: NDArray[Any]) -> Floats:
        """The depth of each window that these samples complete. Lost samples are NaN."""
        windows = self.cutter.push(samples)
        if not len(windows):
            return np.empty(0)
        bands = self._model.bands
        levels = self._level.push(bands.amplitudes(windows))
        return self._model.depth(log_transform(bands.features(windows, levels)))


def _numbers(values: Any) -> tuple[float, ...]:
    return tuple(map(float, values))


def _stager(
    settings: Mapping[str, Any], tables: Mapping[str, NDArray[np.float32]]
) -> Stager | None:
    if not tables:
        return None
    stages = tuple(Stage(int(value)) for value in tables["stages"])
    return Stager(settings["classifier"], stages, float(tables["epoch_seconds"][0]), tables)
