"""The facts at the head of a time line's chapter."""

from __future__ import annotations

from collections.abc import Sequence

from cageside.analysis.clock import HOUR
from cageside.analysis.table import Row
from cageside.recording import Recording
from cageside.study.design import some_of
from cageside.study.statistics import Statistics
from cageside_models.stages import Stage


def facts_of(found: Statistics, files: Sequence[Row]) -> dict[str, str]:
    """`files` are its rows of recordings.csv."""
    scored = found.scored
    clock, seconds = scored.clock, scored.timeline.seconds_between([0, scored.timeline.end])[0]
    names = (part.file.source.path.name for part in scored.parts if part.file.source)
    facts = {"Signals": some_of(names) or "none"}
    if isinstance(scored.source, Recording):
        used = [(role, scored.source.channels[index]) for role, index in scored.channels.items()]
        facts["Channels"] = ", ".join(
            channel.label if channel.label == role.upper() else f"{channel.label} ({role})"
            for role, channel in used
            if role != "eeg2"
        ) + f" at {used[0][1].rate:g} Hz"  # fmt: skip
    facts["Scores"] = some_of(row["scores"] for row in files)
    facts["Epochs"] = f"{len(scored.scores):,} of {scored.scores.epoch_seconds:g} s"
    if scored.scores.corrected is not None and scored.scores.corrected.any():
        facts["Epochs"] += f", {int(scored.scores.corrected.sum()):,} of them corrected"
    facts["Start"] = clock.text(0).replace("T", " ") or "not stated"
    facts["Length"] = _length(scored.timeline.end)
    for stage in (Stage.ARTIFACT, Stage.UNSCORED):
        if seconds[stage]:
            facts["Length"] += f", {_length(seconds[stage])} {stage.label.lower()}"
    if clock.has_lights and clock.lights and clock.text(0):
        facts["Lights"] = f"on {clock.lights[0]:%H:%M}, off {clock.lights[1]:%H:%M}"
    elif clock.has_lights:
        facts["Lights"] = f"starts at ZT {-clock.day_starts(1)[0] / HOUR + 0:g}"
    if own := scored.timeline.layers[-1].lab_stages:
        facts["Own stages"] = ", ".join(
            s.label if s.counts_as is None else f"{s.label} (also counted in {s.counts_as.label})"
            for s in own
        )
    if found.doses:
        times = (clock.text(at)[:16].replace("T", " ") or f"{_length(at)} in" for at in found.doses)
        facts["Time of dose"] = some_of(times)
    if clock.zone:
        facts["Time zone"] = str(clock.zone)
    return facts


def _length(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 10:
        return f"{seconds:.0f} s"
    return f"{minutes // 60} h {minutes % 60} min".removeprefix("0 h ").removesuffix(" 0 min")
