"""The board's temperature and supply, from sysfs. What cannot be read is None, never "fine"."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

HOT_CELSIUS = 80.0  # where a Pi begins to slow down


class Health:
    def __init__(self, classes: Path = Path("/sys/class")) -> None:
        self.under_voltage: bool | None = None
        self.under_voltages = 0  # since the daemon started
        self._zones = sorted(classes.glob("thermal/thermal_zone*/temp"))
        self._alarms = [
            name.with_name("in0_lcrit_alarm")
            for name in classes.glob("hwmon/hwmon*/name")
            if _read(name) == "rpi_volt"
        ]

    def temperature(self) -> float | None:
        """Degrees Celsius of the hottest zone. A Jetson gives -256 for one that is switched off."""
        readings = [text for zone in self._zones if (text := _read(zone)).lstrip("-").isdigit()]
        return max((int(text) / 1000 for text in readings if int(text) > -100_000), default=None)

    def poll_supply(self) -> bool:
        """True if the voltage has just dropped. The alarm is not latched: call every second."""
        was = self.under_voltage
        levels = [text == "1" for alarm in self._alarms if (text := _read(alarm))]
        self.under_voltage = any(levels) if levels else None
        dropped = bool(self.under_voltage and not was)
        self.under_voltages += dropped
        return dropped


def _read(path: Path) -> str:
    # An offline zone answers EAGAIN, which Python's text reader turns into a TypeError.
    with suppress(OSError, TypeError, ValueError):
        return path.read_text(encoding="ascii").strip()
    return ""
