"""Writing one of a logger's recordings as the folder that a box would have written."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.box.display import duration
from cageside.logger.log import RecordKind
from cageside.logger.recordings import LoggerRecording
from cageside_device.amplifiers.driver import Cause, Gap, Samples
from cageside_device.anchors import Anchor
from cageside_device.closed_loop.rules import began_text, ended_text
from cageside_device.storage import layout
from cageside_device.storage.recorder import Recorder
from cageside_kernels.rice import decode_block
from cageside_models.calibration import Calibration
from cageside_models.epochs import Decisions
from cageside_models.errors import CagesideError
from cageside_models.files import write_whole
from cageside_models.stages import Quality, Stage, quality_text

_STRETCH_SECONDS = 300  # handed to the recorder at a time, each after an anchor
_PATIENCE_SECONDS = 600.0
_STAGE_LAYOUT = "<BH3f"
_GAP_CAUSES: dict[int, Cause] = {1: "lost", 2: "unplugged"}
# In the order of trial_ending in the firmware.
_ENDINGS = (
    "", "max_on", "gap", "{quality}", "stage {stage}", "low probability", "outside its hours",
    "scoring was late", "no signal", "stop",
)  # fmt: skip


class _Event(NamedTuple):
    sample: int
    kind: str
    text: str
    duration: float = 0.0


def write_folder(recording: LoggerRecording, folder: Path, model: bytes | None) -> list[str]:
    """`folder` is new. `model` is the file that scored it. Returns what a user should know."""
    info, log, rate = recording.info, recording.log, recording.info.stream.rate
    starting = _calibration(log.joined(RecordKind.STARTING_CALIBRATION))
    final, live_stages, unread = _stages(recording)
    recorder = Recorder(folder, info, calibration=starting)
    try:
        damaged = _record(recorder, recording, final, live_stages)
        if newest := _calibration(log.joined(RecordKind.CALIBRATION)) or starting:
            recorder.save("calibration.json", newest.encode())
        if model:
            recorder.save(layout.model_name(info.details["models"][0]["sha256"]), model)
    finally:
        closed = recorder.close(_PATIENCE_SECONDS)
    if not closed:
        raise _unwritten(recorder)
    samples = None if recording.state == "recording" else recorder.status().saved_samples
    description = layout.to_json(layout.describe(info, recording.state, samples))
    write_whole(folder / layout.DESCRIPTION, description)

    warnings = list(_notices(recording))
    if damaged or unread:
        warnings.append(
            f"its log is damaged: {damaged / rate:g} s of signal are marked as gaps, and "
            f"{unread} live stages are Unscored"
        )
    if recording.has_calibration and not starting:
        warnings.append("the calibration that it began with is damaged, so score --live may differ")
    return warnings


def _record(
    recorder: Recorder, recording: LoggerRecording, final: Decisions, live_stages: NDArray[np.int8]
) -> int:
    """Hand over everything in the order of time. Returns the samples that damage took."""
    rate = recording.info.stream.rate
    epoch = round(recording.info.epoch_seconds * rate)
    stretch = _STRETCH_SECONDS * rate // epoch * epoch
    events, pieces = deque(sorted(_events(recording))), signal_pieces(recording)
    piece, damaged = next(pieces, None), 0
    for first in range(0, recording.samples, stretch):
        end = first + stretch
        _anchor(recorder, recording, first)
        while events and (events[0].sample < end or end >= recording.samples):
            recorder.add_event(*events.popleft())
        while piece and piece.first < end:
            recorder.add(piece)
            damaged += piece.count if isinstance(piece, Gap) and piece.cause == "corrupt" else 0
            piece = next(pieces, None)
        rows = slice(first // epoch, end // epoch)
        columns = final.stages[rows], final.probabilities[rows], final.quality[rows]
        recorder.add_scores(Decisions(rows.start, *columns), live_stages[rows])
        if not recorder.flush(_PATIENCE_SECONDS):
            raise _unwritten(recorder)
    _anchor(recorder, recording, recording.samples)
    return damaged


def _anchor(recorder: Recorder, recording: LoggerRecording, sample: int) -> None:
    clock = recording.clock
    if sample and clock and clock.drift_ppm is not None:
        recorder.add_anchor(Anchor(sample, clock.elapsed(sample / recording.info.stream.rate)))


def _unwritten(recorder: Recorder) -> CagesideError:
    cause = "the disk is full" if recorder.status().disk_full else "it cannot be written"
    return CagesideError(f"{recorder.folder.parents[2]}: {cause}; pull again, or to another folder")


def signal_pieces(recording: LoggerRecording) -> Iterator[Samples | Gap]:
    log, channels = recording.log, len(recording.info.stream.labels)
    causes = {sample: _GAP_CAUSES.get(fate) for sample, fate in log.fields(RecordKind.GAP, "B")}
    position, held = 0, np.zeros(channels, np.int32)

    def gap(end: int) -> Gap:
        return Gap(position, end - position, causes.get(position) or "corrupt", held)

    for first, block in log.records(RecordKind.SIGNAL):
        counts = decode_block(block, channels).astype(np.int32)
        if first < position or not 0 < len(counts) <= recording.samples - first:
            continue
        if first > position:
            yield gap(first)
        yield Samples(first, counts)
        position, held = first + len(counts), counts[-1]
    end = next((sample for sample, _ in log.records(RecordKind.SIGNAL_FULL)), recording.samples)
    if recording.info.details["logger"]["log_signal"] and position < end:
        yield gap(end)


def _stages(recording: LoggerRecording) -> tuple[Decisions, NDArray[np.int8], int]:
    """Final stages, live stages, and how many of those were not found."""
    epoch = round(recording.info.epoch_seconds * recording.info.stream.rate)
    count = recording.samples // epoch
    stages = np.full(count, Stage.UNSCORED, np.int8)
    probabilities = np.full((count, 3), np.nan, np.float32)
    quality = np.full(count, Quality.GAP, np.uint16)

    def take(kind: RecordKind) -> int:
        taken = 0
        for sample, stage, bits, *shares in recording.log.fields(kind, _STAGE_LAYOUT):
            if sample // epoch < count and stage <= Stage.UNSCORED:
                row = sample // epoch
                stages[row], quality[row] = stage, bits
                probabilities[row] = shares if all(0 <= p <= 1 for p in shares) else np.nan
                taken += 1
        return taken

    # An epoch that never got its final stage keeps its live one.
    unread, live_stages = count - take(RecordKind.LIVE_STAGE), stages.copy()
    take(RecordKind.FINAL_STAGE)
    # The last epoch of a recording that was not closed may not have been scored yet.
    unread -= recording.state != "complete" and count > 0 and live_stages[-1] == Stage.UNSCORED
    return Decisions(0, stages, probabilities, quality), live_stages, max(0, int(unread))


def _events(recording: LoggerRecording) -> Iterator[_Event]:
    log, details = recording.log, recording.info.details
    rules, logger = details["triggers"], details["logger"]
    for onset, rule, number, sham, stage, p, delay in log.fields(RecordKind.TRIAL_BEGAN, "<BI?BfI"):
        if rule < len(rules) and stage <= Stage.UNSCORED:
            output = "sham" if sham else rules[rule]["output"]
            text = began_text(rules[rule]["name"], number, output, Stage(stage), p, delay / 1e6)
            yield _Event(onset, "trial", text)
    for onset, rule, number, sham, *ending in log.fields(RecordKind.TRIAL_ENDED, "<BI?BHBI"):
        stage, bits, cause, samples = ending
        if rule < len(rules) and stage <= Stage.UNSCORED and cause < len(_ENDINGS):
            reason = _ENDINGS[cause].format(quality=quality_text(bits), stage=Stage(stage).label)
            text = ended_text(rules[rule]["name"], number, reason)
            yield _Event(
                onset, "sham" if sham else "trigger", text, samples / recording.info.stream.rate
            )
    for sample, _ in log.records(RecordKind.SIGNAL_FULL):
        yield _Event(sample, "storage", "the flash is full; only stages are logged")
    if logger["resumed_after"]:
        yield _Event(0, "logger", f"resumed after {logger['resumed_after']}")
    if logger["stopped_by"] not in (None, "a command"):
        yield _Event(recording.samples - 1, "logger", f"stopped by {logger['stopped_by']}")


def _notices(recording: LoggerRecording) -> Iterator[str]:
    details, rate = recording.info.details, recording.info.stream.rate
    logger, length = details["logger"], duration(recording.samples / rate)
    if recording.state == "interrupted":
        yield f"it was cut off by a reset or a loss of power after {length}"
    if logger["stopped_by"] not in (None, "a command"):
        yield f"it was stopped by {logger['stopped_by']} after {length}"
    for sample, _ in recording.log.records(RecordKind.SIGNAL_FULL):
        yield f"the flash filled after {duration(sample / rate)}; from then on it has only stages"
    if details["clock"]["source"] == "wrong":
        yield "the logger had lost the time, so its start is a guess; give --start if you know it"
    elif recording.clock and recording.clock.rejected:
        yield (
            "the computer's clock disagreed with the logger's by more than a crystal can drift, "
            "so its times go by the logger's alone"
        )


def _calibration(packed: bytes | None) -> str | None:
    try:
        return Calibration.from_packed(packed).to_json() if packed else None
    except ValueError:
        return None
