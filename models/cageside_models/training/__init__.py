"""Networks in torch, their training and their export. Nothing that the box runs imports this."""

from cageside_models.training.architectures import (
    ARCHITECTURES,
    DEFAULT_ARCHITECTURE,
    build_network,
    find_architecture,
    restore_network,
)
from cageside_models.training.export.model_file import export_model
from cageside_models.training.fitting import TrainingHistory, fit
from cageside_models.training.network import Architecture, Network, Recipe
from cageside_models.training.windows import Track

Fit = TrainingHistory  # its name in the first release

__all__ = [
    "ARCHITECTURES",
    "DEFAULT_ARCHITECTURE",
    "Architecture",
    "Fit",
    "Network",
    "Recipe",
    "Track",
    "TrainingHistory",
    "build_network",
    "export_model",
    "find_architecture",
    "fit",
    "restore_network",
]
