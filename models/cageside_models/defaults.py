"""The default models of this release and of earlier ones, which stored work may still need."""

from __future__ import annotations

from pathlib import Path

from cageside_models.calibration.calibration import GENERATION
from cageside_models.model import DEFAULT_MODEL

DEFAULT_MODELS: dict[int, Path] = {
    GENERATION: DEFAULT_MODEL,
    1: DEFAULT_MODEL.with_name("default-1.model"),
}
