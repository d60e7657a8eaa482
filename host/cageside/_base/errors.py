"""Errors that several parts raise or catch, and any error as one line."""

from __future__ import annotations

from cageside_models.errors import CagesideError


class EpochUnknown(CagesideError):
    """A file has no times, and --epoch was not given."""

    @classmethod
    def of(cls, path: object) -> EpochUnknown:
        return cls(f"{path}: it does not say how long an epoch is; give --epoch SECONDS")


def describe(error: BaseException) -> str:
    """One line for any error, with the cause and the remedy."""
    if isinstance(error, CagesideError):
        text = str(error)
    elif isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        text = f"{where}{error.strerror or error}; check the path, its permissions and free space"
    else:
        text = (
            f"a fault in Cageside ({type(error).__name__}: {error}); please report it, "
            "with what is printed when CAGESIDE_DEBUG=1 is set"
        )
    return " ".join(text.split("\n"))
