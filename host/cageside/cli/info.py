"""`cageside info`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cageside.cli.console import warn
from cageside.cli.options import with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options()
def command(
    file: Annotated[Path, typer.Argument(help="A recording, band-power table or score file.")],
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the facts as JSON.")] = False,
) -> None:
    """Show what a file holds, and how it would be read."""
    from cageside.info import describe_file

    facts = describe_file(file, options)
    warn(facts["warnings"])
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    for title, lines in _sections(facts).items():
        for number, line in enumerate(lines):
            shown = "".join(letter if letter.isprintable() else "?" for letter in line)
            print(f"{'' if number else title:11}{shown}".rstrip())


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}"


def _lost(gaps: list[dict[str, float]]) -> str:
    seconds = sum(gap["duration"] for gap in gaps)
    return f"{len(gaps):,}, {seconds:,.10g} s in all, from {_clock(gaps[0]['onset'])}"


def _sections(facts: dict[str, Any]) -> dict[str, list[str]]:
    channels, gaps = facts.get("channels", []), facts.get("gaps", [])
    stages = facts.get("stages", {})
    width = max((len(channel["label"]) for channel in channels), default=0)
    differing = [c for c in channels if c["gaps"] != gaps]
    gap_lines = [f"{c['label']}: {_lost(c['gaps'])}" for c in channels if c["gaps"]]
    return {
        "File": [facts["path"]],
        "Format": [facts["format"]],
        "Start": [(facts["start"] or "not stated").replace("T", " ")],
        "Duration": [f"{_clock(facts['duration'])} ({facts['duration']:,.10g} s)"],
        "Epochs": [f"{facts['epochs']:,} of {facts['epoch_seconds']:g} s"]
        if "epochs" in facts
        else [],
        "Channels": [
            f"{number:<3} {c['label']:{width}}  {c['rate']:>7g} Hz  {c['unit']:4}"
            + (f"  read as {c['role'].upper()}" if c["role"] else "")
            for number, c in enumerate(channels, 1)
        ],
        "Columns": [
            f"{measure:12} from {name}" for measure, name in facts.get("columns", {}).items()
        ],
        "Gaps": gap_lines if differing else [_lost(gaps)] if gaps else [],
        "Events": [f"{facts['events']:,}"] if facts.get("events") else [],
        "Stages": [
            f"{label:9}{count:>8,} {count / sum(stages.values()):6.1%}"
            for label, count in stages.items()
        ],
        "Corrected": [f"{facts['corrected']:,} epochs"] if facts.get("corrected") else [],
    }
