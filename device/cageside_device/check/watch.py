"""Measuring one amplifier while it streams: its true rate, its losses and its signals."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict
from statistics import median
from typing import Any

import numpy as np

from cageside_device.cage.session import Session
from cageside_device.protocol.stages import EPOCH, MOST_EPOCHS
from cageside_models.stages import quality_text

_COUNTS = ("lost_samples", "gaps", "corrupt_packets", "stalls", "resets", "unplugs")
_QUALITY_SECONDS = 2.0
_FEWEST_ARRIVALS = 12


class AmplifierWatch:
    def __init__(self, session: Session) -> None:
        self.session = session
        self._before = asdict(session.link.status)
        self._latest = self._before
        self._first_epoch = session.stages.count
        self._arrivals: dict[int, float] = {}  # the time at which there were so many samples
        self._qualities: list[list[dict[str, Any]]] = []
        self._quality_at = 0.0

    def look(self, now: float) -> None:
        """Call several times a second."""
        samples, arrived = self.session.newest
        self._latest = asdict(self.session.link.status)
        if samples > self._before["samples"]:
            self._arrivals[samples] = arrived
        if now >= self._quality_at and self._latest["state"] == "streaming":
            self._quality_at = now + _QUALITY_SECONDS
            self._qualities.append(self.session.signal.quality())

    def result(self) -> dict[str, Any]:
        session, latest = self.session, self._latest
        settings, stream = session.settings, session.link.stream
        epochs = EPOCH.iter_unpack(session.stages.since(self._first_epoch, MOST_EPOCHS)[1])
        return {
            "name": settings.name,
            "amplifier": settings.amplifier,
            "port": settings.port,
            "options": dict(settings.options),
            **{key: latest[key] for key in ("state", "problem", "details")},
            "rate": stream.rate,
            **_true_rate(self._arrivals, stream.rate),
            **{key: latest[key] - self._before[key] for key in ("samples", *_COUNTS)},
            "channels": [self._channel(index, label) for index, label in enumerate(stream.labels)],
            "epochs": Counter(quality_text(quality) for _, _, quality in epochs),
            "scoring_problem": session.scoring.problem if session.scoring else "",
        }

    def _channel(self, index: int, label: str) -> dict[str, Any]:
        seen = [each[index] for each in self._qualities if each[index]["rms"] is not None]
        return {
            "label": label,
            "role": self.session.settings.channels.get(label),
            "rms": round(median(each["rms"] for each in seen), 2) if seen else None,
            "quality": Counter(each["quality"] for each in seen),
        }


def _true_rate(arrivals: dict[int, float], nominal: int) -> dict[str, float | None]:
    """From the least delayed arrival in the first third of the time, and that in the last."""
    if len(arrivals) < _FEWEST_ARRIVALS:
        return {"true_rate": None, "rate_error": None}
    samples, times = np.array(list(arrivals.items())).T
    third, rate = len(times) // 3, float(nominal)
    for _ in range(3):  # which arrival was least delayed depends on the rate
        lateness = times - samples / rate
        first, last = lateness[:third].argmin(), len(times) - third + lateness[-third:].argmin()
        seconds = max(1e-3, times[last] - times[first])
        rate = float((samples[last] - samples[first]) / seconds)
    # Each of the two may still be late by a sample, and by the spread of the next best arrivals.
    spread = np.percentile(lateness, 10) - lateness.min()
    error = rate * (spread + 1 / rate) / seconds
    return {"true_rate": round(rate, 4), "rate_error": round(float(error), 4)}
