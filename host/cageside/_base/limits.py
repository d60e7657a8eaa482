"""The largest input that is accepted. Each bound is far above any real recording."""

from __future__ import annotations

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


def check_limit(path: Path, what: str, found: float, limit: float) -> None:
    """Refuse a file that claims more than `limit`. Call it before allocating."""
    if not found <= limit:
        raise CagesideError(
            f"{path}: it claims {found:,.0f} {what}, and the limit is {limit:,.0f}; "
            "if the file is not damaged, export it in parts"
        )


def check_duration(path: Path, seconds: float) -> None:
    check_limit(path, "days from start to end", seconds / 86400, MAX_DAYS)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one line."""
    try:
        yield
    except (CagesideError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise CagesideError(
            f"{path}: it cannot be read as {kind} ({cause}); copy or export it again"
        ) from error
