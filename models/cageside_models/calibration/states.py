"""Wake, NREM and REM as three clouds of observations, and the hidden Markov chain between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_kernels import hmm_posteriors
from cageside_models.calibration.observations import Column, Flags, Floats

# Changes a second in a typical mouse, from Wake, NREM and REM to each. REM is entered from NREM.
_CHANGE_RATES = np.array([[0, 1 / 150, 1e-6], [1 / 130, 0, 1 / 700], [1 / 80, 1 / 1500, 0]])
_SHARES = np.array([0.52, 0.42, 0.06])
_TAIL_DEGREES = 8.0  # Student's t, so that one odd epoch is not overwhelming evidence


@dataclass(frozen=True, eq=False)
class States:
    """Each state's mean and covariance. A column that this animal lacks is NaN in `means`."""

    means: Floats  # [state, Column]
    covariances: Floats  # [state, Column, Column]

    @property
    def columns(self) -> Flags:
        present: Flags = np.isfinite(self.means[0])
        return present

    def log_likelihood(self, rows: Floats, columns: slice) -> Floats:
        """How well each state explains each row, from whichever of `columns` the row has."""
        wanted = np.zeros(len(Column), bool)
        wanted[columns] = self.columns[columns]
        known = np.isfinite(rows) & wanted
        patterns = known @ (1 << np.arange(len(Column)))
        result = np.zeros((len(rows), len(self.means)))
        for pattern in np.flatnonzero(np.bincount(patterns)[1:]) + 1:
            members = np.flatnonzero(patterns == pattern)
            used = np.flatnonzero(known[members[0]])
            result[members] = self._log_density(rows[members][:, used], used)
        return result

    def _log_density(self, values: Floats, used: NDArray[np.intp]) -> Floats:
        roots = np.linalg.cholesky(self.covariances[:, used[:, None], used])
        whitening = np.linalg.inv(roots)
        white = whitening @ (values.T - self.means[:, used, None])
        distances = np.einsum("scn,scn->ns", white, white)
        volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        exponent = (_TAIL_DEGREES + len(used)) / 2
        density: Floats = -exponent * np.log1p(distances / _TAIL_DEGREES) - volumes
        return density


def smooth_through_time(log_likelihood: Floats, epoch_seconds: float) -> Floats:
    """Each epoch's state probabilities, given all the epochs and realistic changes of state."""
    changes = -np.expm1(-_CHANGE_RATES * epoch_seconds)
    transitions = changes + np.diag(1 - changes.sum(axis=1))
    posteriors: Floats = hmm_posteriors(log_likelihood, transitions, _SHARES)[0]
    return posteriors
