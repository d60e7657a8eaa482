"""Opening recordings and band-power tables, whatever their format."""

from cageside._base.read_options import NO_OPTIONS, ReadOptions
from cageside.readers.channels import choose_channels
from cageside.readers.formats import open_input, open_recording

__all__ = ["NO_OPTIONS", "ReadOptions", "choose_channels", "open_input", "open_recording"]
