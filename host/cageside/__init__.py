"""Score the sleep of mice and rats.

>>> import cageside
>>> scores = cageside.score("mouse.edf")
>>> cageside.write_scores(scores, "mouse.scores.csv")
>>> cageside.compare("mouse.labels.csv", scores).accuracy

The names in `__all__` are the public API. Everything else may change between releases.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cageside_models.errors import CagesideError
from cageside_models.version import VERSION as __version__

if TYPE_CHECKING:
    from cageside.box import Box
    from cageside.comparison import Agreement, compare
    from cageside.logger import Logger
    from cageside.readers import ReadOptions, open_recording
    from cageside.recording import Recording
    from cageside.score_files import read_scores, write_scores
    from cageside.scores import Scores
    from cageside.scoring.score import score
    from cageside.simulation import simulate
    from cageside_models.rules import Rules
    from cageside_models.stages import Quality, Stage

__all__ = [
    "Agreement",
    "Box",
    "CagesideError",
    "Logger",
    "Quality",
    "ReadOptions",
    "Recording",
    "Rules",
    "Scores",
    "Stage",
    "__version__",
    "compare",
    "open_recording",
    "read_scores",
    "score",
    "simulate",
    "write_scores",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "Agreement": "cageside.comparison",
    "Box": "cageside.box",
    "Logger": "cageside.logger",
    "Quality": "cageside_models.stages",
    "ReadOptions": "cageside.readers",
    "Recording": "cageside.recording",
    "Rules": "cageside_models.rules",
    "Scores": "cageside.scores",
    "Stage": "cageside_models.stages",
    "compare": "cageside.comparison",
    "open_recording": "cageside.readers",
    "read_scores": "cageside.score_files",
    "score": "cageside.scoring.score",
    "simulate": "cageside.simulation",
    "write_scores": "cageside.score_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cageside' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
