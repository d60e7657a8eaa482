"""Writing a file so that it is either whole or untouched."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cageside_models.errors import CagesideError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write, which takes the place of `path` only on success."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # The suffix stays last because some libraries choose the format by it.
    partial = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        name_the_file(error, path, partial)
        raise
    finally:
        partial.unlink(missing_ok=True)


def name_the_file(error: OSError, path: Path, temporary: Path | None = None) -> None:
    """Put `path` in an error that names no file, as a full disk's, or only a temporary one."""
    if error.errno and (error.filename is None or str(error.filename) == str(temporary)):
        error.filename = str(path)


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace `path` with `content`; text is written as UTF-8 with its line ends unchanged."""
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def check_folder(folder: Path) -> None:
    """Fail before the long work unless files can be written in `folder`, which need not exist."""
    nearest = next((path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), folder)
    if nearest.is_file():
        raise CagesideError(f"{nearest}: it is a file; give a folder to write in")
    try:
        # Not tempfile, which on Windows tries new names for minutes when it is denied.
        probe = nearest / f".{os.urandom(8).hex()}.partial"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise CagesideError(
            f"{folder}: files cannot be written there ({error.strerror}); write to another folder"
        ) from error
