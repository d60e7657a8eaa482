"""Wake, NREM and REM as three clouds of observations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cageside_kernels import calibration as kernel
from cageside_models.calibration.observations import Flags, Floats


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
        record = np.zeros((), kernel.CALIBRATION_LAYOUT)
        record["means"], record["covariances"] = self.means, self.covariances
        return kernel.log_likelihood(record.tobytes(), rows, columns).astype(np.float64)
