"""Encoding the values sent to the page, and checking those that come from it."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from flask import abort, request
from numpy.typing import ArrayLike, DTypeLike

from cageside._base.limits import MAX_DAYS

Json = dict[str, Any]
LATEST_SECONDS = 2 * MAX_DAYS * 86400

_Kind = TypeVar("_Kind")


def packed(values: ArrayLike, kind: DTypeLike = np.float32) -> Json:
    """Encode an array for `api.js` to decode as a typed array. Unlike JSON, this can hold NaN."""
    array = np.ascontiguousarray(values, np.dtype(kind).newbyteorder("<"))
    return {"$type": array.dtype.name, "bytes": base64.b64encode(array.tobytes()).decode()}


def number(name: str, low: float, high: float) -> float:
    try:
        value = float(_given()[name])
    except (KeyError, TypeError, ValueError, OverflowError):
        value = math.nan
    if not low <= value <= high:
        abort(400, f"{name} must be a number from {low:g} to {high:g}")
    return value


def span() -> tuple[float, float]:
    start = number("start", -LATEST_SECONDS, LATEST_SECONDS)
    return start, number("stop", start, LATEST_SECONDS)


def field(name: str, kind: type[_Kind]) -> _Kind:
    value = _given().get(name)
    if not isinstance(value, kind):
        abort(400, f"{name} must be given, as {kind.__name__}")
    return value


def _given() -> Mapping[str, Any]:
    given = request.args if request.method == "GET" else request.get_json()
    if not isinstance(given, Mapping):
        abort(400, "the body must be a JSON object")
    return given
