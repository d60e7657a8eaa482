"""The animals of a study, from a table or a BIDS folder."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from cageside.readers import NO_OPTIONS, ReadOptions
from cageside.readers.formats import container_of
from cageside.tables.dates import parse_moment
from cageside.tables.names import FIRST, words
from cageside.tables.numbers import BadNumber, is_missing, to_numbers
from cageside.tables.table import Table, open_table, tidy
from cageside.tables.text import is_unicode, plain
from cageside.tables.writing import text_of
from cageside_models.errors import CagesideError

# The headings that each column may have, in order of preference.
_HEADINGS = {
    "animal": (
        "animal",
        "animal_id",
        "mouse",
        "mouse_id",
        "rat",
        "subject",
        "participant_id",
        "id",
    ),
    "recording": (
        *("recording", "file", "edf", "path", "filename", "file_name", "recording_file"),
        *("edf_file", "eeg_file", "data_file", "file_path", "recordings", "files", "folder"),
    ),
    "scores": ("scores", "labels", "score_file", "scores_file", "label_file", "hypnogram"),
    "group": ("group", "genotype", "treatment"),
}
_ANY_HEADING = {heading for headings in _HEADINGS.values() for heading in headings}
_FILE_NAME = re.compile(r"\.([eb]df|csv|tsv|txt|mat|nwb|xlsx?)$", re.IGNORECASE)
# The column `animal` names the animal, so the flag --animal needs another heading.
_OPTION_HEADINGS = {f.name: f.name for f in fields(ReadOptions)} | {"animal": "animal_in_file"}


@dataclass(frozen=True)
class Entry:
    """One recording of one animal. Its files are named, and not yet opened."""

    animal: str
    recording: Path | None
    scores: Path | None
    group: str | None = None
    options: ReadOptions = NO_OPTIONS
    extra: Mapping[str, str] = field(default_factory=dict)  # other columns, as in `dose_time`
    group_heading: str = field(default="group", compare=False)  # such as `genotype`


def read_manifest(path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS) -> list[Entry]:
    """The entries in order. `options` fills whatever an entry's own columns leave open."""
    path = Path(path)
    if container_of(path, options) == "folder":
        return _read_bids(path, options)
    table = open_table(path, options, prefer=_has_header)
    header_row = _header_row(table)
    if header_row is None:
        raise CagesideError(
            f"{path}: a manifest needs a column named animal, and one named recording or scores; "
            "change its headings"
        )
    if table.delimiter and options.encoding is None and not is_unicode(path):
        _check_spelling(table)
    entries = [_entry(table, line, row, options) for line, row in _records(table, header_row)]
    if not entries:
        raise CagesideError(f"{path}: it lists no animals; add a row for each recording")
    spellings: dict[tuple[str, str], str] = {}

    def spelt(column: str, text: str) -> str:
        """Spellings that differ only in letter case are one animal, group or condition."""
        return spellings.setdefault((column, plain(text).casefold()), text)

    return [
        replace(
            entry,
            animal=spelt("animal", entry.animal),
            group=entry.group and spelt("group", entry.group),
            extra={column: spelt(column, text) for column, text in entry.extra.items()},
        )
        for entry in entries
    ]


def is_manifest(path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS) -> bool:
    """Whether `read_manifest` is the way to open this."""
    path = Path(path)
    try:
        container = container_of(path, options)
        if container == "folder":
            return bool(_bids_files(path))
        if container not in ("text", "excel"):
            return False
        table = open_table(path, options, _has_header)
        return _has_header(table) or _lists_files(table)
    except CagesideError:
        return False


def locate_cells(
    path: Path, options: ReadOptions, column: str
) -> tuple[Table, int, list[int], int | None]:
    """The table, the row of its header and of each entry, and the column's place if any."""
    table = open_table(path, options, prefer=_has_header)
    header_row = _header_row(table) or 0
    keys = [_key(heading) for heading in table.head[header_row]]
    place = next((keys.index(h) for h in _HEADINGS.get(column, (column,)) if h in keys), None)
    return table, header_row, [line - 1 for line, _ in _records(table, header_row)], place


def _key(heading: str) -> str:
    return re.sub(r"_(?=\d)", "", "_".join(words(heading)))


def _has_header(table: Table) -> bool:
    return _header_row(table) is not None


def _lists_files(table: Table) -> bool:
    """Whether it is a manifest with the wrong headings: each row below them names a file."""
    rows = [row for row in table.head if any(row)]
    is_headed = bool(rows) and any(_key(heading) in _ANY_HEADING for heading in rows[0])
    return is_headed and len(rows) > 1 and all(any(map(_FILE_NAME.search, row)) for row in rows[1:])


def _header_row(table: Table) -> int | None:
    for index, row in enumerate(table.head):
        keys = set(map(_key, row))
        if keys & {*_HEADINGS["animal"]} and keys & {*_HEADINGS["recording"], *_HEADINGS["scores"]}:
            # A long table of stages may have such headings too, but names no files under them.
            below = (cell for row in table.head[index + 1 :] for cell in row)
            names_files = re.compile(r"\.[A-Za-z]\w{1,9}$|[A-Za-z_][/\\]").search
            return index if "recording" in keys or any(map(names_files, below)) else None
    return None


