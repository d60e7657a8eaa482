"""The power fails at every write to the flash in turn, leaving it undone, half done or noise."""

from contextlib import suppress
from itertools import count

import numpy as np
import pytest

from cageside.box import NoAnswer
from cageside.logger.folder import signal_pieces
from cageside.logger.model_package import pack_for_logger
from cageside_models.model import load_model
from device.firmware.tests.native_logger import LOG_START, RATE, NativeLogger, noise
from device.firmware.tests.test_logger_log import recordings

TEARS = pytest.mark.parametrize("tear", range(4), ids=["nothing", "half", "random bits", "all"])


def small_package(name):
    """The default model without its file, which would only add writes of the same kind."""
    model = load_model()
    model.name, model.content = name, b""
    return pack_for_logger(model)


@pytest.fixture
def logger(tmp_path):
    made = NativeLogger(tmp_path, 1 << 20)
    made._upload("model", "deploy", small_package("old"))
    made.set_up()
    return made


def cuts(logger, tear, work):
    """Do `work` from the same flash, cut at its first write, its second, and so on."""
    before = logger.cells.copy()
    for write in count(1):
        logger.cells[:] = before
        logger.power_on()
        logger._line._hello = None
        logger.flash.cut_at, logger.flash.tear = logger.flash.writes + write, tear
        with suppress(NoAnswer):
            work()
        if logger.board.powered:
            assert write > 3
            return
        yield
        assert logger.flash.misuses == 0


def counts_of(recording):
    return np.concatenate([piece.counts for piece in signal_pieces(recording)])


@TEARS
@pytest.mark.parametrize("spread", [100, 0], ids=["loud", "flat"])
def test_a_cut_while_recording_loses_at_most_two_seconds_and_logging_resumes(logger, tear, spread):
    first, second = noise(9, 1, spread), noise(1.5, 2)
    # Each boot saves the state. After these, the save at the start also erases a sector.
    for _ in range(29):
        logger.power_on()
    stopping = False

    def work():
        nonlocal stopping
        stopping = False
        logger.connect(first)
        logger.start()
        logger.run(10)
        stopping = logger.board.powered
        logger.stop()

    for _ in cuts(logger, tear, work):
        taken = logger.board.played
        logger.connect(second)
        logger.power_on()
        logger.run(2)
        resumed = logger.stop()
        found = recordings(logger.cells[LOG_START:])
        assert resumed or stopping or not taken
        if resumed:
            assert np.array_equal(counts_of(found.pop()), second)
        kept = counts_of(found[0]) if found else first[:0]
        assert taken - len(kept) <= 2 * RATE and np.array_equal(kept, first[: len(kept)])
    assert logger.flash.erases


@TEARS
def test_a_cut_while_setting_up_leaves_the_old_or_the_new(logger, tear):
    package, seen = small_package("new"), set()

    def work():
        logger._upload("model", "deploy", package)
        logger.set_up(name="m02")

    for _ in cuts(logger, tear, work):
        logger.power_on()
        status = logger.status()
        seen.add((status["model"]["name"], status["settings"]["name"]))
    assert (
        {("old", "m01"), ("new", "m01")} <= seen <= {("old", "m01"), ("new", "m01"), ("new", "m02")}
    )


@TEARS
def test_an_erase_that_is_cut_is_finished_or_never_begun(logger, tear):
    logger.record(noise(80))
    logger.power_on()
    size, whole = logger.status()["flash"]["used_bytes"], logger.cells[LOG_START:].copy()

    def work():
        logger.ask("erase", bytes=size)
        logger.run(2)

    for _ in cuts(logger, tear, work):
        logger.power_on()
        logger.run(2)
        log = logger.cells[LOG_START:]
        assert logger.status()["state"] == "stopped"
        assert (log == 0xFF).all() or np.array_equal(log, whole)
