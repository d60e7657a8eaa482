"""The arguments that `train` and `evaluate` share."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from cageside_models.errors import CagesideError
from cageside_models.files import check_folder
from cageside_models.stages import Stage


def flag(name: str, metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, **more)


Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Recordings or band-power tables, a folder of them, a manifest, or a BIDS folder.",
    ),
]
Labels = Annotated[
    list[Path] | None,
    flag(
        "--labels",
        "FILE",
        "Label file, once for each recording in order. Without it, x.labels.csv is used for x.edf.",
    ),
]
Stages = Annotated[
    str | None,
    flag("--stages", "LIST", "Stages to tell apart, such as Wake,NREM; others are left out."),
]
Settings = Annotated[
    list[str] | None,
    flag("--set", "NAME=VALUE", "A setting, such as rounds=10, learning_rate=0.003 or units=32."),
]
Mains = Annotated[str, flag("--mains", "50|60|auto", "Mains frequency to remove.")]
Seed = Annotated[int, flag("--seed", "N", "The same seed and data give the same result.")]
Device = Annotated[str, flag("--device", "NAME", "Where torch trains: cpu, cuda or mps.")]


def parse_stages(text: str | None) -> list[Stage] | None:
    try:
        return None if text is None else [Stage.from_label(label) for label in text.split(",")]
    except ValueError as error:
        raise CagesideError(f"--stages: {error}") from None


def parse_settings(pairs: Sequence[str] | None) -> dict[str, str]:
    settings = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise CagesideError(f"--set {pair} has no value; write it as NAME=VALUE")
        settings[name.strip().replace("-", "_")] = value
    return settings


def check_writable(folder: Path) -> None:
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)


def quoted(path: Path) -> str:
    """A path as it must be typed, in any shell."""
    return f'"{path}"' if any(not (c.isalnum() or c in "._-/\\:") for c in str(path)) else str(path)
