"""A logger's TOML file, checked and packed for firmware/logic/settings.c."""

from __future__ import annotations

import json
import math
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import time
from pathlib import Path
from typing import Any

import numpy as np

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.config.reader import read_animal, read_channels, read_rules, read_shared
from cageside_device.config.settings import Rule
from cageside_device.toml_table import Hours, TomlTable, parse_toml, read_text
from cageside_models.calibration import Calibration
from cageside_models.epochs import Role
from cageside_models.errors import check_format_version

FORMAT_VERSION = 1
OUTPUT = "TTL1"  # the logger's one pin

_PACKED_VERSION = 1
_KEYS = (
    "name", "channels", "rate", "epoch", "mains", "lights", "animal", "calibration",
    "freeze_calibration", "log_signal", "battery_stop", "trigger",
)  # fmt: skip
_INPUTS = tuple(f"IN{number}" for number in range(16))
_USUAL_CHANNELS = {"IN0": "eeg", "IN1": "emg", "IN2": "em"}
_ROLE_CODES = {"eeg": 0, "emg": 1, "em": 2, "eeg2": 3}
_RATES = (200, 400)
_MOST_CHANNELS = 3
_MOST_RULES = 4
_MOST_DESCRIPTION = 4096
_FULL_SCALE = 6389.66  # microvolts: RHD2216_FULL_SCALE
_ROUNDING = 1e-6


@dataclass(frozen=True)
class LoggerSettings:
    name: str
    channels: Mapping[str, Role]  # by the amplifier's input
    rate: int
    epoch: int
    mains: int | None
    lights: Hours | None
    animal: Mapping[str, Any]
    baseline: Calibration | None
    frozen: bool
    log_signal: bool
    battery_stop: float  # volts
    rules: tuple[Rule, ...]

    def describe(self) -> dict[str, Any]:
        """What the logger stores unread, and copies into each recording for `pull`."""
        lights = self.lights
        return {
            "name": self.name,
            "channels": dict(self.channels),
            "rate": self.rate,
            "epoch_seconds": self.epoch,
            "mains": self.mains,
            "frozen": self.frozen,
            "log_signal": self.log_signal,
            "battery_stop": self.battery_stop,
            "animal": dict(self.animal),
            "lights": lights and {"on": f"{lights.begin:%H:%M}", "off": f"{lights.end:%H:%M}"},
            "triggers": [rule.described() for rule in self.rules],
        }

    def pack(self) -> bytes:
        baseline = self.baseline.packed if self.baseline else b""
        description = _compact(self.describe())
        wiring = [(_INPUTS.index(name), _ROLE_CODES[role]) for name, role in self.channels.items()]
        animal = [self.name, self.animal.get("id")]
        calibration_key = _key([*animal, wiring, self.rate, self.epoch, baseline.hex()])
        return b"".join(
            [
                bytes([_PACKED_VERSION, len(wiring), *(code for pair in wiring for code in pair)]),
                struct.pack("<HBB", self.rate, self.epoch, self.mains or 0),
                struct.pack("<??H", self.log_signal, self.frozen, round(1000 * self.battery_stop)),
                struct.pack("<IHH", calibration_key, len(baseline), len(description)),
                bytes([len(self.rules)]),
                *(self._pack_rule(rule, _key([*animal, rule.name])) for rule in self.rules),
                baseline,
                description,
            ]
        )

    def _pack_rule(self, rule: Rule, key: int) -> bytes:
        least = np.float32(rule.min_probability)
        if float(least) < rule.min_probability:
            least = np.nextafter(least, np.float32(1))
        # Rounded to samples so that the pin is never on for longer, or sooner, than was asked.
        max_on = math.floor(rule.max_on * self.rate + _ROUNDING)
        waits = (math.ceil(s * self.rate - _ROUNDING) for s in (rule.min_duration, rule.refractory))
        pulses = round(1000 * (rule.pulse_hz or 0)), round(rule.pulse_ms * self.rate / 1000)
        hours = (_second(rule.hours.begin), _second(rule.hours.end)) if rule.hours else (0, 0)
        shams = math.ceil(rule.sham * 2**64)
        sham_text = f"{rule.seed}:{self.name}:{rule.name}:".encode()
        return b"".join(
            [
                struct.pack("<IB?f", key, rule.stage, rule.every_second, least),
                struct.pack("<7I", max_on, *waits, *pulses, *hours),
                struct.pack("<?QB", shams > 0, max(0, shams - 1), len(sham_text)),
                sham_text,
            ]
        )


