"""Which columns of a table hold which measure, from their headings."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cageside._base.read_options import NO_OPTIONS, ReadOptions
from cageside.readers.bands.scale import named_scale
from cageside.readers.channels import is_none, of_animal, role_of
from cageside.tables.names import FIRST, find_named, listing, spaced, words
from cageside.tables.table import Row
from cageside.tables.time_headings import EPOCH_IN_HEADING
from cageside_models.epochs import BANDS_HZ, Measure, Role
from cageside_models.errors import CagesideError

Weights = dict[int, float]  # a measure is the weighted sum of these columns

_BAND = re.compile(
    r"delta|theta|alpha|alfa|sigma|spindles?|beta|gamma|(?<![a-z])swa(?![a-z])|[δθασβγ]"
)
_MEASURES = {
    Measure.DELTA: ("delta", "δ", "swa"),
    Measure.THETA: ("theta", "θ"),
    Measure.ALPHA: (
        "alpha",
        "alfa",
        "\N{GREEK SMALL LETTER ALPHA}",
        "sigma",
        "\N{GREEK SMALL LETTER SIGMA}",
        "spindle",
        "spindles",
    ),
    Measure.BETA: ("beta", "β"),
    Measure.GAMMA: ("gamma", "\N{GREEK SMALL LETTER GAMMA}"),
}
_HERTZ = r"(\d+(?:[.,]\d+)?)"
_RANGE = re.compile(rf"(?<![a-z\d.]){_HERTZ}\s*(?:hz)?\s*(?:[-–—~_]|to)\s*{_HERTZ}\s*(?:hz)?")
_FREQUENCY = re.compile(rf"{_HERTZ}[\s_]*(hz)?\W*$")
_UNIT = re.compile(r"(?<![a-z])[uμmn]?v\s*(\^?2|\*\*2)?(\s*/\s*hz)?(?![a-z])|log\s*_?10")
_OVER_TOTAL = re.compile(r"/\W*tot", re.I)  # as NeuroScore writes a share: (Delta)/(total)
# What programs call a column that has no name. Its number is no frequency.
_UNNAMED = re.compile(r"(v|var|col|column|unnamed|s|sample|c|ch|chan|channel)[ _:.]*\d+", re.I)
_PERCENTILE = re.compile(r"\d+(th)?[ _]?(percentile|quantile)|(?<![a-z])[pq]\d\d")
_RELATIVE = {"rel", "relative", "pct", "percent", "percentage", "fraction", "frac", "norm"}
_RELATIVE |= {"normalized", "normalised", "ratio", "share"}
_LOGS = {"log", "ln", "db"}
_DERIVED = {"z", "zscore", "zscored", "score", "scaled", "smooth", "smoothed"}
_PARTS = {"low", "high", "lo", "hi", "slow", "fast", "mid", "lower", "upper"}
_PLAIN = {"power", "pow", "pwr", "band", "bandpower", "abs", "absolute", "psd", "fft", "hz", "db"}
_PLAIN |= {"log", "ln", "mean", "p", "f", "x", "freq", "bin", "total", "of", "au", "spectrum"}
_NO_CHANNEL = _PLAIN | _RELATIVE | _DERIVED | _PARTS
_STATISTICS = [
    "rms",
    "integral",
    "int",
    "integrated",
    "amplitude",
    "amp",
    "mean",
    "abs",
    "tone",
]  # best first
_STATISTICS += ["std", "sd", "power", "pow", "var", "variance", "median", "max", "peak", "cv"]
_LEAST_FREQUENCIES = 8  # bare numbers in a header are frequencies only if there are many


@dataclass(frozen=True)
class Heading:
    """An EEG column."""

    column: int
    channel: str  # what is left of the heading, such as `eeg 1`
    name: str | None  # `delta`, `sigma`, ...; None for a column named only by frequency
    hertz: tuple[float, float] | None
    steps: int  # how far from the plain power; the nearest is used
    part: bool  # such as `low gamma`


def is_relative(label: str) -> bool:
    return "%" in label or bool(_RELATIVE & set(words(label)) or _OVER_TOTAL.search(label))


def _plain(label: str) -> str:
    return spaced(EPOCH_IN_HEADING.sub(" ", label)).casefold()


def _steps(label: str) -> int:
    """0 for a plain value, then a logarithm, a share and anything else worked out from it."""
    named = set(words(label))
    return max(bool(named & _LOGS), 2 * is_relative(label), 3 * bool(named & _DERIVED))


def _heading(column: int, label: str) -> Heading | None:
    if _UNNAMED.fullmatch(label):
        return None
    text = _UNIT.sub(" ", _plain(label))
    names = _BAND.findall(text)
    if len({_measure(name) for name in names}) > 1 or role_of(label) in ("emg", "em"):
        return None
    hertz = None
    if span := _RANGE.search(text):
        low, high = (float(edge.replace(",", ".")) for edge in span.groups())
        hertz, text = (low, high) if low < high else None, _RANGE.sub(" ", text)
    elif not names and (point := _FREQUENCY.search(text)):
        hertz, text = (float(point[1].replace(",", ".")),) * 2, text[: point.start()]
        if not point[2] and text[-1:].isalpha() and not set(words(text)) <= _PLAIN:
            return None  # a numbered channel, such as EEG1
    rest = words(_BAND.sub(" ", text))
    if (not names and not hertz) or {"peak", "frequency", "t", "time", "temp"} & set(rest):
        return None
    channel = _channel(rest)
    name = names[0] if names else None
    return Heading(column, channel, name, hertz, _steps(label), bool(_PARTS & set(rest)))


def _channel(rest: list[str]) -> str:
    return " ".join(word for word in rest if word not in _NO_CHANNEL)


def _measure(name: str | None) -> Measure | None:
    return next((measure for measure, names in _MEASURES.items() if name in names), None)


def eeg_headings(header: Row) -> list[Heading]:
    """The columns named for bands, or else those named for frequencies; none if too few."""
    found = [h for column, label in enumerate(header) if label and (h := _heading(column, label))]
    found = _with_one_name(found)
    nearest: dict[object, int] = {}
    for h in sorted(found, key=lambda heading: heading.steps):
        nearest.setdefault((h.channel, _measure(h.name)), h.steps)
    found = [h for h in found if h.steps == nearest[h.channel, _measure(h.name)]]
    named = [heading for heading in found if heading.name]
    measures = {_measure(heading.name) for heading in named}
    spectrum = [heading for heading in found if not heading.name]
    in_hertz = [h for h in spectrum if "hz" in header[h.column].casefold()]
    ranges = [h.hertz for h in spectrum if h.hertz and h.hertz[0] < h.hertz[1]]
    if not in_hertz and ranges and min(ranges)[0] <= 1 and max(high for low, high in ranges) >= 3:
        in_hertz = [h for h in spectrum if h.hertz in ranges and not h.channel]
    if {Measure.DELTA, Measure.THETA} <= measures:
        return _numbered(named)
    if len(in_hertz) >= 2:
        return _numbered(in_hertz)
    if len(spectrum) >= _LEAST_FREQUENCIES:
        steps = np.diff([heading.hertz[0] for heading in spectrum if heading.hertz])
        usual = np.median(steps)
        if usual > 0 and np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.8:
            return _numbered(spectrum)
    others = any(role_of(label) == "emg" or _ratio(label) for label in header)
    return _numbered(named) if len(measures) > 1 or (Measure.DELTA in measures and others) else []


def _with_one_name(headings: list[Heading]) -> list[Heading]:
    """Bands that name no channel are those of the only one named, if its are in another form."""
    forms: dict[str, set[int]] = {}
    for heading in headings:
        if heading.name:
            forms.setdefault(heading.channel, set()).add(heading.steps)
    if len(forms) != 2 or "" not in forms or len({min(steps) for steps in forms.values()}) == 1:
        return headings
    return [replace(h, channel=h.channel or max(forms)) if h.name else h for h in headings]


def total_column(header: Row, share: int) -> int | None:
    """The column of total power of which a band's column is a share, if there is one."""
    own = _heading(share, header[share])
    if own is None or own.steps != 2 or named_scale(header[share]):
        return None
    for column, label in enumerate(header):
        text = _RANGE.sub(" ", _UNIT.sub(" ", _plain(label)))
        is_total = "total" in words(text) and not _BAND.search(text) and not _steps(label)
        if is_total and _channel(words(text)) in (own.channel, f"eeg {own.channel}".strip(), ""):
            return column
    return None


