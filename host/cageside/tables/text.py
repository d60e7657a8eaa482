"""The one place where bytes become text."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path
from typing import TextIO

_SNIFFED_BYTES = 4096
_CONTROLS = bytes([*range(9), *range(14, 26)])
_LOOK_ALIKES = str.maketrans({"−": "-", "\u2019": "'", "\ufeff": None, "\u200b": None})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    # Digits, separators and stage names are the same in every legacy code page, so a wrong
    # guess can only misspell a label or a note.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


_FALLBACK = "cageside-western"
codecs.register_error(_FALLBACK, _as_western)


def decode(raw: bytes) -> str:
    """UTF-8, or else Windows-1252, which covers Latin-1."""
    return raw.decode("utf-8", _FALLBACK)


def plain(text: str) -> str:
    """Text without invisible marks, and with one form of each letter, digit and space."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)


def find_encoding(path: Path, stated: str | None = None) -> str | None:
    """The encoding that a file marks, else `stated`, else UTF-8. None if it is not text."""
    with path.open("rb") as file:
        opening = file.read(_SNIFFED_BYTES)
    for mark, encoding in _MARKS:
        if opening.startswith(mark):
            return encoding
    for zeros, others, encoding in (
        (opening[1::2], opening[::2], "utf-16-le"),
        (opening[::2], opening[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.05 * len(others):
            return encoding
    opening = opening.rstrip(b"\0")  # what a power cut leaves at the end of a file
    controls = len(opening) - len(opening.translate(None, _CONTROLS))
    return None if controls > len(opening) / 100 else stated or "utf-8"


def open_text(path: Path, encoding: str) -> TextIO:
    """Open for reading, with every kind of line end turned into a newline."""
    return path.open(encoding=encoding, errors=_FALLBACK)


def read_text(path: Path) -> str:
    """The whole of a small text file, such as a JSON sidecar."""
    with open_text(path, find_encoding(path) or "utf-8") as file:
        return file.read()


def is_unicode(path: Path) -> bool:
    """Whether a small file's letters are certain, and not a guess at its code page."""
    try:
        path.read_bytes().decode(find_encoding(path) or "utf-8")
    except UnicodeDecodeError:
        return False
    return True
