"""Which theme the browser has asked for."""

from __future__ import annotations

from flask import request


def chosen_theme() -> str:
    return "red" if request.cookies.get("cageside-theme") == "red" else "light"
