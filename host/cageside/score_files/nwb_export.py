"""Writing a recording with its stages, events and animal as one NWB file."""

from __future__ import annotations

import json
import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.extras import require_extra
from cageside._base.progress import Progress
from cageside.readers.channels import MICROVOLTS, plain_unit
from cageside.readers.nwb import CHANNEL_FORMAT, CHANNEL_FORMAT_VERSION, EVENTS_TABLE
from cageside.recording import Event, Recording
from cageside.score_files.align import start_offset
from cageside.score_files.nwb import STAGES_TABLE
from cageside.score_files.nwb_details import nwb_details
from cageside.scores import Scores
from cageside_models.epochs import Role
from cageside_models.errors import CagesideError
from cageside_models.files import replacing
from cageside_models.stages import quality_text
from cageside_models.version import VERSION

_CHUNK_SAMPLES = 1 << 16
_CHUNKS_AT_ONCE = 8
_NO_UNIT = "a.u."


@dataclass(frozen=True)
class NwbContent:
    """What goes into the file. It needs a recording, scores or both."""

    recording: Recording | None = None
    channels: Sequence[int] = ()  # those of the recording that are this animal's
    roles: Mapping[Role, int] = field(default_factory=dict)
    scores: Scores | None = None  # with corrections
    uncorrected: Scores | None = None
    details: Mapping[str, Any] = field(default_factory=dict)  # of the animal and the session
    zone: tzinfo | None = None  # of the place of recording; None for this computer's


def write_nwb(content: NwbContent, path: Path, progress: Progress | None = None) -> list[str]:
    """Write the file whole or not at all, a block of samples at a time, and return warnings."""
    require_extra("nwb", f"{path}: writing NWB", "pynwb")
    recording, scores, notes = content.recording, content.scores, list[str]()
    start = (recording and recording.start) or (scores.start if scores is not None else None)
    if start is None:
        raise CagesideError(
            f"{path}: NWB needs the time at which the recording began, and nothing states it; "
            "give --start, as in --start 2026-03-02T07:00"
        )
    if path.exists():
        raise CagesideError(
            f"{path}: it exists, and was left alone; move it away, or give another name"
        )
    import h5py
    import pynwb

    events = recording.events() if recording else []
    stages_at = start_offset(scores, start) if scores is not None else 0.0
    for note in scores.notes if scores is not None else ():
        events = [*events, Event(note.onset + stages_at, 0.0, note.kind, note.text)]
    # NWB's times count from the earliest thing in the file.
    earliest = [stages_at + float(scores.onsets[0])] if scores is not None and len(scores) else []
    signals_at = -min([0.0, *earliest])
    zero = start - timedelta(seconds=signals_at)
    zero = zero.replace(tzinfo=content.zone) if content.zone else zero.astimezone()
    subject, session = nwb_details(content.details, zero.tzinfo, notes)
    nwb = pynwb.NWBFile(
        session_description="Sleep recording" + (f" {recording.path.name}" if recording else ""),
        identifier=str(uuid.uuid4()),
        session_start_time=zero,
        file_create_date=datetime.now().astimezone(),
        keywords=["sleep", "EEG"],
        was_generated_by=[["cageside", VERSION]],
        subject=pynwb.file.Subject(**subject) if subject else None,
        **session,
    )
    if scores is not None and len(scores):
        nwb.add_time_intervals(_stages(scores, content.uncorrected, stages_at + signals_at))
    if events:
        onsets = np.array([event.onset for event in events]) + signals_at
        columns = {
            "kind": ("What sort of event it is", [event.kind for event in events]),
            "text": ("Its text", [event.text.replace("\0", "") for event in events]),
        }
        ends = onsets + [event.duration for event in events]
        about = "Marks, annotations, TTL edges and triggers"
        nwb.add_time_intervals(_intervals(EVENTS_TABLE, about, onsets, ends, columns))
    arrays = _add_signals(nwb, recording, content, signals_at, notes) if recording else {}
    # Whole chunks are written once, so a cache of them for each channel would only take memory.
    with (
        replacing(path) as partial,
        h5py.File(partial, "w", rdcc_nbytes=0) as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as io,
    ):
        io.write(nwb)
        if recording:
            _fill(recording, {index: array.dataset for index, array in arrays.items()}, progress)
    return [f"{path}: {note}" for note in notes]


def _intervals(
    name: str, about: str, onsets: Any, ends: Any, columns: Mapping[str, tuple[str, Any]]
) -> Any:
    from hdmf.common import VectorData
    from pynwb.epoch import TimeIntervals

    times = {"start_time": ("Start, in seconds", onsets), "stop_time": ("End, in seconds", ends)}
    return TimeIntervals(
        name=name,
        description=about,
        id=np.arange(len(onsets)),
        columns=[
            VectorData(name=heading, description=meaning, data=cells)
            for heading, (meaning, cells) in {**times, **columns}.items()
        ],
    )