def _check_spelling(table: Table) -> None:
    """Refuse a guessed code page unless the letters look Western, as it would misspell names."""
    for line, row in enumerate(table.rows(), 1):
        for cell in row:
            if re.search(r"[^\x00-\x7f]{3}|\ufffd", cell):
                raise table.error(line, f"{cell!r} is in an unknown code page; give --encoding")


def _records(table: Table, header_row: int) -> list[tuple[int, dict[str, str]]]:
    header = table.head[header_row]
    keys = [_key(heading) for heading in header]
    if twice := [key for key in keys if key and keys.count(key) > 1]:
        raise table.error(header_row + 1, f"the column {twice[0]} comes twice; rename one")
    records = []
    for line, row in enumerate(table.rows(), 1):
        cells = tidy(row)
        if line <= header_row + 1 or not cells or cells == header or cells[0].startswith("# "):
            continue
        if len(cells) > len(header):
            raise table.error(line, "it has more cells than the header; quote any with a separator")
        records.append(
            (
                line,
                {k: text_of(c.strip()) for k, c in zip(keys, row, strict=False) if k and c.strip()},
            )
        )
    return records


def _entry(table: Table, line: int, row: dict[str, str], defaults: ReadOptions) -> Entry:
    keys = set(map(_key, table.head[_header_row(table) or 0]))
    used = {name: next((h for h in known if h in keys), name) for name, known in _HEADINGS.items()}
    main = {name: row.pop(heading, None) for name, heading in used.items()}
    recording, scores = (
        None
        if name is None or is_missing(name)
        else table.path.parent / Path(name.replace("\\", "/")).expanduser()
        for name in (main["recording"], main["scores"])
    )
    if main["animal"] is None or (recording is None and scores is None):
        raise table.error(line, "it needs an animal, and a recording or scores; fill them in")
    given: dict[str, Any] = {
        name: row.pop(heading) for name, heading in _OPTION_HEADINGS.items() if heading in row
    }
    given = {
        name: text
        for name, text in given.items()
        if text.casefold() == "none" or not is_missing(text)
    }
    for name in {"rate", "epoch"} & set(given):
        given[name] = _number(table, line, name, given[name])
    if text := given.get("start"):
        given["start"] = parse_moment(text, given.get("date_order") or defaults.date_order)
        if given["start"] is None:
            raise table.error(line, f"start {text!r} is unclear; write it as 2026-03-02 07:00")
    try:
        options = ReadOptions(**given).over(defaults)
    except CagesideError as error:
        raise table.error(line, str(error)) from None
    return Entry(main["animal"], recording, scores, main["group"], options, row, used["group"])


def _number(table: Table, line: int, name: str, cell: str) -> float:
    try:
        return float(to_numbers([cell], table.decimal)[0])
    except BadNumber:
        raise table.error(line, f"{name} {cell!r} is not a number; correct it") from None


def _bids_files(folder: Path) -> dict[str, dict[str, Path]]:
    """Each run's recording and events, by the entities in their names."""
    runs: dict[str, dict[str, Path]] = {}
    for pattern in (
        "sub-*",
        "eeg/sub-*",
        "sub-*/*eeg/sub-*",
        "sub-*/ses-*/*eeg/sub-*",
        "sub-*/sub-*",
    ):
        for path in folder.glob(pattern):
            if found := re.fullmatch(r"(.+)_(?:i?eeg\.[eb]df|(events)\.tsv)", path.name):
                runs.setdefault(found[1], {})["scores" if found[2] else "recording"] = path
    return runs


def _read_bids(folder: Path, options: ReadOptions) -> list[Entry]:
    runs = _bids_files(folder)
    if not runs:
        raise CagesideError(
            f"{folder}: it has no BIDS files such as sub-01_task-sleep_eeg.edf; give a manifest"
        )
    participants: dict[str, dict[str, str]] = {}
    if (folder / "participants.tsv").is_file():
        table = open_table(folder / "participants.tsv", options)
        for _, row in _records(table, 0) if table.head else []:
            name = row.pop("participant_id", "")
            participants[name] = {key: cell for key, cell in row.items() if cell != "n/a"}
    # Labs number their EEG channels differently, and one command must get through them all.
    options = options.over(ReadOptions(eeg=FIRST))
    entries = []
    for name in sorted(runs, key=lambda n: re.sub(r"\d+", lambda digits: digits[0].zfill(9), n)):
        animal, *entities = name.split("_")
        extra = dict(entity.partition("-")[::2] for entity in entities) | participants.get(
            animal, {}
        )
        group = extra.pop(next((key for key in _HEADINGS["group"] if key in extra), ""), None)
        files = runs[name]
        entries.append(
            Entry(animal, files.get("recording"), files.get("scores"), group, options, extra)
        )
    return entries
