"""The web application: its pages, its files, and what a failure looks like."""

from __future__ import annotations

import os
import traceback
from pathlib import Path

from flask import Flask, Response, abort, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from cageside._base.errors import describe
from cageside.view.guard import protect
from cageside.view.live.rack import Rack
from cageside.view.live.routes import live_routes
from cageside.view.review.recordings import RecordingList
from cageside.view.review.routes import review_routes
from cageside.view.theme import chosen_theme
from cageside.view.vocabulary import vocabulary
from cageside_models.errors import CagesideError

# Stated here because Windows takes them from its registry, where .js is often text/plain.
_TYPES = {".js": "text/javascript", ".css": "text/css"}


def create_app(recordings: RecordingList, rack: Rack, token: str, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    root, files = f"/{token}", _static_files()
    protect(app, token, port)
    app.register_blueprint(review_routes(recordings), url_prefix=f"{root}/recordings/<int:number>")
    app.register_blueprint(live_routes(rack), url_prefix=f"{root}/boxes")

    def page(name: str, number: int | None = None) -> str:
        return render_template(
            f"{name}.html",
            root=root,
            number=number,
            names=recordings.names,
            has_boxes=bool(rack.watches),
            settings={"root": root, "number": number, **vocabulary()},
            theme=chosen_theme(),
        )

    @app.get("/")
    def home() -> str:
        return page("review", 0) if recordings.has_file else page("live")

    @app.get(f"{root}/review/<int:number>")
    def review(number: int) -> str:
        return page("review", number) if number < len(recordings.items) else abort(404)

    @app.get(f"{root}/live")
    def live() -> str:
        return page("live") if rack.watches else abort(404)

    @app.get(f"{root}/static/<path:name>")
    def static_file(name: str) -> Response:
        path = files.get(name) or abort(404)
        return Response(path.read_bytes(), mimetype=_TYPES[path.suffix])

    app.register_error_handler(Exception, _failure)
    return app


def _static_files() -> dict[str, Path]:
    """Every file that can be asked for."""
    own = Path(__file__).with_name("static")
    return {p.relative_to(own).as_posix(): p for p in own.rglob("*") if p.suffix in _TYPES}


def _failure(error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        return {"error": f"{request.method}: {error.description}"}, error.code or 500
    expected = isinstance(error, CagesideError | OSError)
    if not expected and os.environ.get("CAGESIDE_DEBUG"):
        traceback.print_exception(error)
    return {"error": describe(error)}, 409 if expected else 500