def stream_format(description: Mapping[str, Any]) -> StreamFormat:
    """The signals of a logger with this description, labelled by their roles."""
    labels = tuple(role.upper() for role in description["channels"].values())
    return StreamFormat(description["rate"], 16, labels, _FULL_SCALE)


def read_configuration(path: Path) -> LoggerSettings:
    root = TomlTable(parse_toml(read_text(path), path), str(path))
    version = root.whole("version", FORMAT_VERSION, range(1, 1 << 16))
    check_format_version(path, version, FORMAT_VERSION)
    if not isinstance(root.values.get("logger"), dict):
        root.fail('it has no [logger] table; begin with [logger], then name = "m01"')
    root.allow_only(("logger", "version"))
    table = TomlTable({"channels": _USUAL_CHANNELS, **root.values["logger"]}, f"{path}: [logger]")
    table.allow_only(_KEYS)
    channels = read_channels(table, _INPUTS)
    if len(channels) > _MOST_CHANNELS:
        table.fail(f"it has {len(channels)} channels; a logger takes at most {_MOST_CHANNELS}")
    rate, shared = table.whole("rate", _RATES[-1], _RATES), read_shared(table)
    settings = LoggerSettings(
        name=table.name(),
        channels=channels,
        rate=rate,
        epoch=table.whole("epoch", 4, range(2, 11)),
        mains=shared["mains"],
        lights=shared["lights"],
        animal=read_animal(table),
        baseline=_baseline(table, path.parent),
        frozen=table.flag("freeze_calibration"),
        log_signal="log_signal" not in table or table.flag("log_signal"),
        battery_stop=table.number("battery_stop", 0, 4.2, 3.5),
        rules=_rules(table, rate),
    )
    if len(_compact(settings.describe())) > _MOST_DESCRIPTION:
        table.fail("animal is too long for a logger to keep; shorten it")
    return settings


def _baseline(table: TomlTable, folder: Path) -> Calibration | None:
    if "calibration" not in table:
        if table.flag("freeze_calibration"):
            table.fail('freeze_calibration needs a baseline; add calibration = "FILE"')
        return None
    path = folder / table.text("calibration", "a file's name")
    if not path.is_file():
        table.fail(f"there is no calibration {path}; correct its name")
    baseline = Calibration.load(path)
    if not baseline.epochs_seen:
        table.fail(f"the calibration {path} has seen no signal; use another baseline")
    return baseline


def _rules(table: TomlTable, rate: int) -> tuple[Rule, ...]:
    listed = [{"output": OUTPUT, **rule} for rule in table.tables("trigger", "logger.trigger")]
    if len(listed) > _MOST_RULES:
        table.fail(f"it has {len(listed)} triggers; a logger takes at most {_MOST_RULES}")
    for number, values in enumerate(listed, 1):
        if str(values["output"]).upper() != OUTPUT:
            table.fail(f"trigger {number}: a logger has one trigger pin; leave out output")
    rules = read_rules(TomlTable({"trigger": listed}, table.place), (OUTPUT,))
    step = 1000 / rate
    for rule in rules:
        width = rule.pulse_ms / step
        if 1000 * rule.max_on < step:
            table.fail(f"{rule.name}: max_on is less than one sample; give {step / 1000:g} or more")
        if rule.pulse_hz and (
            abs(width - round(width)) > _ROUNDING or (round(width) + 1) * rule.pulse_hz > rate
        ):
            table.fail(
                f"{rule.name}: the pin changes only with a sample; make pulse_ms a multiple of "
                f"{step:g}, and leave at least {step:g} ms between pulses"
            )
    return rules


def _second(moment: time) -> int:
    return 3600 * moment.hour + 60 * moment.minute + moment.second


def _compact(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def _key(parts: object) -> int:
    return zlib.crc32(_compact(parts))
