"""Runs the nRF52840's .uf2 under unicorn, which has no interrupts: they are called from here."""

import struct

import unicorn
from unicorn import arm_const as arm

from cageside.logger import Logger
from device.firmware.checks import svd
from device.firmware.checks.peripherals import Peripherals

PROGRAM = 0x27000
VTOR, NVIC_ENABLE, AIRCR = 0xD08, 0x100, 0xD0C
RETURN = 0x100  # an address that holds no code of ours
WFI = b"\x30\xbf"
SLICE = 10_000  # instructions
SLICE_SECONDS = SLICE * 1.5 / 64e6


class Nrf52840(Logger):
    """The host's Logger, on the modelled UART of the modelled chip."""

    def __init__(self, uf2, chips, signal):
        super().__init__("unicorn")
        self._line._open = lambda: self
        cpu = self.cpu = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        self.around = around = Peripherals(chips, signal, cpu)
        self.system, self._interrupts = {}, svd.interrupts()
        cpu.mem_map(0, 1 << 20)
        cpu.mem_write(0, b"\xff" * (1 << 20))
        cpu.mem_map(0x20000000, 256 << 10)
        cpu.mem_write(0x20000000, b"\xa7" * (256 << 10))
        for base, size in ((0x10000000, 0x1000), (0x40000000, 0x40000), (0x50000000, 0x1000)):
            cpu.mmio_map(
                base, size,
                lambda _, offset, __, base: around.read(base + offset), base,
                lambda _, offset, __, value, base: around.write(base + offset, value), base,
            )  # fmt: skip
        cpu.mmio_map(
            0xE000E000, 0x1000,
            lambda _, offset, *__: self.system.get(offset, 0), None,
            lambda _, offset, __, value, ___: self.system.update({offset: value}), None,
        )  # fmt: skip
        cpu.hook_add(unicorn.UC_HOOK_MEM_WRITE, self._write_flash, begin=0, end=(1 << 20) - 1)
        for block in struct.iter_unpack("<8I476sI", uf2.read_bytes()):
            assert block[:2] + block[7::2] == (0x0A324655, 0x9E5D5157, 0xADA52840, 0x0AB16F30)
            cpu.mem_write(block[3], block[8][: block[4]])
        stack, reset = struct.unpack("<2I", cpu.mem_read(PROGRAM, 8))
        cpu.reg_write(arm.UC_ARM_REG_SP, stack)
        self._pc, self._asleep = reset, False

    def run(self, seconds, until=lambda: False):
        around, end = self.around, self.around.now + seconds
        while around.now < end and not until():
            interrupt = around.pending_interrupt()
            if interrupt and (self._asleep or not self.cpu.reg_read(arm.UC_ARM_REG_PRIMASK)):
                self._interrupt(self._interrupts[interrupt])
                self._asleep = False
            elif self._asleep:
                around.advance(min(around.seconds_to_next_event(), end - around.now + 1e-9))
            else:
                self.cpu.emu_start(self._pc | 1, RETURN, count=SLICE)
                self._pc = self.cpu.reg_read(arm.UC_ARM_REG_PC)
                self._asleep = self.cpu.mem_read(self._pc - 2, 2) == WFI
                around.advance(0 if self._asleep else SLICE_SECONDS)
                assert AIRCR not in self.system, "the firmware reset itself"

    def _interrupt(self, number):
        cpu = self.cpu
        assert self.system[NVIC_ENABLE + number // 32 * 4] >> number % 32 & 1
        (handler,) = struct.unpack("<I", cpu.mem_read(self.system[VTOR] + 64 + 4 * number, 4))
        saved = cpu.context_save()
        cpu.reg_write(arm.UC_ARM_REG_SP, cpu.reg_read(arm.UC_ARM_REG_SP) - 104 & ~7)
        cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        cpu.emu_start(handler, RETURN, count=SLICE)
        assert cpu.reg_read(arm.UC_ARM_REG_PC) == RETURN, "an interrupt took too long"
        cpu.context_restore(saved)

    def _write_flash(self, cpu, _, address, size, *__):
        assert self.around.field("NVMC_CONFIG", "WEN") == "Wen" and size == 4
        assert cpu.mem_read(address, 4) == b"\xff" * 4

    # As much of a serial port as the host uses.

    @property
    def in_waiting(self):
        return len(self.around.from_board)

    def write(self, wire):
        sent = self.around.from_board
        self.around.to_board.extend(wire)
        self.run(4, until=lambda: len(sent) > 1 and sent[-1] == 0)

    def read(self, count):
        piece, self.around.from_board[:count] = bytes(self.around.from_board[:count]), b""
        if not piece:
            raise OSError("the logger did not answer")
        return piece
