"""Controlling a head-mounted logger over its serial line. Its firmware has never run on silicon."""

from cageside.logger.controller import Logger

__all__ = ["Logger"]
