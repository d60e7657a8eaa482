"""The software version, apart from the version that each stored format carries."""

VERSION = "0.1.0"
