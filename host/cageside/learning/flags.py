"""No flag is ignored in silence: one that no chosen method can use is refused."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from cageside.learning.plan import Method, Plan, is_depth
from cageside_models.errors import CagesideError


def _not_for_depth(reason: str) -> Callable[[Method], str | None]:
    return lambda method: reason if is_depth(method) else None


def _only_for_networks(method: Method) -> str | None:
    if isinstance(method, Plan):
        return None
    return "it is not a network" if isinstance(method, str) else "it is a finished model"


# For each flag that some methods cannot use: why a method cannot, or None if it can.
_WHY_UNUSED = {
    "--rebalance": _not_for_depth("it always balances the stages in its own way"),
    "--mains": _not_for_depth("it keeps only the EEG below 35 Hz"),
    "--set": _only_for_networks,
    "--device": _only_for_networks,
}


def check_flags(methods: Mapping[str, Method], given: Mapping[str, bool]) -> list[str]:
    """Refuse a flag that no method uses, and return a note for each method that passes one by."""
    notes = []
    for flag in (flag for flag, is_given in given.items() if is_given):
        unused = [
            f"{flag} has no effect on {name}, as {why}"
            for name, method in methods.items()
            if (why := _WHY_UNUSED[flag](method))
        ]
        if len(unused) == len(methods):
            raise CagesideError(f"{unused[0]}; leave out {flag}")
        notes += unused
    return notes
