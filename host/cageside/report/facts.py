"""The facts at the head of a recording's chapter."""

from __future__ import annotations

from cageside.analysis.clock import HOUR
from cageside.recording import Recording
from cageside.study.scored import ScoredRecording
from cageside_models.stages import Stage


def facts_of(scored: ScoredRecording) -> dict[str, str]:
    clock, seconds = scored.clock, scored.timeline.seconds_between([0, scored.timeline.end])[0]
    facts = {"Signals": scored.source.path.name if scored.source else "none"}
    if isinstance(scored.source, Recording):
        used = [(role, scored.source.channels[index]) for role, index in scored.channels.items()]
        facts["Channels"] = ", ".join(
            channel.label if channel.label == role.upper() else f"{channel.label} ({role})"
            for role, channel in used
            if role != "eeg2"
        ) + f" at {used[0][1].rate:g} Hz"  # fmt: skip
    facts["Scores"] = scored.scored_by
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
    if clock.zone:
        facts["Time zone"] = str(clock.zone)
    return facts


def _length(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 10:
        return f"{seconds:.0f} s"
    return f"{minutes // 60} h {minutes % 60} min".removeprefix("0 h ").removesuffix(" 0 min")
