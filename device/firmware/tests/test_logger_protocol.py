"""The logger's end of the line, against the box's own codec and against rubbish."""

import json
import struct
import zlib
from itertools import count

import numpy as np
import pytest
from cobs import cobs
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cageside.box import Refused
from cageside.logger.configuration import read_configuration
from cageside.logger.model_package import pack_for_logger
from cageside_device.protocol.frames import Frame, FrameDecoder, Kind, encode
from cageside_models.model import load_model
from device.firmware.tests.native_logger import LOG_START, noise

SHARED_LOGGER = settings(suppress_health_check=list(HealthCheck), max_examples=150)
SESSIONS = count(1)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=6),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=4,
)


def answers(logger, wire):
    board = logger.board
    logger.lib.native_receive(wire, len(wire))
    logger.run(0.2)
    sent, board.sent_size = logger.ffi.buffer(board.sent, board.sent_size)[:], 0
    decoder = FrameDecoder()
    frames = decoder.feed(sent)
    assert not decoder.damaged and board.resets == 0
    return frames


def request(payload):
    plain = struct.pack("<BBBQI", 1, 1, 0, next(SESSIONS), 1) + payload
    return b"\0" + cobs.encode(plain + struct.pack("<I", zlib.crc32(plain))) + b"\0"


def with_length(body):
    return struct.pack("<I", len(body)) + body


@SHARED_LOGGER
@given(st.binary(max_size=300), st.sampled_from([1, 1, 20]))
def test_rubbish_gets_no_answer_and_the_next_request_does(logger, rubbish, repeats):
    assert answers(logger, rubbish * repeats + b"\0") == []
    assert answers(logger, request(with_length(b'{"command":"hello"}')))[0].kind is Kind.REPLY


@SHARED_LOGGER
@given(
    st.binary(max_size=60) | st.text('{}[]":,\\ command1', max_size=60).map(str.encode),
    st.booleans(),
)
def test_a_sound_frame_of_nonsense_is_refused(logger, body, framed):
    (answer,) = answers(logger, request(with_length(body) if framed else body))
    assert answer.kind is Kind.REFUSAL


@SHARED_LOGGER
@given(st.dictionaries(st.text(max_size=5), JSON, max_size=3), st.sampled_from([None, 1]))
def test_unknown_keys_are_ignored_whatever_they_hold(logger, others, indent):
    body = json.dumps({**others, "command": "hello", "z": {"command": "stop"}}, indent=indent)
    assert answers(logger, request(with_length(body.encode())))[0].body["device"] == "logger"


@SHARED_LOGGER
@given(
    st.sampled_from(["feed", "read", "status", "set_clock", "upload", "configure", "deploy",
                     "start", "stop", "checksum", "erase"]),
    st.fixed_dictionaries(
        dict.fromkeys(["offset", "count", "size", "crc", "delay", "bytes", "ticks", "zone",
                       "milliseconds"], st.integers(0, 9) | st.integers(-(2**64), 2**64))
        | {"what": st.sampled_from(["log", "model", "settings"]), "replay": st.booleans()}
    ),
    st.binary(max_size=12),
)  # fmt: skip
def test_any_arguments_get_an_answer_and_spoil_nothing(logger, command, arguments, data):
    body = json.dumps({"command": command, "run": 1, **arguments}).encode()
    assert len(answers(logger, request(with_length(body) + data))) == 1
    assert logger.lib.logger.configured


@SHARED_LOGGER
@given(st.integers(0, 95), st.integers(0, 255))
def test_altered_settings_are_refused_or_can_be_recorded_with(logger, place, value):
    logger.set_up("[[logger.trigger]]", 'stage = "Wake"', "max_on = 1")
    packed = bytearray(read_configuration(logger.folder / "logger.toml").pack())
    packed[place] = value
    try:
        logger._upload("settings", "configure", bytes(packed))
        logger.record(noise(5))
    except Refused:
        assert logger.lib.logger.configured
    assert logger.board.resets == 0


def test_a_request_that_is_sent_again_runs_once(logger):
    logger.start()
    stop = encode(Frame(Kind.REQUEST, 7, 2, {"command": "stop", "run": 1}))
    assert [answers(logger, stop)[0].body for _ in range(2)] == [{"stopped": True}] * 2
    older = Frame(Kind.REQUEST, 7, 1, {"command": "start", "run": 1, "delay": 0})
    assert answers(logger, encode(older)) == [] and logger.status()["state"] == "stopped"


def test_requests_of_another_boot_or_version_are_refused(logger):
    logger.power_on()
    start = Frame(Kind.REQUEST, 7, 1, {"command": "start", "run": 1, "delay": 0})
    assert answers(logger, encode(start))[0].body["code"] == "restarted"
    assert (
        answers(logger, encode(Frame(Kind.REQUEST, 8, 1, version=2)))[0].body["code"] == "version"
    )


@pytest.mark.parametrize("fill", [0, 1])
def test_answers_of_every_length_around_a_cobs_run_are_whole(logger, fill):
    logger.cells[LOG_START : LOG_START + 1024] = fill
    logger.power_on()
    for size in [*range(220, 280), *range(490, 520)]:
        assert logger.ask("read", offset=0, count=size).data == bytes([fill]) * size


def test_a_model_that_fails_its_self_test_leaves_the_old_one_scoring(logger):
    other = load_model()
    other.name = "other"
    package = np.frombuffer(pack_for_logger(other), np.uint8).copy()
    package[1000:3000] //= 2  # weights
    with pytest.raises(Refused, match="failed its self-test"):
        logger._upload("model", "deploy", package.tobytes())
    assert logger.status()["model"] == {"name": load_model().name, "sha256": load_model().sha256}
    logger.record(noise(5))


def test_a_logger_without_its_flash_says_so_and_resumes_when_it_is_back(logger):
    logger.connect(noise(30))
    logger.start()
    logger.flash.unplugged = True
    logger.run(3)
    assert "the flash chip does not answer" in logger.status()["warnings"][0]
    logger.flash.unplugged = False
    logger.run(3)
    assert logger.status()["recording"]["number"] == 2
