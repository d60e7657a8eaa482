"""What the user can say about a file that the file does not say itself."""

from __future__ import annotations

import codecs
from dataclasses import dataclass, fields, replace
from datetime import datetime

from cageside._base.lab_stages import parse_lab_stages
from cageside._base.limits import EPOCH_SECONDS, MAX_RATE
from cageside_models.errors import CagesideError

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "power": ("linear", "db", "log10", "ln"),
}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line flag of the same name. None leaves it to the file."""

    rate: float | None = None
    epoch: float | None = None
    eeg: str | None = None
    eeg2: str | None = None
    emg: str | None = None
    em: str | None = None
    animal: str | None = None
    start: datetime | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    power: str | None = None
    coding: str | None = None
    scorer: str | None = None
    lab_stages: str | None = None  # each --stage, joined by semicolons

    def __post_init__(self) -> None:
        parse_lab_stages(self.lab_stages)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                flag = name.replace("_", "-")
                raise CagesideError(f"--{flag} {value} is unknown; use {' or '.join(choices)}")
        if self.rate is not None and not 0 < self.rate <= MAX_RATE:
            raise CagesideError(
                f"--rate {self.rate:g} is not a sampling rate; give it in Hz, up to {MAX_RATE:,}"
            )
        shortest, longest = EPOCH_SECONDS
        if self.epoch is not None and not shortest <= self.epoch <= longest:
            raise CagesideError(
                f"--epoch {self.epoch:g} is out of range; give {shortest:g} to {longest:g} seconds"
            )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise CagesideError(
                    f"--encoding {self.encoding} is unknown; use a name such as cp1252 or shift_jis"
                ) from None

    def over(self, defaults: ReadOptions) -> ReadOptions:
        """These options, with `defaults` filling whatever they leave open."""
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(defaults, **{k: v for k, v in given.items() if v is not None})


NO_OPTIONS = ReadOptions()