def _stages(scores: Scores, uncorrected: Scores | None, offset: float) -> Any:
    count = len(scores)
    quality = np.zeros(count, np.uint16) if scores.quality is None else scores.quality
    corrected = np.zeros(count, np.bool_) if scores.corrected is None else scores.corrected
    columns: dict[str, tuple[str, Any]] = {
        "stage": ("The sleep stage, after any correction", scores.labels),
        "quality": ("ok, or why the stage is in doubt", list(map(quality_text, quality.tolist()))),
        "corrected": ("Whether a person set the stage when checking the scores", corrected),
    }
    if uncorrected is not None and corrected.any():
        columns["uncorrected"] = ("The stage before any correction", uncorrected.labels)
    if scores.probabilities is not None and np.isfinite(scores.probabilities).any():
        for stage, shares in zip(scores.classes, scores.probabilities.T, strict=True):
            meaning = f"The scorer's probability of {stage.label}"
            columns[f"p_{stage.label.lower()}"] = (meaning, np.ascontiguousarray(shares))
    model = scores.details.get("model")
    named = model.get("name") if isinstance(model, dict) else None
    about = "Sleep stages, one row an epoch" + (f", scored by the model {named}" if named else "")
    onsets = scores.onsets + offset
    return _intervals(STAGES_TABLE, about, onsets, onsets + scores.durations, columns)


def _add_signals(
    nwb: Any, recording: Recording, content: NwbContent, offset: float, notes: list[str]
) -> dict[int, Any]:
    """A series for each channel, since their rates may differ. The arrays are left empty."""
    import pynwb

    device = nwb.create_device(name="recorder", description=f"Read from: {recording.format}")
    group = None
    roles = {index: role for role, index in content.roles.items()}
    arrays, series = {}, {}
    for index in content.channels:
        channel = recording.channels[index]
        signal, unit = channel.signal, plain_unit(channel.unit)
        if not channel.sample_count:
            continue
        name = re.sub(r"[/:\\\0]", "_", channel.label).strip(". ") or "channel"
        name = f"{name} {index + 1}" if name in nwb.acquisition else name
        arrays[index] = pynwb.H5DataIO(
            shape=(channel.sample_count,),
            dtype=recording.read_stored(index, 0, 1).dtype,
            chunks=(min(_CHUNK_SAMPLES, channel.sample_count),),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        own = {
            "format": CHANNEL_FORMAT,
            "format_version": CHANNEL_FORMAT_VERSION,
            "number": index + 1,
            "label": channel.label,
            "unit": unit,
            "role": roles.get(index),
            "limits": signal.limits and [float(limit) for limit in signal.limits],
        }
        volts = MICROVOLTS[unit] * 1e-6 if unit in MICROVOLTS else 1.0
        common = {
            "name": name,
            "description": f"Channel {channel.label}, as its samples were stored",
            "comments": json.dumps(own),
            "data": arrays[index],
            "conversion": float(signal.scale * volts),
            "offset": float(signal.offset * volts),
            "starting_time": float(offset),
            "rate": float(channel.rate),
        }
        if unit in MICROVOLTS:
            group = group or nwb.create_electrode_group(
                name="electrodes",
                description="Implanted electrodes",
                location="unknown",
                device=device,
            )
            if nwb.electrodes is None:
                nwb.add_electrode_column(name="label", description="The channel's label")
            nwb.add_electrode(group=group, location="unknown", label=channel.label)
            region = nwb.create_electrode_table_region([len(nwb.electrodes) - 1], channel.label)
            series[index] = pynwb.ecephys.ElectricalSeries(electrodes=region, **common)
        else:
            series[index] = pynwb.TimeSeries(unit=unit or _NO_UNIT, **common)
            if index in roles:
                notes.append(
                    f"{channel.label!r} has no unit of voltage, so it is a plain TimeSeries"
                )
        nwb.add_acquisition(series[index])
    lost: dict[tuple[float, float], list[Any]] = {}
    for index, each in series.items():
        for gap in recording.gaps_of(index):
            lost.setdefault(gap, []).append(each)
    for (onset, duration), affected in sorted(lost.items(), key=lambda item: item[0]):
        first = float(onset + offset)
        nwb.add_invalid_time_interval(first, first + duration, tags=["gap"], timeseries=affected)
    return arrays


def _fill(recording: Recording, datasets: Mapping[int, Any], progress: Progress | None) -> None:
    """Channels advance together, as most formats store them together."""
    size = _CHUNK_SAMPLES * _CHUNKS_AT_ONCE
    blocks = sorted(
        (at / recording.channels[index].rate, index, at)
        for index, dataset in datasets.items()
        for at in range(0, len(dataset), size)
    )
    for done, (_, index, at) in enumerate(blocks, 1):
        samples = recording.read_stored(index, at, at + size)
        datasets[index][at : at + len(samples)] = samples
        if progress:
            progress(done / len(blocks))
