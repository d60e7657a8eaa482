"""The names in a recording's folder, and what `recording.json` says."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.anchors import Anchor
from cageside_device.storage.disk import Disk, Storage
from cageside_models.epochs import ROLES, Role
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.stages import RODENT_STAGES, Stage
from cageside_models.version import VERSION

FORMAT_VERSION = 1  # of the whole folder
DESCRIPTION = "recording.json"
SCORES = "scores.csv"
EVENTS = "events.csv"
BUSY_TTL = "ttl.csv"
CLOCK = "clock.csv"
STARTING_CALIBRATION = "calibration-start.json"
RESERVE = ".reserve"
SIGNAL_SUFFIXES = (".edf", ".bdf")
MODEL_SUFFIX = ".model"
BUSY_TTL_COLUMNS = ("line", "sample", "level", "intervals")
CLOCK_COLUMNS = ("sample", "elapsed")
EVENT_COLUMNS = ("onset", "duration", "time", "kind", "text", "sample")


@dataclass(frozen=True)
class RecordingInfo:
    """What is known at a recording's first sample and never changes."""

    cage: str
    amplifier: str
    stream: StreamFormat
    roles: Mapping[str, Role]  # by channel label, as `channels` in the configuration
    start: datetime  # local time of the first sample, best given with its offset from UTC
    epoch_seconds: float = 4.0
    mains: int | None = None  # None is auto
    frozen: bool = False  # the calibration does not learn
    classes: tuple[Stage, ...] = RODENT_STAGES  # the probability columns of scores.csv
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON: box, animal, lights, model...

    @property
    def origin(self) -> datetime:
        """The start as the files give it: local time, cut to a whole second."""
        return self.start.replace(microsecond=0, tzinfo=None)

    def time_of(self, sample: int, anchor: Anchor) -> datetime:
        """A sample's local time, going by an anchor that is near it."""
        return self.origin + timedelta(seconds=anchor.elapsed_at(sample, self.stream.rate))


def describe(info: RecordingInfo, state: str, samples: int | None = None) -> dict[str, Any]:
    """The content of `recording.json`. Details stand at the top level, under our own keys."""
    return {
        **info.details,
        "format": "cageside-recording",
        "format_version": FORMAT_VERSION,
        "software": VERSION,
        "cage": info.cage,
        "amplifier": info.amplifier,
        "start": info.start.isoformat(),
        "state": state,
        "samples": samples,
        **asdict(info.stream),
        "roles": dict(info.roles),
        "epoch_seconds": info.epoch_seconds,
        "mains": info.mains,
        "frozen": info.frozen,
        "stages": [stage.label for stage in info.classes],
    }


def to_json(description: Mapping[str, Any]) -> bytes:
    return (json.dumps(description, indent=2, default=str) + "\n").encode()


def parse_description(content: bytes, source: Path) -> RecordingInfo:
    """Read `recording.json`. The result's `details` are all of it, `state` and `samples` too."""
    try:
        found = json.loads(content)
        check_format_version(source, found.get("format_version"), FORMAT_VERSION)
        labels = tuple(map(str, found["labels"]))
        stream = StreamFormat(
            int(found["rate"]), int(found["bits"]), labels, float(found["full_scale"])
        )
        roles = dict(found["roles"])
        if stream.rate < 1 or stream.bits not in (16, 24) or not stream.full_scale > 0:
            raise ValueError("impossible rate, bits or full_scale")
        if not all(label in labels and role in ROLES for label, role in roles.items()):
            raise ValueError("roles that do not match the labels")
        return RecordingInfo(
            str(found["cage"]),
            str(found["amplifier"]),
            stream,
            roles,
            datetime.fromisoformat(found["start"]),
            float(found["epoch_seconds"]),
            None if found["mains"] is None else int(found["mains"]),
            bool(found["frozen"]),
            tuple(map(Stage.from_label, found["stages"])),
            found,
        )
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise CagesideError(
            f"{source}: it does not describe a recording ({cause}); pull it from the box again"
        ) from None


def recording_names(cage_folder: Path, storage: Storage | None = None) -> list[str]:
    """A cage's recordings, oldest first whatever the clock said."""
    names = (storage or Disk()).names(cage_folder)
    return sorted((n for n in names if re.fullmatch(r"\d{4,}-\d{8}-\d{6}", n)), key=_number)


def next_recording_number(cage_folder: Path, storage: Storage | None = None) -> int:
    return max(map(_number, recording_names(cage_folder, storage)), default=0) + 1


def recording_name(number: int, start: datetime) -> str:
    """The number comes first, since a box with no clock battery can boot with an earlier time."""
    return f"{number:04d}-{start:%Y%m%d-%H%M%S}"


def model_name(sha256: str) -> str:
    """The name of a folder's copy of a model that scored it."""
    return f"model-{sha256[:12]}{MODEL_SUFFIX}"


def signal_names(names: list[str]) -> list[str]:
    """The EDF or BDF files among a folder's names."""
    return [n for n in names if n.lower().endswith(SIGNAL_SUFFIXES) and not n.startswith(".")]


def _number(name: str) -> int:
    return int(name.partition("-")[0])
