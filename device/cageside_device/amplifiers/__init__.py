"""Amplifier drivers, by the names that a configuration uses."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from cageside_device.amplifiers.cyton import Cyton
from cageside_device.amplifiers.driver import Driver
from cageside_device.amplifiers.headstage import Headstage
from cageside_device.amplifiers.link import Link, SerialLink
from cageside_device.amplifiers.lsl import LslDriver, LslLink, require_pylsl
from cageside_device.amplifiers.pinnacle import Pinnacle8206HR
from cageside_device.amplifiers.pinnacle_8401hr import Pinnacle8401HR
from cageside_models.errors import CagesideError

__all__ = ["AMPLIFIERS", "Driver", "Link", "create_driver", "create_link"]

AMPLIFIERS: Mapping[str, type[Pinnacle8206HR | Pinnacle8401HR | Cyton | Headstage | LslDriver]] = {
    Pinnacle8206HR.name: Pinnacle8206HR,
    Pinnacle8401HR.name: Pinnacle8401HR,
    Cyton.name: Cyton,
    Headstage.name: Headstage,
    LslDriver.name: LslDriver,
}


def create_driver(
    amplifier: str, options: Mapping[str, object], outputs: Sequence[str] = ()
) -> Driver:
    """Check a cage's amplifier settings, touching no port. `outputs` are the TTL lines to drive."""
    if amplifier not in AMPLIFIERS:
        raise CagesideError(f"there is no amplifier {amplifier!r}; use {', '.join(AMPLIFIERS)}")
    if amplifier == LslDriver.name:
        require_pylsl()
    return AMPLIFIERS[amplifier](options, outputs)


def create_link(
    amplifier: str,
    port: str,
    options: Mapping[str, object],
    outputs: Sequence[str] = (),
    scored: Collection[str] | None = None,
) -> Link:
    """A link for one recording. Its first `pump` opens the port.

    Given the labels of the `scored` channels, an amplifier may power down the others.
    """
    driver = create_driver(amplifier, options, outputs)
    if scored is not None:
        driver.power_down_unused(scored)
    return LslLink(driver, port) if isinstance(driver, LslDriver) else SerialLink(driver, port)