def _numbered(headings: list[Heading]) -> list[Heading]:
    """Number repeated headings, since a repeat belongs to a second channel."""
    seen: Counter[Heading] = Counter()
    repeats = []
    for heading in headings:
        seen[replace(heading, column=0)] += not heading.part
        repeats.append(max(1, seen[replace(heading, column=0)]))
    if sum(count > 1 for count in repeats) < 2:
        return headings
    return [
        replace(h, channel=f"{h.channel} {n}".strip())
        for h, n in zip(headings, repeats, strict=True)
    ]


def _ratio(label: str) -> int:
    """1 for theta over delta, -1 for its inverse, else 0."""
    order = [_measure(name) for name in _BAND.findall(label.casefold())]
    if order == [Measure.THETA, Measure.DELTA] or words(label) in (["t", "d"], ["td", "ratio"]):
        return 1
    return -1 if order == [Measure.DELTA, Measure.THETA] else 0


def choose_columns(path: Path, header: Row, options: ReadOptions) -> dict[Measure, Weights]:
    """The columns of each measure that the table has, for one EEG channel of one animal."""
    among = of_animal(path, header, options.animal)
    headings = _one_channel(path, [h for h in eeg_headings(header) if h.column in among], options)
    chosen: dict[Measure, Weights] = {}
    for measure in BANDS_HZ:
        named = any(heading.name for heading in headings)
        weights = _named_band(measure, headings) if named else _summed_band(measure, headings)
        if weights:
            chosen[measure] = weights
    ratios = [column for column in among if _ratio(header[column]) == 1]
    if Measure.THETA not in chosen and len(ratios) == 1:
        chosen[Measure.THETA_DELTA] = {ratios[0]: 1.0}
    if not chosen:
        raise CagesideError(
            f"{path}: none of its columns lies in a band of sleep; export 0.5-30 Hz"
        )
    roles: tuple[tuple[Role, Measure], ...] = (
        ("emg", Measure.EMG_RMS),
        ("em", Measure.EM_AMPLITUDE),
    )
    for role, measure in roles:
        if (column := _amplitude_column(path, header, among, role, options)) is not None:
            chosen[measure] = {column: 1.0}
    return chosen


