"""One self-contained HTML page: no script, and nothing fetched."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from PIL import Image

from cageside.analysis.table import Row
from cageside.report.figures import style
from cageside_models.version import VERSION

MOST_DRAWN_IN_FULL = 4  # more recordings than this are folded away, with small pictures
_MOST_ROWS = 48
_PREVIEW_PIXELS = 1400


@dataclass(frozen=True)
class Picture:
    stem: str  # of its files, from the page's folder
    title: str
    svg: Path
    is_small: bool
    width_percent: float

    @property
    def data(self) -> str:
        """As a URL. It is read only as the page is written, so that pictures do not fill memory."""
        kind = "png" if self.is_small else "svg+xml"
        content = _preview(self.svg) if self.is_small else self.svg.read_bytes()
        return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@dataclass(frozen=True)
class ShownTable:
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    rows_left_out: int


@dataclass
class PageSection:
    """One section of the page."""

    title: str
    definition: str = ""
    pictures: list[Picture] = field(default_factory=list)
    tables: list[ShownTable] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    text: str = ""


@dataclass
class Chapter:
    """One recording's part of the page, or the groups'."""

    title: str
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shares: Mapping[str, float] = field(default_factory=dict)  # percent by stage
    blocks: list[PageSection] = field(default_factory=list)
    left_out: list[tuple[str, str]] = field(default_factory=list)  # a section, and why
    folded: bool = False
    colours: Mapping[str, str] = field(default_factory=dict)  # of the stages in `shares`


def add_picture(
    block: PageSection, figure: Figure | None, folder: Path, stem: str, *, small: bool = False
) -> None:
    """Save a figure's files, and put it on the page: whole, or as a `small` preview."""
    if figure is None:
        return
    svg = folder / f"{stem}.svg"
    style.save(figure, svg)
    width = 100 * figure.get_figwidth() / style.PAGE_INCHES
    block.pictures.append(Picture(stem, block.title, svg, small, round(width, 1)))


def shown_table(
    rows: Sequence[Row], headings: Mapping[str, str], most_rows: int = _MOST_ROWS
) -> ShownTable:
    names = [name for name in headings if any(row.get(name) not in (None, "") for row in rows)]
    if "phase" in names and all(row["phase"] == "all" for row in rows):
        names.remove("phase")
    numeric = [any(isinstance(row.get(name), int | float) for row in rows) for name in names]
    cells = [[number(row.get(name)) for name in names] for row in rows[:most_rows]]
    return ShownTable([headings[name] for name in names], numeric, cells, len(rows) - len(cells))


def number(value: object) -> str:
    """A value as the page shows it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.2f}" if 0 < abs(value) < 1 else f"{value:,.1f}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def mean_and_sem(row: Row) -> str:
    return number(row["mean"]) + (f" ± {number(row['sem'])}" if row["n"] > 1 else "")


def write_page(
    path: Path, title: str, subject: str, chapters: Sequence[Chapter], failures: Sequence[str]
) -> None:
    templates = Environment(
        loader=PackageLoader("cageside.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.get_template("page.html").stream(
        title=title,
        subject=subject,
        chapters=chapters,
        failures=failures,
        version=VERSION,
    ).dump(str(path), encoding="utf-8", errors="replace")


def _preview(svg: Path) -> bytes:
    content = io.BytesIO()
    with Image.open(svg.with_suffix(".png")) as image:
        image.thumbnail((_PREVIEW_PIXELS, _PREVIEW_PIXELS))
        image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(content, "png")
    return content.getvalue()
