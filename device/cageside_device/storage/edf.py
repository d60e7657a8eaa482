"""The bytes of the box's EDF+C and BDF+C files: one-second records, annotations last."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.storage.events import decimal
from cageside_device.storage.layout import RecordingInfo

COUNT_OFFSET = 236
ANNOTATION_BYTES = 150  # a whole number of 16-bit and of 24-bit samples
GAP_PREFIX = "BAD_gap: "  # MNE leaves out whatever an annotation starting with BAD covers
PADDING = "BAD_padding"
_LONGEST_TEXT = 90
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class Annotation:
    sample: int  # of the recording, not of the file
    duration: float
    text: str


@dataclass(frozen=True)
class EdfShape:
    """Where things lie in a file of this stream."""

    stream: StreamFormat

    @property
    def width(self) -> int:
        return self.stream.bits // 8

    @property
    def kind(self) -> str:
        return "EDF" if self.width == 2 else "BDF"

    @property
    def header_size(self) -> int:
        return 256 * (len(self.stream.labels) + 2)

    @property
    def sample_bytes(self) -> int:
        return self.stream.rate * len(self.stream.labels) * self.width

    @property
    def record_size(self) -> int:
        return self.sample_bytes + ANNOTATION_BYTES

    def offset(self, record: int) -> int:
        return self.header_size + record * self.record_size

    def encode(self, counts: NDArray[np.int32]) -> bytes:
        """One second of [sample, channel] as the signal part of a record."""
        wide = np.ascontiguousarray(counts.T, "<i4")
        return wide.view(np.uint8).reshape(-1, 4)[:, : self.width].tobytes()

    def decode(self, records: bytes, channel: int) -> NDArray[np.int16] | NDArray[np.int32]:
        """One channel of whole records."""
        size = self.stream.rate * self.width
        table = np.frombuffer(records, np.uint8).reshape(-1, self.record_size)
        packed = np.ascontiguousarray(table[:, channel * size : (channel + 1) * size])
        if self.width == 2:
            return packed.view("<i2").ravel().astype(np.int16, copy=False)
        wide = np.zeros((packed.size // 3, 4), np.uint8)
        wide[:, 1:] = packed.reshape(-1, 3)
        return np.asarray(wide.view("<i4").ravel() >> 8, np.int32)

    def signal_fields(self) -> bytes:
        """The header after its first 256 bytes."""
        low, high = self.stream.limits
        scale = decimal(self.stream.full_scale)
        signals = [
            (label, "", "uV", f"-{scale}", scale, low, high, "", self.stream.rate, "")
            for label in self.stream.labels
        ]
        room = ANNOTATION_BYTES // self.width
        signals.append((f"{self.kind} Annotations", "", "", "-1", "1", low, high, "", room, ""))
        widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
        return b"".join(_field(s[i], width) for i, width in enumerate(widths) for s in signals)


def header(info: RecordingInfo, second: int, start: datetime, records: int) -> bytes:
    """The header of the file that starts `second` seconds into the recording, at `start`."""
    shape = EdfShape(info.stream)
    date = f"{start.day:02d}-{_MONTHS[start.month - 1]}-{start.year}"
    if not 1985 <= start.year <= 2084:  # a clock that was never set; EDF cannot say such a year
        date, start = "X", datetime.combine(datetime(1985, 1, 1), start.time())
    return b"".join(
        [
            _field("0", 8) if shape.kind == "EDF" else b"\xffBIOSEMI",
            _field(f"{_word(info.cage)} X X X", 80),
            _field(f"Startdate {date} second_{second} X {_word(info.amplifier)}", 80),
            _field(f"{start:%d.%m.%y%H.%M.%S}", 16),
            _field(shape.header_size, 8),
            _field(f"{shape.kind}+C", 44),
            count_field(records),
            _field(1, 8),
            _field(len(info.stream.labels) + 1, 4),
            shape.signal_fields(),
        ]
    )


def count_field(records: int) -> bytes:
    return _field(records, 8)


def stated_count(head: bytes) -> int:
    """The header's number of records; 0 if it gives none."""
    field = head[COUNT_OFFSET : COUNT_OFFSET + 8].strip()
    return int(field) if field.isdigit() else 0


def stated_second(head: bytes) -> int | None:
    """Where the file starts in its recording. The date cannot say, as the clock may be unset."""
    found = re.search(rb" second_(\d+) ", head[88:168])
    return int(found[1]) if found else None


def time_keeper(record: int) -> bytes:
    return b"+%d\x14\x14\0" % record


def tal(annotation: Annotation, first_sample: int, rate: int) -> bytes:
    """An annotation for the file that starts at `first_sample`; it always fits an empty record."""
    onset = (annotation.sample - first_sample) / rate
    timing = ("-" if onset < 0 else "+") + decimal(abs(onset))
    if annotation.duration > 0:
        timing += "\x15" + decimal(min(annotation.duration, 1e9))
    text = annotation.text.encode()[:_LONGEST_TEXT].decode(errors="ignore")
    return f"{timing}\x14{text}\x14\0".encode()


def padding_seconds(annotations: bytes) -> float:
    """How much of a record is padding. Only the first annotation after its time can say so."""
    found = re.match(
        rb"\+\d+\x14\x14\0\+[\d.]+\x15(0\.\d+)\x14%s\x14" % PADDING.encode(), annotations
    )
    return float(found[1]) if found else 0.0


def _field(value: object, width: int) -> bytes:
    return str(value).encode("ascii")[:width].ljust(width)


def _word(text: str) -> str:
    return re.sub(r"[^!-~]", "_", text)[:32] or "X"
