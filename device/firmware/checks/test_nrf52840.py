"""The nRF52840 image against models of that chip. It has never run on the chip itself."""

import re

import numpy as np
import pytest

from cageside.logger.folder import signal_pieces
from cageside.logger.log import RecordKind
from device.firmware.checks import svd
from device.firmware.checks.peripherals import MODELLED, TRIGGER
from device.firmware.checks.processor import Nrf52840
from device.firmware.tests.native_logger import (
    FIRMWARE,
    LOG_START,
    RATE,
    NativeLogger,
    build,
    frozen,
    sleeper,
)
from device.firmware.tests.test_logger_log import recordings
from device.firmware.tests.test_logger_power_cut import small_package

HEADER = (FIRMWARE / "ports" / "nrf52840" / "registers.h").read_text()


def test_every_address_and_interrupt_is_the_svds():
    known = {n: r.address for each in MODELLED for n, r in svd.registers(each).items()}
    checked = 0
    for name, address in re.findall(r"#define (\w+) REGISTER\((\w+)\)", HEADER):
        assert known[name] == int(address, 0), name
        checked += 1
    for kind, name, offset in re.findall(r"#define (SPI|P)_(\w+)\(\w+\) .* \+ (\w+)\)", HEADER):
        for peripheral in {"SPI": ("SPI1", "SPI2"), "P": ("P0", "P1")}[kind]:
            base = int(re.search(rf"#define {peripheral} (\w+)", HEADER)[1], 0)
            assert known[f"{peripheral}_{name}"] == base + int(offset, 0), name
        checked += 1
    assert checked == HEADER.count("REGISTER(")
    numbers = re.findall(r"#define (\w+)_IRQ (\d+)", HEADER)
    assert len(numbers) == 3 and all(svd.interrupts()[name] == int(n) for name, n in numbers)


@pytest.mark.timeout(600)
def test_the_image_records_scores_and_triggers_as_the_native_build_does(tmp_path):
    baseline, counts = frozen(tmp_path), sleeper()[1]
    # The native build sets the flash up, which would take minutes over the modelled UART.
    chips = NativeLogger(tmp_path, 1 << 20)
    chips._upload("model", "deploy", small_package("default"))
    chips.set_up(
        *baseline, "[[logger.trigger]]", 'stage = "NREM"', "max_on = 0.5", "refractory = 0"
    )
    prepared = chips.cells.copy()
    chips.record(counts[: 13 * RATE])
    (expected,), expected_highs = recordings(chips.cells[LOG_START:]), chips.highs()
    chips.cells[:] = prepared
    chips.flash.busy_until, chips.flash.program_microseconds = 0, 0
    chips.lib.rhd2216_model_power_on(chips.ffi.addressof(chips.board.amplifier))

    board = Nrf52840(build("nrf52840") / "logger-nrf52840.uf2", chips, counts)
    around = board.around
    board.run(0.002)
    assert around.is_output(TRIGGER) and around.levels[TRIGGER] is False
    status = board.status()
    assert (status["serial"], status["model"]["name"]) == ("ca6e51de", "default")
    assert status["battery_volts"] == pytest.approx(3.9, abs=0.01)
    around.check_bus("SPI1")
    around.check_bus("SPI2")

    board.start()
    around.docked = False
    board.run(12)
    assert not around.values["UART0_ENABLE"]
    around.docked = True
    board.run(1)
    assert board.stop() and chips.flash.misuses == 0

    (recorded,) = recordings(chips.cells[LOG_START:])
    stored = np.concatenate([piece.counts for piece in signal_pieces(recorded)])
    assert len(stored) >= 13 * RATE and np.array_equal(stored, counts[: len(stored)])
    ideal = around.sample_times[1] + np.arange(-1, len(stored) - 1) / RATE
    assert np.abs(np.array(around.sample_times) - ideal)[1:].max() < 0.0005
    stages = [list(each.log.records(RecordKind.LIVE_STAGE)) for each in (recorded, expected)]
    assert stages[0] == stages[1] and len(stages[0]) == 3
    # Scoring takes time here, and none in the native build.
    late = np.array(around.edges) - np.ravel(expected_highs)
    assert len(late) >= 2 and (late >= 0).all() and (late < 0.1 * RATE).all()
    assert board.status()["spare_stack_bytes"] > 512
