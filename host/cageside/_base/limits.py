"""The largest input that is accepted. Each bound is far above any real recording."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cageside_models.errors import CagesideError

MAX_CHANNELS = 4096
MAX_RATE = 1_000_000  # Hz
MAX_DAYS = 400  # gaps included
MAX_EPOCHS = 10_000_000  # 463 days of 4 s
MAX_LOADED_BYTES = 4 << 30  # of formats that can only be read whole
MAX_RECORD_BYTES = 256 << 20  # of one EDF data record
MAX_LINE_CHARACTERS = 1 << 20
EPOCH_SECONDS = (1.0, 30.0)
DEFAULT_EPOCH_SECONDS = 4.0
# How SciPy, NumPy, HDF5 and struct say it.
_CUT_SHORT = ("truncated", "could not read bytes", "greater than file size", "requires a buffer")


def check_limit(path: Path, what: str, found: float, limit: float) -> None:
    """Refuse a file that claims more than `limit`. Call it before allocating."""
    if not found <= limit:
        shown = math.ceil(found) if math.isfinite(found) else found  # never the limit itself
        raise CagesideError(
            f"{path}: it claims {shown:,.0f} {what}, and the limit is {limit:,.0f}; "
            "if the file is not damaged, export it in parts"
        )


def check_duration(path: Path, seconds: float) -> None:
    check_limit(path, "days from start to end", seconds / 86400, MAX_DAYS)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a file into one line, in our words."""
    try:
        yield
    except (CagesideError, PermissionError, FileNotFoundError):
        raise
    except Exception as error:
        raise CagesideError(f"{path}: it cannot be read as {kind}, {_cause(error)}") from error


def _cause(error: Exception) -> str:
    said = str(error).casefold()
    if isinstance(error, MemoryError):
        return "as it does not fit in memory; export it in parts, or as EDF"
    if "pickle" in said or "python objects" in said:
        return "as it holds Python objects, which are not safe to open; save plain arrays"
    if "unable to lock" in said:
        return "as another program is writing to it; close it there"
    if isinstance(error, EOFError) or any(words in said for words in _CUT_SHORT):
        return "as it ends too early; copy or export it again"
    if isinstance(error, (LookupError, TypeError, AttributeError, NotImplementedError)):
        return (
            "as it is damaged, or laid out in a way that Cageside does not know; if it opens in "
            "the program that made it, export it in another format"
        )
    return "as it is damaged or incomplete; copy or export it again"
