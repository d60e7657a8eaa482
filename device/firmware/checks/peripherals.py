"""Models of the nRF52840's peripherals that the logger uses, wired as the guide says.

They know registers only by the SVD's names, and fields by its settings. They were written from the
same reading of the chip as the port, so they catch slips, not misunderstandings.
"""

from collections import defaultdict, deque

from device.firmware.checks import svd

MODELLED = (
    "FICR",
    "CLOCK",
    "POWER",
    "UART0",
    "SPI1",
    "SPI2",
    "P0",
    "P1",
    "SAADC",
    "WDT",
    "NVMC",
    "RTC2",
)
# The XIAO's pads D0 to D10, as 32 * port + number.
D = (2, 3, 28, 29, 4, 5, 43, 44, 45, 46, 47)
TRIGGER, AMPLIFIER_CS, FLASH_CS, TX, RX, DIVIDER = D[0], D[1], D[5], D[6], D[7], 14
BUS_PINS = {"SPI1": (D[2], D[3], D[4]), "SPI2": (D[8], D[10], D[9])}  # SCK, MOSI, MISO
BYTE_SECONDS = 10e-6


class Peripherals:
    def __init__(self, chips, signal, memory):
        """`chips` is a NativeLogger, of which only the flash and amplifier models are used."""
        self.registers = {n: r for each in MODELLED for n, r in svd.registers(each).items()}
        self.names = {register.address: name for name, register in self.registers.items()}
        self.values = defaultdict(int, NVMC_READY=1, FICR_DEVICEID0=0xCA6E51DE)
        self.now, self.millivolts, self.docked = 0.0, 3900, True
        self.levels, self.edges = {}, []  # of outputs; of the trigger, with the samples taken
        self.to_board, self.from_board = deque(), bytearray()
        self.sample_times, self.fed_at = [], None
        self._memory, self._signal, self._lib = memory, signal, chips.lib
        self._flash = chips.ffi.addressof(chips.board.flash)
        self._amplifier = chips.ffi.addressof(chips.board.amplifier)
        self._word, self._rtc_from, self._tick = [], None, 0

    def field(self, name, field):
        return self.registers[name].field(field, self.values[name])

    def read(self, address):
        name = self.names[address]
        if name == "RTC2_COUNTER":
            return self._tick & 0xFFFFFF
        if name == "P1_IN":
            assert self.field(f"P1_PIN_CNF{RX - 32}", "PULL") == "Pulldown"
            return self.docked << RX - 32
        return self.values[name]

    def write(self, address, value):
        name = self.names[address]
        peripheral, _, register = name.partition("_")
        if register in ("INTENSET", "INTENCLR"):
            enabled = self.values[f"{peripheral}_INTENSET"]
            value = enabled | value if register == "INTENSET" else enabled & ~value
            name = f"{peripheral}_INTENSET"
        self.values[name] = value
        if register in ("OUTSET", "OUTCLR"):
            self._set_pin(32 * int(peripheral[1]) + value.bit_length() - 1, register == "OUTSET")
        elif register == "TXD" and peripheral in BUS_PINS:
            self.values[f"{peripheral}_RXD"] = self._exchange(peripheral, value)
            self.values[f"{peripheral}_EVENTS_READY"] = 1
        elif action := getattr(self, f"_on_{name.lower()}", None):
            action(value)

    def is_output(self, pin):
        return self.field(f"P{pin // 32}_PIN_CNF{pin % 32}", "DIR") == "Output"

    def advance(self, seconds):
        self.now += seconds
        if self._rtc_from is not None:
            before, self._tick = self._tick, int((self.now - self._rtc_from) * 32768 + 1e-6)
            for n in "01":
                if (self.values[f"RTC2_CC{n}"] - before - 1) & 0xFFFFFF < self._tick - before:
                    self.values[f"RTC2_EVENTS_COMPARE{n}"] = 1
        if self.fed_at is not None:
            assert self.now - self.fed_at < self.values["WDT_CRV"] / 32768, "the watchdog fired"
        if self.to_board and not self.values["UART0_EVENTS_RXDRDY"] and self.values["UART0_ENABLE"]:
            self._check_uart("RX")
            self.values["UART0_RXD"], self.values["UART0_EVENTS_RXDRDY"] = (
                self.to_board.popleft(),
                1,
            )

    def seconds_to_next_event(self):
        if self.to_board and self.values["UART0_ENABLE"]:
            return BYTE_SECONDS
        ticks = min((self.values[f"RTC2_CC{n}"] - self._tick - 1) & 0xFFFFFF for n in "01") + 1
        return self._rtc_from + (self._tick + ticks) / 32768 - self.now

    def pending_interrupt(self):
        for peripheral, interrupt, events in (
            ("UART0", "UARTE0_UART0", ("RXDRDY", "TXDRDY")),
            ("RTC2", "RTC2", ("COMPARE0", "COMPARE1")),
        ):
            for event in events:
                happened = self.values[f"{peripheral}_EVENTS_{event}"]
                if happened and self.field(f"{peripheral}_INTENSET", event) == "Enabled":
                    return interrupt
        return None

    def _set_pin(self, pin, high):
        changed, self.levels[pin] = self.levels.get(pin, high) != high, high
        if pin == TRIGGER and changed:
            assert self.is_output(pin)
            self.edges.append(len(self.sample_times) - 1)
        elif pin == FLASH_CS and changed:
            self._lib.nor_model_select(self._flash, not high, int(self.now * 1e6))
        elif pin == AMPLIFIER_CS and changed and high:
            assert len(self._word) == 2, "chip select must frame each word"
            self._convert(self._word[0] << 8 | self._word[1])
            self._word = []

    def _convert(self, word):
        if word == 0:  # the first input begins a frame
            self._amplifier.inputs = self._signal[len(self.sample_times)].tolist()
            self.sample_times.append(self.now)
        self._lib.rhd2216_model_word(self._amplifier, word)

    def _exchange(self, bus, byte):
        if bus == "SPI2":
            assert self.levels[FLASH_CS] is False
            return self._lib.nor_model_byte(self._flash, byte, int(self.now * 1e6))
        assert self.levels[AMPLIFIER_CS] is False
        self._word.append(byte)
        return self._amplifier.answers[0] >> (8 if len(self._word) == 1 else 0) & 255

    def check_bus(self, bus):
        pins = tuple(self.values[f"{bus}_PSEL_{line}"] for line in ("SCK", "MOSI", "MISO"))
        assert pins == BUS_PINS[bus] and list(map(self.is_output, pins)) == [True, True, False]
        assert self.field(f"{bus}_ENABLE", "ENABLE") == "Enabled"
        assert self.field(f"{bus}_FREQUENCY", "FREQUENCY") == "M8"
        mode = [self.field(f"{bus}_CONFIG", field) for field in ("ORDER", "CPHA", "CPOL")]
        assert mode == ["MsbFirst", "Leading", "ActiveHigh"]

    def _check_uart(self, way):
        assert self.field("UART0_ENABLE", "ENABLE") == "Enabled"
        assert self.values[f"UART0_TASKS_START{way}"] and self.values["CLOCK_TASKS_HFCLKSTART"]
        assert self.field("UART0_BAUDRATE", "BAUDRATE") == "Baud1M"
        assert (self.values["UART0_PSEL_TXD"], self.values["UART0_PSEL_RXD"]) == (TX, RX)

    def _on_uart0_txd(self, byte):
        assert self.values["UART0_ENABLE"] and not self.values["UART0_EVENTS_TXDRDY"]
        self.from_board.append(byte)
        self.values["UART0_EVENTS_TXDRDY"] = 1

    def _on_clock_tasks_lfclkstart(self, _):
        assert self.field("CLOCK_LFCLKSRC", "SRC") == "Xtal"
        self.values["CLOCK_LFCLKSTAT"] = 0x10001
        assert self.field("CLOCK_LFCLKSTAT", "STATE") == "Running"

    def _on_rtc2_tasks_start(self, _):
        assert self.values["CLOCK_LFCLKSTAT"]
        self._rtc_from = self.now

    def _on_wdt_tasks_start(self, _):
        assert (
            self.field("WDT_CONFIG", "SLEEP") == "Run"
            and self.field("WDT_RREN", "RR0") == "Enabled"
        )
        self.fed_at = self.now

    def _on_wdt_rr0(self, _):
        if self.fed_at is not None and self.field("WDT_RR0", "RR") == "Reload":
            self.fed_at = self.now

    def _on_saadc_tasks_start(self, _):
        self.values["SAADC_EVENTS_STARTED"] = self.values["SAADC_ENABLE"]

    def _on_saadc_tasks_stop(self, _):
        self.values["SAADC_EVENTS_STOPPED"] = 1

    def _on_saadc_tasks_sample(self, _):
        assert self.field("SAADC_CH0_PSELP", "PSELP") == "AnalogInput7"
        setup = [self.field("SAADC_CH0_CONFIG", f) for f in ("GAIN", "REFSEL", "TACQ", "MODE")]
        assert setup == ["Gain1_6", "Internal", "40us", "SE"]
        assert self.field("SAADC_RESOLUTION", "VAL") == "12bit"
        assert self.is_output(DIVIDER) and self.levels[DIVIDER] is False
        count = round(self.millivolts * 510 / 1510 / 3600 * 4096)
        self._memory.mem_write(self.values["SAADC_RESULT_PTR"], count.to_bytes(2, "little"))
        self.values["SAADC_EVENTS_END"] = 1

    def _on_nvmc_erasepage(self, address):
        assert self.field("NVMC_CONFIG", "WEN") == "Een" and address % 4096 == 0
        self._memory.mem_write(address, b"\xff" * 4096)
