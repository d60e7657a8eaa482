"""What a box shows of a recording while it runs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from cageside_device.protocol.frames import Frame
from cageside_device.protocol.stages import EPOCH, NO_PROBABILITY, PROBABILITY_STEPS
from cageside_models.stages import Stage, quality_text


@dataclass(frozen=True)
class LiveEpoch:
    """One epoch's live stage: the one that drives triggers, and is `live_stage` in scores.csv."""

    recording: str  # cage/recording
    number: int
    onset: float
    duration: float
    time: datetime  # local
    stage: Stage
    probability: float | None
    quality: str

    @property
    def cage(self) -> str:
        return self.recording.partition("/")[0]


@dataclass(frozen=True)
class Trace:
    """One channel's latest signal, thinned to the lowest and highest microvolts of each step."""

    label: str
    role: str | None
    onset: float  # of the first step, in seconds of the recording
    step: float
    low: list[float]
    high: list[float]


def unpack_epochs(reply: Frame) -> Iterator[LiveEpoch]:
    at = 0
    for cage in reply.body["cages"]:
        start, seconds = datetime.fromisoformat(cage["start"]), cage["epoch_seconds"]
        scale = cage.get("time_scale", 1)
        rows = EPOCH.iter_unpack(reply.data[at : at + cage["bytes"]])
        at += cage["bytes"]
        for number, (stage, steps, quality) in enumerate(rows, cage["first"]):
            yield LiveEpoch(
                cage["recording"],
                number,
                number * seconds,
                seconds,
                start + timedelta(seconds=round(number * seconds * scale, 3)),
                Stage(stage),
                None if steps == NO_PROBABILITY else steps / PROBABILITY_STEPS,
                quality_text(quality),
            )


def unpack_traces(reply: Frame) -> list[Trace]:
    body, points = reply.body, reply.body["points"]
    traces = []
    for index, (least, most) in enumerate(body["ranges"]):
        levels = reply.data[2 * index * points : 2 * (index + 1) * points]
        values = [least + level * (most - least) / 255 for level in levels]
        names = body["labels"][index], body["roles"][index]
        traces.append(Trace(*names, body["onset"], body["step"], values[:points], values[points:]))
    return traces