def _one_channel(path: Path, headings: list[Heading], options: ReadOptions) -> list[Heading]:
    groups: dict[str, list[Heading]] = {}
    for heading in headings:
        groups.setdefault(heading.channel, []).append(heading)
    whole = [
        c for c, group in groups.items() if len({_measure(h.name) or h.hertz for h in group}) > 1
    ]
    if options.eeg == FIRST and whole:
        return groups[whole[0]] if len(whole) > 1 else _one_channel(path, headings, NO_OPTIONS)
    if options.eeg is not None and len(whole) > 1:
        return groups[whole[find_named(path, whole, options.eeg, "--eeg")]]
    if len(whole) > 1:
        raise CagesideError(
            f"{path}: it has bands of several EEG channels, {listing(whole)}; choose one with "
            "--eeg, or with --animal if they are different animals"
        )
    if options.eeg is not None and any(whole):
        find_named(path, whole, options.eeg, "--eeg")
    return headings if not whole or headings[0].name else groups[whole[0]]


def _named_band(measure: Measure, headings: list[Heading]) -> Weights:
    """The band's one column, or the sum of its parts where it has only those."""
    found = [h for h in headings if _measure(h.name) is measure]
    if not found:
        return {}
    best = min(_MEASURES[measure].index(h.name or "") for h in found)
    found = [h for h in found if h.name == _MEASURES[measure][best]]
    usual = Counter(heading.channel for heading in headings).most_common(1)[0][0]
    whole = [h for h in found if h.channel == usual and not h.part]
    if len(whole) > 1 and all(h.hertz for h in whole):
        return {max(whole, key=lambda h: _overlap(h.hertz or (0, 0), BANDS_HZ[measure])).column: 1}
    return {heading.column: 1.0 for heading in whole[:1] or found}


def _summed_band(measure: Measure, headings: list[Heading]) -> Weights:
    """Each bin counts by its share inside the band. Half of the band must be covered."""
    spans = {h.column: h.hertz for h in headings if h.hertz}
    centres = sorted(low for low, high in spans.values() if low == high)
    half = float(np.median(np.diff(centres))) / 2 if len(centres) > 1 else 0.0
    band = BANDS_HZ[measure]
    weights, covered = {}, 0.0
    for column, (low, high) in spans.items():
        span = (low - half, high + half) if low == high else (low, high)
        covered += (inside := _overlap(span, band))
        hum = span[0] >= 58.5 and span[1] <= 61.5
        if inside and not hum:
            weights[column] = inside / (span[1] - span[0])
    return weights if covered >= (band[1] - band[0]) / 2 else {}


def _overlap(a: tuple[float, float], b: tuple[float, float]) -> float:
    return max(0.0, min(a[1], b[1]) - max(a[0], b[0]))


def _amplitude_column(
    path: Path, header: Row, among: Sequence[int], role: Role, options: ReadOptions
) -> int | None:
    name: str | None = getattr(options, role)
    if name is not None:
        return (
            None if is_none(name) else find_named(path, header, name, f"--{role}", among, "column")
        )
    found = [column for column in among if role_of(header[column]) == role]
    found = [column for column in found if not _BAND.search(header[column].casefold())] or found

    def described(column: int) -> list[str]:
        return words(
            _PERCENTILE.sub(" max ", _RANGE.sub(" ", _UNIT.sub(" ", _plain(header[column]))))
        )

    def rank(column: int) -> tuple[int, int]:
        places = [_STATISTICS.index(word) for word in words(header[column]) if word in _STATISTICS]
        unknown = 99 if "max" in described(column) else 1
        return _steps(header[column]), min(places, default=unknown)

    ignored = {*_STATISTICS, *_PLAIN, *_RELATIVE, *_DERIVED}
    sources = {tuple(w for w in described(c) if w not in ignored) for c in found}
    if len(sources) > 1 or len({header[column] for column in found}) < len(found):
        raise CagesideError(
            f"{path}: it has several {role.upper()} columns, {listing(header, found)}; "
            f"choose one with --{role}, or give --{role} none"
        )
    return min(found, key=rank, default=None)
