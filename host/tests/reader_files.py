"""Small files in other tools' layouts, written from their descriptions and not by our writers."""

import struct
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

START = datetime(2026, 3, 17, 23, 59, 20)  # runs over midnight, on a day that cannot be a month
STAGES = ["Wake"] * 7 + ["NREM"] * 9 + ["REM"] * 3 + ["Wake"] * 2 + ["NREM"] * 3
BANDS = ["Delta", "Theta", "Alpha", "Beta", "Gamma", "EMG"]


def save(path, lines, encoding="utf-8", end="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(line + end for line in lines).encode(encoding))
    return path


def table(path, header, rows, delimiter=",", **more):
    lines = [delimiter.join(map(str, row)) for row in ([header] if header else []) + list(rows)]
    return save(path, lines, **more)


def moment(seconds):
    return START + timedelta(seconds=seconds)


def bouts(seconds=4):
    """Name, onset and end of each run in STAGES."""
    at = 0
    for name, run in groupby(STAGES):
        length = len(list(run)) * seconds
        yield name, at, at + length
        at += length


def band_powers(count=600, seed=0):
    """Five bands and an EMG, log-normal about the levels of three states in bouts."""
    rng = np.random.default_rng(seed)
    levels = [[-0.9, -1.1, -1.1, -0.5, 0.5, 1.0], [0] * 6, [-1.3, 0.2, -0.9, -0.3, 0.4, -0.4]]
    states = np.resize(np.repeat([0, 1, 2, 1], [40, 30, 8, 12]), count)
    noise = rng.normal(size=(count, 6)) * [0.5, 0.55, 0.55, 0.45, 0.4, 0.3]
    return np.round(np.exp(np.array(levels)[states] + noise) * [500, 250, 110, 90, 40, 6000], 4)


def waves(count=1000, channels=2, seed=0):
    return np.round(np.random.default_rng(seed).normal(0, 60, (count, channels)), 4)


def _coded(*codes):
    names = dict(zip(("Wake", "NREM", "REM"), codes, strict=True))
    return [(n, names[stage]) for n, stage in enumerate(STAGES)]


def _sirenia():
    times = [f"{moment(10 * n):%m/%d/%Y %H:%M:%S}" for n in range(len(STAGES) + 1)]
    yield "Epoch #,Start Time,End Time,Score #, Score"
    for n, code in _coded("1,Wake", "130,Non REM X", "3,REM"):
        yield f"{n + 1},{times[n]},{times[n + 1]},{code}"


def _sirenia_tsv():
    yield from ["Channel:\t1", "Count:\t24", "Start:\t1773791960\t03/17/2026 23:59:20"]
    yield from ["Parameters:\t4", "NonRem\t2", "REM\t3", "Unscored\t255", "Wake\t1", ""]
    yield "Date\tTime\tTime Stamp\tTime from Start\tAnna_Numeric"
    for n, code in _coded("1.0", "2.0", "3.0"):
        at = moment(10 * n)
        yield f"{at:%m/%d/%y}\t{at:%H:%M:%S}\t{1773791960 + 10 * n}\t{10 * n}\t{code}"


_SLEEPSIGN = ["File name,a.kcd", "Result analysis file name,a.raf", "", "Memo,1,2", ""]


def _sleepsign():
    yield from [*_SLEEPSIGN, "Time,Epoch No.,Stage,Free CV%,", ",,,%,"]
    for n, code in _coded("W*", "S", "r"):
        yield f"{moment(10 * n):%d/%m/%Y %H:%M:%S},{n},{code},75.25,"


def _sleepsign_fft():
    for n, code in _coded("W", "NR", "R"):
        if n in (0, 10):
            yield from _SLEEPSIGN
            yield "EpochNo,Stage,Time," + "".join(f"{hertz:.6f}Hz," for hertz in range(16))
        powers = "".join(f"{n + hertz + 1}.5," for hertz in range(16))
        yield f"{n},{code},{moment(10 * n):%Y/%m/%d %H:%M:%S},{powers}"


def _visbrain():
    names = {"Wake": "awake", "NREM": "non-REM", "REM": "REM (artefact)"}
    yield from ["*Duration_sec\t96.0", "*Datafile\tUnspecified"]
    yield from (f"{names[stage]}\t{end:.1f}" for stage, _, end in bouts())


def _misleep():
    yield from ["READ ONLY! DO NOT EDIT!", "4-INIT 3-Wake 2-REM 1-NREM"]
    yield from [f"Acquisition time: {START}", "Sampling rate: 305", "=====Marker====="]
    yield from ["17:23:59:25, 5, pat", "=====Start-End=====", "=====Sleep stage====="]
    for stage, onset, end in bouts():
        first, last = (f"{moment(second):%d:%H:%M:%S}, {second}" for second in (onset, end - 1))
        yield f"{first}, 1, {last}, 0, {['NREM', 'REM', 'Wake'].index(stage) + 1}, {stage}"


def _faster2():
    yield from ["# Exp label: a Recorded at b", "# Device ID: 1 Mouse group: wt"]
    yield from [f"# Start: {START} End: {moment(192)}", "# Epoch num: 24  Epoch length: 8 [s]"]
    yield from ["# Sampling frequency: 128 [Hz]", "# Staged by FASTER2"]
    yield "Stage,REM probability,NREM probability,Wake probability"
    yield from (row for _, row in _coded("Wake,0,0.25,0.75", "NREM,0,1,0", "REM,0.5,0.25,0.25"))


def score_layouts():
    """STAGES in each tool's layout: the lines, the epoch length, and the start if it has one."""
    labels = ["onset,duration,stage", *(f"{4 * n},4,{stage}" for n, stage in enumerate(STAGES))]
    in_bouts = ["start,end,state", *(f"{onset},{end},{stage}" for stage, onset, end in bouts())]
    accusleepy = ["brain_state,confidence_score", *(f"{c},0.95" for _, c in _coded(2, 3, 1))]
    return {
        "labels": (labels, 4, None),
        "bouts": (in_bouts, 4, None),
        "sirenia": ([*_sirenia()], 10, START),
        "sirenia_tsv": ([*_sirenia_tsv()], 10, START),
        "sleepsign": ([*_sleepsign()], 10, START),
        "sleepsign_fft": ([*_sleepsign_fft()], 10, START),
        "accusleepy": (accusleepy, None, None),
        "visbrain": ([*_visbrain()], 4, None),
        "spindle": ([f"{n},{code}" for n, code in _coded("w", "n", "3")], 4, None),
        "misleep": ([*_misleep()], 4, START),
        "faster2": ([*_faster2()], 8, START),
    }


def growth_in_mib(warm_up, *statements):
    """In a new process: how far the statements raise peak memory, and their `result`."""
    script = [
        "from cageside.readers import open_recording",
        "peak = lambda: int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])",
        warm_up,
        "before = peak()",
        *statements,
        "print((peak() - before) / 1024, result)",
    ]
    output = subprocess.check_output([sys.executable, "-c", "\n".join(script)], text=True)
    return tuple(map(float, output.split()))


def edf(path, signals, *, seconds=1, onsets=None, notes=None, bdf=False, **fields):
    """`signals` maps a label to counts [record, sample]; `notes` maps a record to its TALs.

    `fields` replaces header fields: count, reserved, patient, date, time, unit, physical, digital.
    """
    width, records = 3 if bdf else 2, len(next(iter(signals.values())))
    labels, blocks = list(signals), []
    for counts in signals.values():
        whole = np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(records, -1, 4)
        blocks.append(whole[:, :, :width].reshape(records, -1))
    if onsets is None and notes is not None:
        onsets = [n * seconds for n in range(records)]
    for extra in [] if onsets is None else [None, *fields.pop("more_notes", [])]:
        stamps = [b"" if extra else b"+%.10g\x14\x14\0" % onset for onset in onsets]
        lists = [stamp + (extra or notes or {}).get(n, b"") for n, stamp in enumerate(stamps)]
        blocks.append(np.array([list(tal.ljust(60, b"\0")) for tal in lists], np.uint8))
        labels.append("BDF Annotations" if bdf else "EDF Annotations")

    def field(value, size):
        return (value if isinstance(value, bytes) else str(value).encode()).ljust(size)

    def each(values, size):
        return b"".join(field(value, size) for value in values)

    n, top = len(labels), 2 ** (8 * width - 1)
    physical = (fields.get("physical", []) + [(-top / 2, top / 2 - 0.5)] * n)[:n]
    digital = (fields.get("digital", []) + [(-top, top - 1)] * n)[:n]
    header = b"".join(
        [
            b"\xffBIOSEMI" if bdf else field(0, 8),
            field(fields.get("patient", "X X X X"), 80),
            field("", 80),
            field(fields.get("date", "17.03.26"), 8),
            field(fields.get("time", "23.59.20"), 8),
            field(256 * (n + 1), 8),
            field(fields.get("reserved", "" if onsets is None else "EDF+C"), 44),
            field(fields.get("count", records), 8),
            field(seconds, 8),
            field(n, 4),
            each(labels, 16),
            each([""] * n, 80),
            each([fields.get("unit", "uV")] * n, 8),
            *(
                each([f"{pair[i]:.10g}"[:8] for pair in r], 8)
                for r in (physical, digital)
                for i in (0, 1)
            ),
            each([""] * n, 80),
            each([block.shape[1] // width for block in blocks], 8),
            each([""] * n, 32),
        ]
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + np.hstack(blocks).tobytes())
    return path


def counts(records, each, seed=0, top=3000):
    return np.random.default_rng(seed).integers(-top, top, (records, each))


def open_ephys(path, samples, stamps):
    header = "header.format = 'Open Ephys Data Format'; \nheader.version = 0.4; \n"
    header += "header.date_created = '17-Mar-2026 235920';\nheader.channel = 'CH1';\n"
    header += "header.sampleRate = 1000;\nheader.bitVolts = 0.195;\n"
    records = (
        struct.pack("<qHH", stamp, 1024, 0)
        + block.astype(">i2").tobytes()
        + bytes([*range(9), 255])
        for stamp, block in zip(stamps, samples, strict=True)
    )
    path.write_bytes(header.encode().ljust(1024) + b"".join(records))


def intan(path, samples):
    """An RHD 1.3 file at 1 kHz; `samples` is uint16 [channel, block, 60]."""

    def text(value):
        return struct.pack("<I", 2 * len(value)) + value.encode("utf-16-le")

    content = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 3, 1000, 0, *[1] * 6, 0, 1000, 1000)
    content += text("") * 3 + struct.pack("<3h", 0, 0, 1)
    content += text("Port A") + text("A") + struct.pack("<3h", 1, len(samples), len(samples))
    for n in range(len(samples)):
        content += text(f"A-00{n}") * 2 + struct.pack("<10h2f", n, n, 0, 1, n, *[0] * 7)
    for block in range(samples.shape[1]):
        content += np.arange(60 * block, 60 * block + 60, dtype="<i4").tobytes()
        content += samples[:, block].astype("<u2").tobytes()
    path.write_bytes(content)
    return path


def spike2(path, channels):
    """A SON 6 file with ticks of 1 ms; a title maps to (ticks a sample, [(first tick, counts)])."""
    when = struct.pack("<6BH", 0, 20, 59, 23, 17, 3, 2026)
    content = struct.pack(
        "<h10s8s3hi5hid",
        6,
        b"(C) CED 87",
        b"",
        1000,
        1,
        0,
        1024,
        len(channels),
        140,
        0,
        0,
        0,
        0,
        1e-6,
    )
    content, data = (content + when).ljust(512, b"\0"), b""
    for number, (title, (ticks, blocks)) in enumerate(channels.items()):
        first = 1024 + len(data)
        for tick, values in blocks:
            following = 1024 + len(data) + 20 + 2 * len(values)
            last = tick + ticks * (len(values) - 1)
            data += struct.pack("<4i2h", -1, following, tick, last, number, len(values))
            data += values.astype("<i2").tobytes()
        name = bytes([len(title)]) + title.encode()
        content += struct.pack(
            "<h3i6h72s2ih10sfBb",
            0,
            -1,
            first,
            first,
            len(blocks),
            *[0] * 5,
            b"",
            0,
            ticks,
            0,
            name,
            1,
            1,
            0,
        )
        content += struct.pack("<2f6sh", 6553.6 / 2, 0, b"\x02uV", 1)
    path.write_bytes(content.ljust(1024, b"\0") + data)
    return path


def labchart(samples, began=START, rate=400):
    days = (began - datetime(1899, 12, 30)).total_seconds() / 86400
    return [
        f"Interval=\t{1 / rate:g} s",
        f"ExcelDateTime=\t{days:.16e}\t{began:%d/%m/%Y %H:%M:%S}",
        "TimeFormat=\tStartOfBlock",
        "DateFormat=\t",
        "ChannelTitle=\tEEG\tNeck EMG",
        "Range=\t500.0 µV\t2.000 mV",
        *(f"{n / rate:g}\t{eeg}\t{emg}" for n, (eeg, emg) in enumerate(samples.tolist())),
    ]
