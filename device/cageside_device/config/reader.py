"""From the text of a configuration to settings, or to one line that says what is wrong."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timezone
from pathlib import Path
from typing import Any, cast

from cageside_device.amplifiers import AMPLIFIERS, create_driver
from cageside_device.config.settings import (
    FORMAT_VERSION,
    GPIO_PREFIX,
    MAX_CAGES,
    AlarmSettings,
    BoxSettings,
    CageSettings,
    Rule,
    Schedule,
    gpio_line,
)
from cageside_device.toml_table import Hours, TomlTable, parse_toml, suggest
from cageside_models.epochs import ROLES, Role
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.stages import RODENT_STAGES, Stage

_SHARED_KEYS = ("lights", "mains", "file_seconds")  # in [box] they are every cage's default
_BOX_KEYS = ("name", "data_dir", "control", "baud", "gpio_chip", "alarm", *_SHARED_KEYS)
_ALARM_KEYS = ("output", "high_when_well", "command", "after", "disk_days")
_CAGE_KEYS = (
    "name", "amplifier", "port", "channels", "autostart", "start", "stop", "animal", "epoch",
    "calibration", "freeze_calibration", "trigger", *_SHARED_KEYS,
)  # fmt: skip
_RULE_KEYS = (
    "name", "stage", "output", "max_on", "min_probability", "min_duration", "refractory",
    "pulse_hz", "pulse_ms", "hours", "sham", "seed", "every_second",
)  # fmt: skip
_MAX_RULES = 8
_DAY = 86_400


def read_settings(text: str, source: object, folder: Path) -> BoxSettings:
    """`source` names the file in messages; a relative data_dir is under `folder`."""
    root = TomlTable(parse_toml(text, source), str(source))
    version = root.values.get("version", 1)
    if type(version) is not int or version < 1:
        root.refuse("version", f"{FORMAT_VERSION}, without quotes")
    check_format_version(source, version, FORMAT_VERSION)
    root.allow_only(("box", "cage", "version"))
    if not isinstance(root.values.get("box"), dict):
        root.fail("it has no [box] table; begin with [box], then name, data_dir and control")
    box = TomlTable(root.values["box"], f"{source}: [box]")
    box.allow_only(_BOX_KEYS)
    read_shared(box)
    listed = root.tables("cage", "cage")
    if len(listed) > MAX_CAGES:
        root.fail(f"it has {len(listed)} cages; a box takes at most {MAX_CAGES}")
    settings = BoxSettings(
        box.text("name", "a name for this box", "box")[:64],
        folder / box.text("data_dir", "the folder for recordings"),
        box.text("control", 'the serial device that leads to the host, such as "/dev/ttyGS0"'),
        box.whole("baud", 115_200, range(1200, 12_000_001)),
        tuple(_cage(values, f"{source}: cage", n, box) for n, values in enumerate(listed, 1)),
        _alarm(box),
        _gpio_chip(box),
    )
    _check_nothing_is_shared(root, settings)
    return settings


def read_shared(table: TomlTable) -> dict[str, Any]:
    mains = table.values.get("mains", "auto")
    if mains not in (50, 60, "auto"):
        table.refuse("mains", '50, 60 or "auto"')
    return {
        "lights": table.hours("lights"),
        "mains": None if mains == "auto" else int(mains),
        "file_seconds": table.whole("file_seconds", 3600, range(10, _DAY + 1)),
    }


def _gpio_chip(box: TomlTable) -> str | None:
    return box.text("gpio_chip", "the chip's label") if "gpio_chip" in box else None


def _alarm(box: TomlTable) -> AlarmSettings:
    if not isinstance(box.values.get("alarm", {}), dict):
        box.refuse("alarm", "a table headed [box.alarm]")
    table = TomlTable(box.values.get("alarm", {}), f"{box.place}: alarm")
    table.allow_only(_ALARM_KEYS)
    wanted, line = f'a line such as "{GPIO_PREFIX}27"', None
    if "output" in table and (line := gpio_line(table.text("output", wanted).upper())) is None:
        table.refuse("output", wanted)
    command = table.values.get("command", [])
    is_words = isinstance(command, list) and all(isinstance(word, str) for word in command)
    if not is_words or any("\0" in word for word in command):
        table.refuse("command", 'a program and its arguments, such as ["/opt/tell", "rack 1"]')
    return AlarmSettings(
        line,
        table.flag("high_when_well"),
        tuple(command),
        table.number("after", 0, _DAY, AlarmSettings.after),
        table.number("disk_days", 0, 10_000, AlarmSettings.disk_days),
    )


def _cage(values: Mapping[str, Any], place: str, number: int, box: TomlTable) -> CageSettings:
    inherited = {key: box.values[key] for key in _SHARED_KEYS if key in box}
    table = TomlTable({**inherited, **values}, f"{place} {values.get('name', number)!s:.64}")
    # A misspelt key is the likeliest reason for a missing one, so it is looked for first.
    table.allow_only([*_CAGE_KEYS, *sorted({k for d in AMPLIFIERS.values() for k in d.settings})])
    name = table.name()
    amplifier = table.choice("amplifier", list(AMPLIFIERS))
    options = {key: value for key, value in values.items() if key not in _CAGE_KEYS}
    rules = read_rules(table, AMPLIFIERS[amplifier].output_lines)
    outputs = tuple({rule.output for rule in rules if rule.gpio_line is None})
    try:
        stream = create_driver(amplifier, options, outputs=outputs).stream
    except CagesideError as error:
        table.fail(str(error))
    baseline = table.text("calibration", "a file's name") if "calibration" in table else None
    if table.flag("freeze_calibration") and baseline is None:
        table.fail('freeze_calibration needs a baseline; add calibration = "FILE"')
    return CageSettings(
        name=name,
        amplifier=amplifier,
        port=table.text("port", "the amplifier's serial device"),
        options=options,
        channels=read_channels(table, stream.labels),
        epoch=table.number("epoch", 1, 30, 4),
        calibration=baseline,
        frozen=table.flag("freeze_calibration"),
        rules=rules,
        gpio_chip=_gpio_chip(box),
        autostart=table.flag("autostart"),
        schedule=_schedule(table),
        animal=read_animal(table),
        **read_shared(table),
    )


def read_channels(table: TomlTable, labels: Sequence[str]) -> dict[str, Role]:
    given = table.values.get("channels")
    if not isinstance(given, dict):
        table.refuse("channels", f'each channel\'s role, such as {{ {labels[0]} = "eeg" }}')
    channels = TomlTable(given, f"{table.place}: channels")
    for label in given:
        if label not in labels:
            channels.fail(f"this amplifier has no channel {label!r:.80}; {suggest(label, labels)}")
    roles = {label: cast(Role, channels.choice(label, ROLES)) for label in given}
    if (twice := _repeated(roles.values())) is not None:
        channels.fail(f'two are "{twice}"; give each role once (a second EEG is "eeg2")')
    if "eeg" not in roles.values():
        channels.fail('none is "eeg"; scoring needs one')
    return roles


def _schedule(table: TomlTable) -> Schedule:
    start, stop = table.moment("start"), table.moment("stop")
    if isinstance(start, time) and isinstance(stop, time) and start != stop:
        return Schedule(daily=Hours(start, stop))
    if isinstance(start, time) or isinstance(stop, time):
        table.fail("for daily hours give start and stop two different times; else give dates")
    if start and stop:
        zone = start.tzinfo or stop.tzinfo or timezone.utc
        if start.replace(tzinfo=start.tzinfo or zone) >= stop.replace(tzinfo=stop.tzinfo or zone):
            table.fail(f"stop ({stop}) is not after start ({start}); correct one of them")
    return Schedule(start, stop)


def read_animal(table: TomlTable) -> dict[str, Any]:
    given = table.values.get("animal", {})
    details = {"id": given} if isinstance(given, str) else given
    if not isinstance(details, dict) or not all(map(_is_plain, details.values())):
        table.refuse("animal", 'plain details, such as { id = "m01", sex = "F", weight = 24.5 }')
    return {k: v.isoformat() if isinstance(v, date | time) else v for k, v in details.items()}


def _is_plain(value: object) -> bool:
    finite = isinstance(value, float) and math.isfinite(value)
    return finite or isinstance(value, str | int | datetime | date | time)


def read_rules(
    cage: TomlTable, amplifier_lines: Sequence[str], heading: str = "cage.trigger"
) -> tuple[Rule, ...]:
    listed = cage.tables("trigger", heading)
    if len(listed) > _MAX_RULES:
        cage.fail(f"it has {len(listed)} triggers; a cage takes at most {_MAX_RULES}")
    rules = tuple(
        _rule(TomlTable(values, f"{cage.place}: trigger {number}"), number, amplifier_lines)
        for number, values in enumerate(listed, 1)
    )
    if (twice := _repeated(rule.name for rule in rules)) is not None:
        cage.fail(f"two triggers are named {twice}; rename one")
    return rules


def _rule(table: TomlTable, number: int, amplifier_lines: Sequence[str]) -> Rule:
    table.allow_only(_RULE_KEYS)
    outputs = " or ".join([f'a line such as "{GPIO_PREFIX}17"', *amplifier_lines])
    output = table.text("output", outputs).upper()
    if output not in amplifier_lines and gpio_line(output) is None:
        table.refuse("output", outputs)
    pulse_hz, pulse_ms = None, 0.0
    if "pulse_hz" in table or "pulse_ms" in table:
        pulse_hz = table.number("pulse_hz", 0.01, 100)
        pulse_ms = table.number("pulse_ms", 1, 1000 / pulse_hz - 1)
    return Rule(
        name=table.name(f"trigger{number}"),
        stage=Stage.from_label(table.choice("stage", [stage.label for stage in RODENT_STAGES])),
        output=output,
        max_on=table.number("max_on", 0.001, 3600),
        min_probability=table.number("min_probability", 0, 1, Rule.min_probability),
        min_duration=table.number("min_duration", 0, _DAY, Rule.min_duration),
        refractory=table.number("refractory", 0, _DAY, Rule.refractory),
        pulse_hz=pulse_hz,
        pulse_ms=pulse_ms,
        hours=table.hours("hours"),
        sham=table.number("sham", 0, 1, Rule.sham),
        seed=table.whole("seed", Rule.seed, range(1 << 63)),
        every_second=table.flag("every_second"),
    )


def _check_nothing_is_shared(root: TomlTable, settings: BoxSettings) -> None:
    cages = settings.cages
    # Folders that differ only in case are one folder on the host's Windows or macOS.
    if (twice := _repeated(cage.name.lower() for cage in cages)) is not None:
        root.fail(f"two cages are named {twice}; rename one")
    ports = [settings.control, *(cage.port for cage in cages)]
    if (twice := _repeated(os.path.realpath(p) if "/" in p else p for p in ports)) is not None:
        root.fail(f"the port {twice} is used twice; give each cage, and control, its own")
    lines = [f"{GPIO_PREFIX}{line}" for cage in cages for line in cage.gpio_lines]
    if (twice := _repeated(lines)) is not None:
        root.fail(f"two cages drive {twice}; give each animal its own line")
    if (alarm := f"{GPIO_PREFIX}{settings.alarm.gpio_line}") in lines:
        root.fail(f"a trigger and the alarm both drive {alarm}; give the alarm its own line")


def _repeated(names: Iterable[str]) -> str | None:
    seen = set()
    for name in names:
        if name in seen:
            return name
        seen.add(name)
    return None
