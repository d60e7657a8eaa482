"""Frames, names and the ledger: the parts of the protocol that both ends share."""

import struct
import zlib
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from cageside_device.protocol.frames import (
    MAX_PAYLOAD,
    MAX_WIRE_FRAME,
    Frame,
    FrameDecoder,
    Kind,
    encode,
)
from cageside_device.protocol.ledger import Ledger
from cageside_device.protocol.names import is_safe_name, split_name
from cageside_models.errors import CagesideError

values = st.none() | st.booleans() | st.integers() | st.text() | st.text(min_size=300)
frames = st.builds(
    Frame,
    st.sampled_from(Kind),
    st.integers(0, 2**64 - 1),
    st.integers(0, 2**32 - 1),
    st.dictionaries(st.text(), values, max_size=3),
    st.binary(max_size=600),
)
HELLO = Frame(Kind.REQUEST, 0x1122334455667788, 1, {"command": "hello"})


def by_hand(payload, version=1, kind=1, flags=0):
    """A frame as docs/reference/protocol.md lays it out."""
    plain = bytes([version, kind, flags]) + struct.pack("<QI", 0x1122334455667788, 1) + payload
    return b"\0" + cobs.encode(plain + struct.pack("<I", zlib.crc32(plain))) + b"\0"


def test_version_1_is_as_documented():
    wire = by_hand(b'\x13\0\0\0{"command":"hello"}')
    assert encode(HELLO) == wire and FrameDecoder().feed(wire) == [HELLO]


@given(st.lists(st.tuples(st.binary(max_size=40), frames), max_size=4), st.integers(1, 200))
def test_frames_survive_junk_between_them_and_any_chunking(parts, step):
    wire = b"".join(junk + encode(frame) for junk, frame in parts)
    decoder = FrameDecoder()
    found = [f for at in range(0, len(wire), step) for f in decoder.feed(wire[at : at + step])]
    assert found == [frame for _, frame in parts]


@given(frames, st.data())
def test_a_flipped_bit_loses_that_frame_alone(frame, data):
    wire = bytearray(encode(frame))
    wire[data.draw(st.integers(1, len(wire) - 2))] ^= 1 << data.draw(st.integers(0, 7))
    decoder = FrameDecoder()
    assert decoder.feed(bytes(wire) + encode(HELLO)) == [HELLO] and decoder.damaged


@given(st.binary(max_size=60), st.integers(0, 255), st.integers(0, 255))
def test_nonsense_under_a_good_crc_never_raises(payload, kind, flags):
    assert FrameDecoder().feed(by_hand(payload, 1, kind, flags) + encode(HELLO))[-1] == HELLO


@pytest.mark.parametrize(
    "wire",
    [
        by_hand(b"\x02\0\0\0[]"),
        by_hand(b"\xff\0\0\0{}"),
        by_hand(struct.pack("<I", 100_000) + b"[" * 100_000),
        by_hand(zlib.compress(b"\x02\0\0\0{}" + bytes(50 * MAX_PAYLOAD)), flags=1),
        b"\x01" * (3 * MAX_WIRE_FRAME),
    ],
    ids=["not an object", "too short", "too deep", "inflates too far", "too long"],
)
def test_malformed_and_oversized_frames_are_dropped(wire):
    decoder = FrameDecoder()
    assert decoder.feed(wire + encode(HELLO)) == [HELLO] and decoder.damaged == 1


def test_another_version_is_recognised_whatever_follows_its_envelope():
    (frame,) = FrameDecoder().feed(by_hand(b"anything", version=9))
    assert (frame.version, frame.id) == (9, HELLO.id)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 5)), max_size=40))
def test_no_request_is_admitted_twice_in_any_order(ids):
    ledger, run = Ledger(sessions=3), []
    for session, sequence in ids:
        request = Frame(Kind.REQUEST, session, sequence)
        known = ledger.admit(request)
        if known is None:
            assert ledger.admit(request).kind is Kind.WORKING
            run.append(request.id)
            ledger.settle(request.answer(Kind.REPLY, {"run": len(run)}))
        elif known.kind is Kind.REPLY:
            assert run[known.body["run"] - 1] == request.id
    assert len(run) == len(set(run)) and {s for s, _ in run} == {s for s, _ in ids}


@given(st.text(alphabet="aC1./\\:~ \n\0-", max_size=8))
def test_a_safe_name_is_one_step_down_on_any_system(name):
    if is_safe_name(name):
        for root in (PurePosixPath("/data"), PureWindowsPath("D:/data")):
            assert (root / name).parts == (*root.parts, name) and name.strip(". \n\0") == name


@pytest.mark.parametrize("name", ["../x", "/x", "a/", "a/b/c", "a/C:x", "a/..", "a/NUL.edf", 7])
def test_other_names_are_refused(name):
    assert split_name("m01/0001-20260302-070000", 2) == ["m01", "0001-20260302-070000"]
    with pytest.raises(CagesideError, match="cage/recording"):
        split_name(name, 2)
