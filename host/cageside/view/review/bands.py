"""A table of band powers, shown in the places of the traces, spectrum and spectrogram."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.spectra import ColumnMeans
from cageside.recording import BandTable
from cageside.view.wire import Json, packed
from cageside_models.epochs import BANDS_HZ, Measure


class BandTableView:
    def __init__(self, table: BandTable) -> None:
        self._seconds = table.epochs.seconds
        self._measures = table.epochs.measures.astype(np.float64)
        self._measures[~(self._measures > 0)] = np.nan
        present = [bool(np.isfinite(column).any()) for column in self._measures.T]
        self._bands = [band for band in BANDS_HZ if present[band]]
        self._has_emg = present[Measure.EMG_RMS]
        self._shown = self._bands + [Measure.EMG_RMS] * self._has_emg

    def describe(self) -> Json:
        channels = [
            {
                "label": _name(measure),
                "kind": _name(measure),
                "scored": True,
                "unit": "",
                "scale": float(np.nanpercentile(self._measures[:, measure], 97)),
            }
            for measure in self._shown
        ]
        return {"kind": "bands", "channels": channels, "unit": ""}

    def traces(self, start: float, stop: float, points: int, *, filtered: bool) -> list[Json]:
        first, rows = self._between(start, stop)
        place = {"start": first * self._seconds, "step": self._seconds}
        return [{**place, "values": packed(rows[:, measure])} for measure in self._shown]

    def spectrum(self, onsets: NDArray[np.float64], seconds: float) -> Json:
        """The median power of these epochs, at the middle of each band."""
        numbers = ((onsets + seconds / 2) // self._seconds).astype(np.intp)
        rows = self._measures[numbers[numbers < len(self._measures)]]
        known = [column[np.isfinite(column)] for column in rows[:, self._bands].T]
        return {
            "hertz": packed([np.mean(BANDS_HZ[band]) for band in self._bands]),
            "power": packed([np.median(column) if len(column) else np.nan for column in known]),
        }

    def overview(self, start: float, stop: float, columns: int) -> Json:
        """Each band in dB against its own median, and the EMG."""
        first, rows = self._between(start, stop)

        def by_column(values: NDArray[np.float64]) -> NDArray[np.float64]:
            means = ColumnMeans(len(rows), columns, values.shape[1:])
            means.add(np.arange(len(rows)), values)
            return means.series(self._seconds).values

        usual = np.nanmedian(self._measures[:, self._bands], axis=0)
        count = len(self._bands)
        overview = {
            "start": first * self._seconds,
            "step": ColumnMeans(len(rows), columns).rows_each * self._seconds,
            "rows": count,
            "power": packed(by_column(10 * np.log10(rows[:, self._bands] / usual))),
            "ticks": [[_name(band), (row + 0.5) / count] for row, band in enumerate(self._bands)],
        }
        if self._has_emg:
            overview["emg"] = packed(by_column(rows[:, Measure.EMG_RMS]))
        return overview

    def _between(self, start: float, stop: float) -> tuple[int, NDArray[np.float64]]:
        first, last = (max(0, round(moment / self._seconds)) for moment in (start, stop))
        return first, self._measures[first:last]


def _name(measure: Measure) -> str:
    return "EMG" if measure is Measure.EMG_RMS else measure.name.capitalize()
