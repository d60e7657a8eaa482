"""One animal's calibration, and its file."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cageside_kernels import calibration as kernel
from cageside_models.calibration.observations import (
    CORE_COLUMNS,
    GAIN_COLUMNS,
    Column,
    Flags,
    Floats,
    log_measures,
    observations,
    observe,
)
from cageside_models.calibration.states import States
from cageside_models.epochs import BANDS_HZ, Epochs, Measure
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.stages import RODENT_STAGES

FORMAT_VERSION = 1
# Goes up with each new default model. A frozen calibration is scored by the default of its own
# generation, so that a drug day is judged as its baseline was.
GENERATION = 2

ENOUGH_SECONDS = np.array([120.0, 300.0, 30.0])  # of Wake, NREM and REM, to trust a calibration
_MAX_FILE_BYTES = 1 << 24


@dataclass(frozen=True, eq=False)
class Calibration:
    """What Wake, NREM and REM look like in one animal on one rig."""

    states: States
    seconds: Floats  # of each state, behind the estimate
    mean: Floats  # of `log_measures` over all states, for models that only standardise
    sd: Floats
    epochs_seen: int
    generation: int = GENERATION

    @cached_property
    def packed(self) -> bytes:
        """As the kernels and the logger hold it: a `cs_calibration`."""
        states, seen = self.states, min(max(self.epochs_seen, 0), 2**32 - 1)
        fields = (states.means, states.covariances, self.seconds, self.mean, self.sd, seen)
        return np.array(fields, kernel.CALIBRATION_LAYOUT).tobytes()

    @classmethod
    def from_packed(cls, packed: bytes) -> Calibration:
        *arrays, seen = np.frombuffer(packed, kernel.CALIBRATION_LAYOUT)[0].tolist()
        means, covariances, seconds, mean, sd = (array.astype(np.float64) for array in arrays)
        return cls(States(means, covariances), seconds, mean, sd, seen)

    @property
    def provisional(self) -> bool:
        """Whether some state has been seen too little, so that its place is still a guess."""
        return bool(self.lacking)

    @property
    def lacking(self) -> str:
        """The states seen too little, in words."""
        lacking = kernel.states_lacking(self.packed)
        names = ", ".join(stage.label for stage in RODENT_STAGES if lacking >> stage & 1)
        return " and ".join(names.rsplit(", ", 1))

    def louder(self, gain: Floats) -> Calibration:
        """This animal at another gain: of log EEG power, then of log EMG amplitude."""
        means, mean = self.states.means.copy(), self.mean.copy()
        means[:, GAIN_COLUMNS] += gain
        mean[list(BANDS_HZ)] += gain[0]
        mean[Measure.EEG_AMPLITUDE] += gain[0] / 2
        mean[[Measure.EMG_RMS, Measure.EMG_TONE]] += gain[1]
        return replace(self, states=replace(self.states, means=means), mean=mean)

    def misfits(self, epochs: Epochs) -> bool:
        """Whether these epochs seem to be of another animal, or at another gain."""
        return self.strange_share(observations(epochs)) > 0.5

    def artifacts(self, rows: ArrayLike) -> Flags:
        """Rows whose EEG is far larger than that of any state."""
        return kernel.find_artifacts(self.packed, rows)

    def strange_share(self, rows: ArrayLike) -> float:
        """The share of rows that no state explains, as after a change of gain."""
        return kernel.strange_share(self.packed, rows)

    def hints_at_new_state(self, epochs: Epochs) -> bool:
        """Whether many of `epochs` look like a state that has been seen too little."""
        rows = observe(log_measures(epochs))
        nearest = self.states.log_likelihood(rows, CORE_COLUMNS).argmax(axis=1)
        return bool(np.mean((self.seconds < ENOUGH_SECONDS)[nearest]) > 0.4)

    def as_dict(self) -> dict[str, object]:
        def listed(values: Floats) -> object:
            return np.where(np.isnan(values), np.array(None), values).tolist()

        return {
            "format": "cageside-calibration",
            "format_version": FORMAT_VERSION,
            **({"generation": self.generation} if self.generation > 1 else {}),
            "provisional": self.provisional,
            "epochs_seen": self.epochs_seen,
            "states": [stage.label for stage in RODENT_STAGES],
            "seconds": listed(self.seconds),
            "columns": [column.name.lower() for column in Column],
            "means": listed(self.states.means),
            "covariances": listed(self.states.covariances),
            "measures": [measure.name.lower() for measure in Measure],
            "measure_mean": listed(self.mean),
            "measure_sd": listed(self.sd),
        }

    def to_json(self) -> str:
        return json.dumps(self.as_dict()) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes, source: object) -> Calibration:
        """Read a calibration file, or the calibration inside a score file's sidecar."""
        try:
            content = json.loads(text)
            content = content.get("calibration", content)
            if content["format"] != "cageside-calibration":
                raise ValueError
            check_format_version(source, content.get("format_version"), FORMAT_VERSION)

            def array(key: str, *shape: int) -> Floats:
                return np.array(content[key], dtype=np.float64).reshape(shape)

            width = len(Column)
            states = States(array("means", 3, width), array("covariances", 3, width, width))
            if not np.isfinite(np.linalg.cholesky(states.covariances)).all():
                raise ValueError
            if (np.isfinite(states.means) != states.columns).any():
                raise ValueError
            return cls(
                states,
                np.nan_to_num(array("seconds", 3)).clip(0),
                array("measure_mean", len(Measure)),
                array("measure_sd", len(Measure)),
                int(content["epochs_seen"]),
                int(content.get("generation", 1)),
            )
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise CagesideError(
                f"{source}: not a calibration, or a damaged one; use the .scores.json that "
                "`cageside score` wrote for the baseline, or a box's calibration.json"
            ) from None

    @classmethod
    def load(cls, path: str | Path) -> Calibration:
        with Path(path).open("rb") as file:
            return cls.from_json(file.read(_MAX_FILE_BYTES), path)
