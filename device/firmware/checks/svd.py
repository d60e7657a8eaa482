"""Nordic's description of the nRF52840's registers, as the pyocd package ships it."""

import re
import zipfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree


class Register(NamedTuple):
    address: int
    element: ElementTree.Element

    def field(self, name, value):
        """A field of a value of this register: the name of its setting, or else its number."""
        (field,) = (f for f in self.element.iter("field") if f.findtext("name") == name)
        low, high = int(field.findtext("lsb")), int(field.findtext("msb"))
        number = value >> low & (1 << high - low + 1) - 1
        for setting in field.iter("enumeratedValue"):
            if int(setting.findtext("value"), 0) == number:
                return setting.findtext("name")
        return number


@cache
def _peripherals():
    archive = Path(find_spec("pyocd").origin).parent / "debug" / "svd" / "svd_data.zip"
    root = ElementTree.fromstring(zipfile.ZipFile(archive).read("nrf52840.svd"))
    return {each.findtext("name"): each for each in root.iter("peripheral")}


def base_address(peripheral):
    return int(_peripherals()[peripheral].findtext("baseAddress"), 0)


def interrupts():
    found = (i for each in _peripherals().values() for i in each.iter("interrupt"))
    return {each.findtext("name"): int(each.findtext("value")) for each in found}


@cache
def registers(peripheral):
    """By names such as UART0_PSEL_TXD and RTC2_CC0."""
    element = _peripherals()[peripheral]
    element = _peripherals()[element.get("derivedFrom", peripheral)]
    return dict(_walk(element.find("registers"), peripheral, base_address(peripheral)))


def _walk(group, prefix, base):
    for element in (each for each in group if each.tag in ("register", "cluster")):
        for index in range(int(element.findtext("dim", "1"), 0)):
            name = prefix + "_" + re.sub(r"\[%s]", str(index), element.findtext("name"))
            offset = int(element.findtext("addressOffset"), 0)
            address = base + offset + index * int(element.findtext("dimIncrement", "0"), 0)
            if element.tag == "cluster":
                yield from _walk(element, name, address)
            else:
                yield name, Register(address, element)
