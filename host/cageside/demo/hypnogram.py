"""A plain hypnogram as SVG, which needs no plotting library."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape

from cageside._base.palette import STAGE_COLOURS
from cageside.scores import Scores
from cageside_models.runs import true_runs
from cageside_models.stages import Stage

_WIDTH, _LEFT, _RIGHT = 960, 64, 24
_LEVEL_HEIGHT, _PANEL_HEIGHT, _TOP = 24, 112, 48
_LEVELS = (Stage.WAKE, Stage.REM, Stage.NREM)


def hypnogram_svg(title: str, panels: Mapping[str, Scores]) -> str:
    """One panel of rodent stages for each entry, over a shared axis of minutes."""
    seconds = max(scores.duration for scores in panels.values())
    scale = (_WIDTH - _LEFT - _RIGHT) / seconds
    bottom = _TOP + _PANEL_HEIGHT * len(panels)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + 36}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{_LEFT}" y="26" font-size="17" font-weight="bold">{escape(title)}</text>',
    ]
    for number, (name, scores) in enumerate(panels.items()):
        parts += _panel(name, scores, _TOP + number * _PANEL_HEIGHT, scale)
    for minute in range(0, int(seconds / 60) + 1, max(1, round(seconds / 60 / 8))):
        x = _LEFT + minute * 60 * scale
        parts.append(f'<text x="{x:.1f}" y="{bottom + 4}" text-anchor="middle">{minute}</text>')
    parts.append(f'<text x="{_WIDTH / 2}" y="{bottom + 24}" text-anchor="middle">Minutes</text>')
    return "\n".join([*parts, "</svg>\n"])


def _panel(name: str, scores: Scores, top: int, scale: float) -> Iterator[str]:
    yield f'<text x="{_LEFT}" y="{top + 12}" font-weight="bold">{escape(name)}</text>'
    for level, stage in enumerate(_LEVELS):
        y = top + 20 + level * _LEVEL_HEIGHT
        yield f'<text x="{_LEFT - 8}" y="{y + 17}" text-anchor="end">{stage.label}</text>'
        for first, stop in true_runs(scores.stages == stage):
            width = scores.durations[first:stop].sum() * scale
            yield (
                f'<rect x="{_LEFT + scores.onsets[first] * scale:.1f}" y="{y}" '
                f'width="{width:.1f}" height="{_LEVEL_HEIGHT}" fill="{STAGE_COLOURS[stage]}"/>'
            )
