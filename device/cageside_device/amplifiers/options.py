"""Checking the settings that a cage's configuration gives its amplifier."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NoReturn

from cageside_device.toml_table import TomlTable, describe_allowed
from cageside_models.errors import CagesideError


class Options(TomlTable):
    """The amplifier's own keys of one `[[cage]]`. Every refusal names the key and what it takes."""

    def __init__(self, amplifier: str, values: Mapping[str, object], known: Sequence[str]) -> None:
        super().__init__(values, amplifier)
        for key in values:
            if key not in known:
                raise CagesideError(
                    f"{key} is not a setting of a cage or of {amplifier}; "
                    f"that amplifier takes {', '.join(known)}"
                )

    def refuse(self, key: str, wanted: str) -> NoReturn:
        found = (
            f"{key} = {self.values[key]!r} does not suit" if key in self else f"{key} is needed by"
        )
        raise CagesideError(f"{found} {self.place}; use {wanted}")

    def wholes(self, key: str, count: int, allowed: range) -> tuple[int, ...]:
        """One number for each of `count` channels, or none if the key is absent."""
        if key not in self:
            return ()
        values = self.values[key]
        if not (
            isinstance(values, list | tuple)
            and len(values) == count
            and all(type(value) is int and value in allowed for value in values)
        ):
            self.refuse(key, f"a list of {count}, each {describe_allowed(allowed)}")
        return tuple(values)

    def names(self, key: str, default: Sequence[str], allowed: Sequence[str]) -> tuple[str, ...]:
        values = self.values.get(key, default)
        if not isinstance(values, list | tuple) or not all(value in allowed for value in values):
            self.refuse(key, f"a list from {', '.join(allowed)}")
        return tuple(values)

    def labels(self, default: Sequence[str] | None, most: int) -> tuple[str, ...]:
        values = self.values.get("labels", default)
        if not (
            isinstance(values, list | tuple)
            and 1 <= len(values) <= most
            and all(_is_label(value) for value in values)
            and len(set(values)) == len(values)
        ):
            self.refuse(
                "labels", f"a list of 1 to {most} different names of up to 16 ASCII letters"
            )
        return tuple(values)


def _is_label(value: object) -> bool:
    return (
        isinstance(value, str)
        and 0 < len(value) <= 16
        and value.isascii()
        and value.isprintable()
        and value == value.strip()
        and not value.endswith("DF Annotations")
    )
