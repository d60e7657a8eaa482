"""Serving a report's page and the files that it lists."""

from __future__ import annotations

from pathlib import Path

from flask import Response, abort, send_file

from cageside.report.output import read_listing
from cageside.view.theme import chosen_theme

_POLICY = (
    "sandbox allow-downloads allow-same-origin; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'"
)
# The page is inverted, and seen through a red sheet. The file itself stays white, for printing.
_IN_RED = (
    b"<style>html{background:#000;scrollbar-color:#700 #000}"
    b"body{background:#fff;filter:grayscale(1) invert(1)}"
    b"html::after{content:'';position:fixed;inset:0;background:#f00;mix-blend-mode:multiply;"
    b"pointer-events:none}</style>"
)


def send_report_file(folder: Path, name: str) -> Response:
    listing = folder / "report.json"
    if not listing.is_file() or name not in read_listing(listing):
        abort(404)
    if name == "index.html" and chosen_theme() == "red":
        page = (folder / name).read_bytes().replace(b"</style>", b"</style>" + _IN_RED, 1)
        response = Response(page, mimetype="text/html")
    else:
        response = send_file(folder.absolute() / name, as_attachment=name != "index.html")
    response.headers["Content-Security-Policy"] = _POLICY
    return response
