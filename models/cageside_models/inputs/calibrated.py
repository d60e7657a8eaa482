"""The default model's input: each epoch set against this animal's own Wake, NREM and REM.

Trained models depend on the meaning of every column here, so a change needs a new input kind.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_models.calibration import Calibration
from cageside_models.calibration.calibration import ENOUGH_SECONDS
from cageside_models.calibration.observations import (
    CORE_COLUMNS,
    EEG_COLUMNS,
    EM_COLUMNS,
    EMG_COLUMNS,
    Column,
    log_measures,
    observe,
)
from cageside_models.epochs import Epochs
from cageside_models.stages import Stage

WIDTH = 26
_LIMIT = 4.0
_EM_CONTRAST = 0.5  # standard deviations by which the eyes must move more in wake than in NREM


def encode(epochs: Epochs, calibration: Calibration) -> NDArray[np.float32]:
    """One row an epoch, within ±4. What is missing is 0, and a flag says so."""
    states = calibration.states
    rows = observe(log_measures(epochs))
    rows[:, ~states.columns] = np.nan
    rows[calibration.artifacts(rows), EEG_COLUMNS] = np.nan
    if not _eyes_follow_state(calibration):
        rows[:, EM_COLUMNS] = np.nan

    columns: list[ArrayLike] = []
    for group in (CORE_COLUMNS, EEG_COLUMNS, EMG_COLUMNS, EM_COLUMNS):
        wake, nrem, rem = states.log_likelihood(rows, group).T
        pairs = [wake - nrem, rem - wake] + ([rem - nrem] if group != EM_COLUMNS else [])
        columns += [np.arcsinh(odds / 2) for odds in pairs]

    spread = np.sqrt(np.diag(states.covariances[Stage.NREM]))
    against_nrem = rows - states.means[Stage.NREM]
    emg_contrast = states.means[Stage.WAKE, Column.EMG] - states.means[Stage.NREM, Column.EMG]
    spread[Column.EMG] = np.fmax(emg_contrast / 3, spread[Column.EMG])
    columns += list((against_nrem / spread / 2)[:, CORE_COLUMNS].T)

    known = np.isfinite(rows)
    columns += [known[:, EEG_COLUMNS].any(axis=1) - 1.0, known[:, Column.EMG] - 1.0]
    columns += [known[:, Column.DELTA] - 1.0]
    unseen = ENOUGH_SECONDS / (ENOUGH_SECONDS + 2 * calibration.seconds)
    columns += [np.full(len(rows), value) for value in (*unseen, np.log(epochs.seconds / 4))]
    return np.nan_to_num(np.array(columns, np.float32).T).clip(-_LIMIT, _LIMIT)


def _eyes_follow_state(calibration: Calibration) -> bool:
    """An EM channel is read only once it has shown that it tells this animal's states apart."""
    states, seen = calibration.states, calibration.seconds >= ENOUGH_SECONDS
    if not (states.columns[Column.EM] and seen[Stage.WAKE] and seen[Stage.NREM]):
        return False
    wake, nrem, _ = states.means[:, Column.EM]
    spread = np.sqrt(states.covariances[:2, Column.EM, Column.EM].mean())
    return bool(wake - nrem > _EM_CONTRAST * spread)
