"""The video of a recording: which file it is, and when it starts."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path

from cageside.study.companions import stem_of
from cageside.view.wire import Json
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.files import write_whole

FORMAT = "cageside-video"
FORMAT_VERSION = 1
MEDIA_TYPES = {".mp4": "video/mp4", ".m4v": "video/mp4", ".webm": "video/webm"}
_OTHER_SUFFIXES = (".avi", ".mov", ".mkv", ".wmv", ".asf", ".mpg", ".mpeg", ".mts", ".h264", ".flv")
# A key frame every 10 frames lets the browser seek at once.
_CONVERSION = "-an -c:v libx264 -pix_fmt yuv420p -g 10 -movflags +faststart"


@dataclass(frozen=True)
class Video:
    path: Path
    offset: float = 0.0  # seconds from the recording's first sample to the video's first frame

    @property
    def is_playable(self) -> bool:
        return self.path.suffix.lower() in MEDIA_TYPES

    @property
    def advice(self) -> str:
        ending = ".converted.mp4" if self.is_playable else ".mp4"
        target = self.path.with_name(self.path.stem + ending)
        return (
            f"{self.path}: a browser cannot play it; convert it with: "
            f'ffmpeg -i "{self.path}" {_CONVERSION} "{target}"'
        )

    def describe(self) -> Json:
        known = {"name": self.path.name, "offset": self.offset, "advice": self.advice}
        return known | {"playable": self.is_playable}


def videos_near(recording: Path) -> list[Path]:
    """Those in the recording's folder or a folder of that, which alone the page may choose."""
    home = recording.resolve().parent
    found = (path for pattern in ("*", "*/*") for path in home.glob(pattern))
    videos = (p for p in found if p.suffix.lower() in (*MEDIA_TYPES, *_OTHER_SUFFIXES))
    return sorted(path for path in videos if path.is_file() and home in path.resolve().parents)


def find_video(recording: Path, scores: Path) -> Video | None:
    """The one that was chosen, else one named as the recording."""
    choice = _choice_path(scores)
    if not choice.is_file():
        own = [Video(path) for path in videos_near(recording) if path.stem == stem_of(recording)]
        return max(own, key=lambda video: video.is_playable, default=None)
    try:
        stored = json.loads(choice.read_text(encoding="utf-8"))
        check_format_version(choice, stored.get("format_version"), FORMAT_VERSION)
        if stored["video"] is None:
            return None
        video = Video(recording.resolve().parent / stored["video"], float(stored["offset"]))
    except (ValueError, LookupError, TypeError, AttributeError):
        raise CagesideError(f"{choice}: it is damaged; choose the video again") from None
    if not (video.path.is_file() and math.isfinite(video.offset)):
        raise CagesideError(f"{video.path}: there is no such file; choose the video again")
    return video


def save_video(recording: Path, scores: Path, video: Video | None) -> None:
    try:
        name = video and os.path.relpath(video.path.absolute(), recording.resolve().parent)
    except ValueError:  # on another drive
        name = video and str(video.path.absolute())
    stored = {"video": name and Path(name).as_posix(), "offset": video.offset if video else 0}
    header = {"format": FORMAT, "format_version": FORMAT_VERSION}
    write_whole(_choice_path(scores), (json.dumps(header | stored, indent=2) + "\n").encode())


def _choice_path(scores: Path) -> Path:
    return scores.with_suffix(".video.json")
