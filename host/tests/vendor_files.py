"""Files of Intan, Spike2 and Open Ephys with the oddities of real ones, from the vendors' notes."""

import json
import struct

import numpy as np


def _text(value):
    return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")


def rhd_header(channels, thermometers=0, version=(3, 0), board=0):
    """At 1 kHz, with the notch on. `channels` lists the native and custom name and signal type."""
    content = struct.pack("<Ihhfh6fh2f", 0xC6912702, *version, 1000, 0, *[1] * 6, 1, 1000, 1000)
    content += _text("") * 3 + struct.pack("<h", thermometers) * (version >= (1, 1))
    content += struct.pack("<h", board) * (version >= (1, 3)) + _text("n/a") * (version >= (2, 0))
    content += struct.pack("<h", 1) + _text("Port A") + _text("A")
    content += struct.pack("<3h", 1, len(channels), 2)
    for n, (native, custom, kind) in enumerate(channels):
        content += _text(native) + _text(custom) + struct.pack("<10h2f", n, n, kind, 1, *[0] * 8)
    return content


AMPLIFIERS = [("A-000", "EEG", 0), ("A-001", "EMG", 0)]


def rhd(path, samples, stamps, *, extras=False):
    """`samples` is [channel, sample], signed. Extras: an accelerometer, a thermometer, a TTL."""
    others = [("A-AUX1", "x", 1), ("DIN-03", "laser", 4)] if extras else []
    content = rhd_header(AMPLIFIERS + others, int(extras))
    for at in range(0, len(stamps), 128):
        content += np.asarray(stamps[at : at + 128], np.int64).astype("<u4").tobytes()
        content += (samples[:, at : at + 128] + 32768).astype("<u2").tobytes()
        if extras:
            content += np.full(32, 1000, "<u2").tobytes() + struct.pack("<h", 3712)
            content += np.full(128, 8 * (at // 128 % 2), "<u2").tobytes()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def rhs(path, samples):
    """With the DC levels saved, and the stimulator's words that every such file has."""
    content = struct.pack("<Ihhfh8fh2f", 0xD69127AC, 3, 0, 1000, 0, *[1] * 8, 0, 1000, 1000)
    content += struct.pack("<2h3f", 0, 0, 1e-6, 0, 0) + _text("") * 3 + struct.pack("<2h", 1, 0)
    content += _text("n/a") + struct.pack("<h", 1) + _text("Port A") + _text("A")
    content += struct.pack("<3h", 1, 2, 2)
    for n, (native, custom, _) in enumerate(AMPLIFIERS):
        content += _text(native) + _text(custom) + struct.pack("<11h2f", n, n, 0, 1, *[0] * 9)
    for at in range(0, samples.shape[1], 128):
        content += np.arange(at, at + 128, dtype="<i4").tobytes()
        content += (samples[:, at : at + 128] + 32768).astype("<u2").tobytes() + bytes(8 * 128)
    path.write_bytes(content)
    return path


def smr(path, channels, version=6, *, tick=(10, 1e-6), conversion=1, scaling=(3276.8, 0, b"Volt")):
    """A title maps to its kind, ticks a sample, and [(first tick, items)]; kind 0 is unused.

    Blocks lie in the order of their times, as when they are recorded.
    """
    unit = 512 if version == 9 else 1
    header = struct.pack("<h10s8s3hi", version, b"(C) CED 87", b"", tick[0], conversion, 0, 0)
    header += struct.pack("<5hid", len(channels), 140, 0, 0, 0, 0, tick[1] * (version > 5))
    header = (header + struct.pack("<6BH", 0, 20, 59, 23, 17, 3, 2026)).ljust(512, b"\0")
    end = max(2048, -(-(512 + 140 * len(channels)) // 512) * 512)
    chains = [[-1] for _ in channels]
    listed = [(n, *block) for n, (*_, blocks) in enumerate(channels.values()) for block in blocks]
    for number, _, items in sorted(listed, key=lambda block: block[1]):
        chains[number].append(end // unit)
        end += -(-(20 + items.nbytes) // 512) * 512
    content = bytearray(end)
    for number, (title, (kind, ticks, blocks)) in enumerate(channels.items()):
        chain = [*chains[number], -1]
        for n, (first, items) in enumerate(blocks, 1):
            links, last = (chain[n - 1], chain[n + 1]), first + ticks * (len(items) - 1)
            block = struct.pack("<4i2H", *links, first, last, number + 1, len(items))
            at = chain[n] * unit
            content[at : at + 20 + items.nbytes] = block + items.tobytes()
        extra = blocks[0][1].itemsize - 8 if kind in (6, 7, 8) else 0
        header += struct.pack("<h3i6h72s", 0, -1, chain[1], 0, len(blocks), extra, *[0] * 4, b"")
        asked = 1 / (ticks * tick[0] * tick[1]) if ticks else 0
        header += struct.pack(
            "<2ih10pfBb", 0, ticks * (version > 5), 0, title.encode(), asked, kind, 0
        )
        header += struct.pack("<2f6pH", *scaling, ticks // conversion if version < 6 else 1)
    content[: len(header)] = header
    path.write_bytes(content)
    return path


def oebin(folder, samples, numbers, *, old=False, utc=None, message=None):
    """`samples` is [sample, channel]. Before version 0.6, sample numbers were called timestamps."""
    stream = folder / "continuous" / "Board-100.0"
    stream.mkdir(parents=True)
    samples.astype("<i2").tofile(stream / "continuous.dat")
    name = "timestamps.npy" if old else "sample_numbers.npy"
    np.save(stream / name, np.asarray(numbers, np.int64))
    channels = [{"channel_name": n, "bit_volts": 0.25, "units": "uV"} for n in ("EEG", "EMG")]
    described = {"folder_name": "Board-100.0/", "sample_rate": 1000.0, "channels": channels}
    events = []
    if message:
        notes = folder / "events" / "MessageCenter"
        notes.mkdir(parents=True)
        np.save(notes / name, np.array([message[0]]))
        np.save(notes / "text.npy", np.array([message[1]], "S513"))
        events = [{"folder_name": "MessageCenter/", "sample_rate": 1000.0}]
    (folder / "structure.oebin").write_text(
        json.dumps({"continuous": [described], "events": events})
    )
    if utc:
        line = f"Software Time (milliseconds since midnight Jan 1st 1970 UTC): {utc}000\n"
        (folder / "sync_messages.txt").write_text(line)
    return stream
