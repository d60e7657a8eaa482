"""Controlling a box over its serial line. Importing this does not import NumPy."""

from cageside.box.controller import Box
from cageside.box.discovery import find_port
from cageside.box.link import NoAnswer, Refused
from cageside.box.live import LiveEpoch, Trace
from cageside.box.pull import Pulled

__all__ = ["Box", "LiveEpoch", "NoAnswer", "Pulled", "Refused", "Trace", "find_port"]
