"""The names that may cross the line. Both ends check them, so neither has to trust the other."""

from __future__ import annotations

import re
from pathlib import Path

from cageside_models.errors import CagesideError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,127}(?<!\.)")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def is_safe_name(name: object) -> bool:
    """Whether `name` is one ordinary, visible file or folder on Linux, macOS and Windows."""
    return (
        isinstance(name, str)
        and _NAME.fullmatch(name) is not None
        and _WINDOWS_DEVICE.fullmatch(name) is None
    )


def split_name(name: object, depth: int) -> list[str]:
    """The parts of `cage/recording` (depth 2) or `cage/recording/file` (depth 3)."""
    parts = name.split("/") if isinstance(name, str) else []
    if len(parts) != depth or not all(map(is_safe_name, parts)):
        shape = "/".join(["cage", "recording", "file"][:depth])
        raise CagesideError(
            f"{name!r:.200} is not a name of the form {shape}; see: cageside box list"
        )
    return parts


def inside(root: Path, name: object, depth: int) -> Path:
    """The path of `name` under `root`. No part of it may be a link, which could lead anywhere."""
    path = root
    for part in split_name(name, depth):
        path /= part
        if path.is_symlink():
            raise CagesideError(f"{path}: it is a link, which is not followed; use a real folder")
    return path
