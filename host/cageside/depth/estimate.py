"""The depth of one recording."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.progress import Progress
from cageside.readers import NO_OPTIONS, ReadOptions, open_input
from cageside.recording import Recording
from cageside.scores import Scores
from cageside.scoring.depth_eeg import DepthEeg, describe_run
from cageside_models.depth.arousals import AWAKE_FROM, waking_by_depth, windows_touched
from cageside_models.depth.model import HUMAN_MODEL, QUANTITY, DepthModel
from cageside_models.depth.staging import moving_mean
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.errors import CagesideError
from cageside_models.model import Model, load_model

SPECIES = ("mouse", "rat", "human")
_STEADY = 2  # windows to each side, so that one light window is not taken for waking


@dataclass(frozen=True, eq=False)
class Depth:
    values: Floats  # one every 3 s from the first sample; NaN in gaps and flat stretches
    arousals: Floats | None  # [arousal, onset duration]; None if the model has no detector
    model: Model
    details: Mapping[str, Any]  # the JSON sidecar
    warnings: list[str]

    def __len__(self) -> int:
        return len(self.values)

    @property
    def onsets(self) -> Floats:
        return np.arange(len(self), dtype=np.float64) * SECONDS

    def waking(self) -> NDArray[np.int64]:
        """[tenth of depth, 2]: moments of sleep, and those that an arousal or wake followed."""
        awake = np.isfinite(self.values) & (moving_mean(self.values, _STEADY) >= AWAKE_FROM)
        if self.arousals is not None:
            awake |= windows_touched(self.arousals, len(self))
        return waking_by_depth(self.values, np.isfinite(self.values) & ~awake, awake)


def estimate_depth(
    source: str | Path | Recording,
    options: ReadOptions = NO_OPTIONS,
    *,
    species: str | None = None,
    model: str | Path | Model | None = None,
    labels: str | Path | Scores | None = None,
    live: bool = False,
    progress: Progress | None = None,
) -> Depth:
    """The depth of every whole 3 s window of a recording's EEG.

    Parameters
    ----------
    species
        "mouse" (the default), "rat" or "human". People have a model that ships; for a rodent,
        one is fitted to the stages that Cageside gives this recording.
    model
        A depth model, in place of either. Use one model for recordings that are to be compared.
    labels
        Stages of this recording to fit a model to, in place of Cageside's.
    live
        Give the depth that the box would have given at the time.
    """
    chosen = choose_model(species, model, labelled=labels is not None)
    eeg = DepthEeg(
        source if isinstance(source, Recording) else open_input(source, options), options
    )
    path, warnings = eeg.recording.path, list(eeg.recording.warnings)
    if chosen is None:
        require_extra("train", "fitting depth to a recording", "torch", "flatbuffers", "sklearn")
        from cageside.depth.own_model import fit_own_model

        chosen, values = fit_own_model(eeg, options, species, labels, warnings, progress)
        values = eeg.live_depth(chosen) if live else values
    else:
        values = (eeg.live_depth if live else eeg.depth)(chosen, progress)
    if (empty := np.isnan(values).mean()) > 0.1:
        warnings.append(
            f"{path}: {empty:.0%} of the EEG is flat or missing, and has no depth; look at it"
        )
    details = {
        **describe_run(eeg, chosen.model),
        "species": species or ("human" if chosen.human else "rodent"),
        "learnt_from": chosen.model.provenance.get("labels"),
        "features": chosen.selection.features,
        "live": live,
    }
    arousals = chosen.detector.detect(values) if chosen.detector else None
    return Depth(values, arousals, chosen.model, details, warnings)


def choose_model(
    species: str | None, model: str | Path | Model | None, *, labelled: bool
) -> DepthModel | None:
    """None if one has to be fitted."""
    if species not in (None, *SPECIES):
        raise CagesideError(f"--species {species} is unknown; use mouse, rat or human")
    if model is not None and labelled:
        raise CagesideError("--labels fit a new model and --model names one; leave out one of them")
    if model is None and (labelled or species != "human"):
        return None
    if not isinstance(model, Model):
        model = load_model(model or HUMAN_MODEL, quantity=QUANTITY)
    chosen = DepthModel(model)
    if species and chosen.human != (species == "human"):
        raise CagesideError(
            f"{model.source}: it is a model for {'people' if chosen.human else 'rodents'}, and "
            f"--species is {species}; leave out --model, or choose another"
        )
    return chosen
