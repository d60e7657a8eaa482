"""The packet decoders, against worked bytes and against plain Python readings of the formats."""

import struct
import zlib
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside_kernels._native import ffi, lib
from cageside_kernels.packets import COUNTS, LINES, SKIPPED, STEP, PacketDecoder


def pinnacle_packet(counter, counts):
    body = b"00B4" + struct.pack("<BB3H", counter % 256, 0, *(c + 32768 for c in counts))
    return b"\x02%s%02X\x03" % (body, 255 - sum(body) % 256)


def cyton_packet(counter, counts):
    values = b"".join(c.to_bytes(3, "big", signed=True) for c in counts)
    return bytes([0xA0, counter % 256]) + values + bytes(6) + b"\xc0"


def headstage_frame(counter, counts, rate=500, bits=24, inputs=0):
    layout = len(counts) | (0x80 if bits == 24 else 0)
    body = struct.pack("<BBBBHIB", 0xC5, 0x9A, 1, layout, rate, counter % 2**32, inputs)
    body += b"".join(c.to_bytes(bits // 8, "little", signed=True) for c in counts)
    return body + struct.pack("<I", zlib.crc32(body))


FORMATS = {
    "8206hr": (PacketDecoder.pinnacle_8206hr, pinnacle_packet, 3, 16),
    "cyton": (PacketDecoder.cyton, cyton_packet, 8, 24),
    "headstage": (lambda: PacketDecoder.headstage(500, 2, 24), headstage_frame, 2, 24),
}
every_format = pytest.mark.parametrize("name", FORMATS)


def samples_of(channels, bits, least=1):
    count = st.integers(-(1 << bits - 1), (1 << bits - 1) - 1)
    return st.lists(
        st.lists(count, min_size=channels, max_size=channels), min_size=least, max_size=12
    )


def decode(decoder, data, cuts=()):
    edges = [0, *sorted(cuts), len(data)]
    parts = [decoder.feed(data[a:b]) for a, b in pairwise(edges)]
    return np.concatenate([part.rows for part in parts]), b"".join(part.other for part in parts)


def test_worked_8206hr_packets():
    rows, other = decode(
        PacketDecoder.pinnacle_8206hr(),
        bytes.fromhex(
            "02 30 30 42 34 00 00 00 80 FF 7F 00 80 41 42 03"
            "02 30 30 42 34 F5 A0 00 00 FF FF 40 9C 42 41 03"
            "02 30 30 30 36 30 31 44 38 03"
            "02 30 30 42 34 02 10 02 03 03 80 02 7F 30 45 03"
        ),
    )
    raw = [[32768, 32767, 32768], [0, 65535, 40000], [770, 32771, 32514]]
    assert (rows[:, COUNTS:] + 32768).tolist() == raw
    assert rows[:, STEP].tolist() == [1, 245, 13]
    assert rows[:, LINES].tolist() == [0, 0b0101, 0b1000]
    assert rows[:, SKIPPED].tolist() == [0, 0, 10]
    assert other == b"\x02000601D8\x03"


def test_worked_cyton_packet():
    worked = bytes.fromhex(
        "A0 05 00 00 05 FF FF FB 7F FF FF 80 00 00 00 00 01 FF FF FF 00 00 00 00 11 7A"
        "00 10 FF F0 1F 40 C0"
    )
    rows, _ = decode(PacketDecoder.cyton(), worked + cyton_packet(6, [0] * 8))
    assert rows[0, COUNTS:].tolist() == [5, -5, 8388607, -8388608, 1, -1, 0, 4474]


@every_format
@given(data=st.data())
def test_sound_packets_come_back_whole_in_any_chunking(name, data):
    make, packet, channels, bits = FORMATS[name]
    samples = data.draw(samples_of(channels, bits, least=2))
    first = data.draw(st.sampled_from([0, 250, 2**32 - 3]))
    stream = b"".join(packet(first + i, counts) for i, counts in enumerate(samples))
    rows, other = decode(make(), stream, data.draw(st.lists(st.integers(0, len(stream)))))
    assert rows[:, COUNTS:].tolist() == samples
    assert set(rows[:, STEP]) == {1}
    assert other == b""


@every_format
@given(data=st.data())
def test_any_bytes_are_accounted_for_the_same_in_any_chunking(name, data):
    make, packet, channels, _ = FORMATS[name]
    whole = st.integers(0, 5).map(lambda counter: packet(counter, [counter] * channels))
    torn = st.tuples(whole, st.integers(0, 32)).map(lambda pair: pair[0][: pair[1]])
    stream = b"".join(data.draw(st.lists(whole | torn | st.binary(max_size=40), max_size=12)))
    stream += bytes(70)
    rows, other = decode(make(), stream)
    cut_rows, cut_other = decode(make(), stream, data.draw(st.lists(st.integers(0, len(stream)))))
    assert (rows.tolist(), other) == (cut_rows.tolist(), cut_other)
    assert len(rows) * make().packet_size + len(other) == len(stream)


@pytest.mark.parametrize("name", ["8206hr", "headstage"])
def test_every_flipped_bit_costs_its_own_packet_and_no_other(name):
    make, packet, channels, _ = FORMATS[name]
    packets = [packet(i, [100 * i] * channels) for i in range(3)]
    for bit in range(8 * len(packets[1])):
        spoilt = bytearray(packets[1])
        spoilt[bit // 8] ^= 1 << bit % 8
        rows, _ = decode(make(), packets[0] + spoilt + packets[2])
        assert rows[:, COUNTS].tolist() == [0, 200]
        assert rows[1, STEP] == 2


def test_cyton_does_not_lock_onto_a_signal_that_looks_like_its_frame():
    counts = [-0x5F7F80, 0, 0, 0, 0, 0, 0, 0]  # A0 80 80 in channel 1 ...
    packets = [cyton_packet(0xBE + i, counts) for i in range(12)]  # ... and Cx in the counter
    packets[3] = packets[3][1:]
    rows, _ = decode(PacketDecoder.cyton(), b"".join(packets))
    assert rows[:, COUNTS:].tolist() == [counts] * 11


@given(data=st.data(), bits=st.sampled_from([16, 24]), channels=st.integers(1, 16))
def test_c_encoder_writes_the_documented_frame_and_the_decoder_reads_it(data, bits, channels):
    [counts, *_] = data.draw(samples_of(channels, 26))
    counter, inputs = data.draw(st.integers(0, 2**32 - 1)), data.draw(st.integers(0, 255))
    frame = ffi.new("uint8_t[]", lib.CS_HEADSTAGE_MAX_FRAME)
    layout = ffi.new("cs_headstage_format *", (500, channels, bits))
    size = lib.cs_headstage_encode(layout, counter, inputs, counts, frame)
    clipped = np.clip(counts, -(1 << bits - 1), (1 << bits - 1) - 1).tolist()
    assert ffi.buffer(frame, size)[:] == headstage_frame(counter, clipped, 500, bits, inputs)
    rows, _ = decode(PacketDecoder.headstage(500, channels, bits), ffi.buffer(frame, size)[:])
    assert rows[0, COUNTS:].tolist() == clipped
    assert rows[0, LINES] == inputs


def test_version_1_frame_of_the_manual():
    frame = bytes.fromhex("C5 9A 01 03 90 01 07 00 00 00 01 E8 03 FF FF 00 80 CE A7 6E 61")
    rows, _ = decode(PacketDecoder.headstage(400, 3, 16), frame)
    assert rows[0, COUNTS:].tolist() == [1000, -1, -32768]
    assert rows[0, LINES] == 1


@pytest.mark.parametrize("layout", [(500, 0, 16), (500, 17, 16), (500, 3, 12), (0, 3, 16)])
def test_c_encoder_refuses_an_impossible_format(layout):
    frame = ffi.new("uint8_t[]", lib.CS_HEADSTAGE_MAX_FRAME)
    assert lib.cs_headstage_encode(ffi.new("cs_headstage_format *", layout), 0, 0, [0], frame) == 0
    assert not any(frame)


@given(junk=st.binary(max_size=30), flip=st.integers(0, 95))
def test_c_listener_finds_a_request_after_junk_and_ignores_a_damaged_one(junk, flip):
    body = bytes([0xC5, 0x9B, 1, 0x83, 0xD0, 0x07, 1, 0b101])
    sound = body + struct.pack("<I", zlib.crc32(body))
    spoilt = bytearray(sound)
    spoilt[flip // 8] ^= 1 << flip % 8
    listener, request = ffi.new("cs_headstage_listener *"), ffi.new("cs_headstage_request *")
    ends = [lib.cs_headstage_listen(listener, byte, request) for byte in junk + spoilt + sound]
    assert ends == [0] * (len(ends) - 1) + [1]
    found = request.format
    assert (found.rate, found.channels, found.bits) == (2000, 3, 24)
    assert (request.flags, request.outputs) == (lib.CS_HEADSTAGE_RUN, 0b101)
