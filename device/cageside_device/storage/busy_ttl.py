"""The rows of ttl.csv, which holds the edges of a busy line in two or three bytes each."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from cageside_device.amplifiers.driver import Edge
from cageside_device.storage.layout import BUSY_TTL_COLUMNS

HEADER = ",".join(BUSY_TTL_COLUMNS) + "\n"
# A line has this many rows of events.csv to spend, and earns one back every few seconds.
_MOST_ROWS = 200
_SECONDS_A_ROW = 2
_EDGES_A_ROW = 500


@dataclass
class _Line:
    rows_left: float = _MOST_ROWS
    newest: int = 0  # the sample of its last edge
    busy: bool = False
    waiting: list[Edge] = field(default_factory=list)


class BusyLines:
    """Decides which edges are too many for events.csv, and keeps those."""

    def __init__(self, rate: int) -> None:
        self._samples_a_row = _SECONDS_A_ROW * rate
        self._lines: dict[str, _Line] = {}

    def is_busy(self, name: str) -> bool:
        return name in self._lines and self._lines[name].busy

    def take(self, edge: Edge) -> bool:
        """False if the line is quiet, so that the edge belongs in events.csv."""
        line = self._lines.get(edge.line) or self._lines.setdefault(edge.line, _Line())
        left = line.rows_left + (edge.sample - line.newest) / self._samples_a_row
        line.busy = left < (_MOST_ROWS if line.busy else 1)
        line.rows_left, line.newest = max(0.0, min(left, _MOST_ROWS) - 1), edge.sample
        if line.busy:
            line.waiting.append(edge)
        return line.busy

    def rows(self) -> str:
        """The edges taken since the last call. A line's edges rise and fall in turn."""
        rows = []
        for name, line in self._lines.items():
            for at in range(0, len(line.waiting), _EDGES_A_ROW):
                edges = line.waiting[at : at + _EDGES_A_ROW]
                intervals = " ".join([str(b.sample - a.sample) for a, b in pairwise(edges)])
                level = "high" if edges[0].high else "low"
                rows.append(f"{name},{edges[0].sample},{level},{intervals}\n")
            line.waiting.clear()
        return "".join(rows)
