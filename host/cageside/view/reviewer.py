"""Who is asking: a named person, in one tab of a browser."""

from __future__ import annotations

from typing import NamedTuple
from urllib.parse import unquote

from flask import request

_LONGEST_NAME = 40


class Reviewer(NamedTuple):
    name: str | None = None
    tab: str = ""
    apart: bool = False  # scoring without seeing or changing the shared corrections


def asking(usual_name: str | None) -> Reviewer:
    given = "".join(filter(str.isprintable, unquote(request.headers.get("Cageside-Name", ""))))
    name = " ".join(given.split())[:_LONGEST_NAME] or usual_name
    apart = request.headers.get("Cageside-Apart") == "true" and name is not None
    return Reviewer(name, request.headers.get("Cageside-Tab", ""), apart)
