"""The web application: its pages, its files, and what a failure looks like."""

from __future__ import annotations

import os
import traceback
from functools import partial
from pathlib import Path

from flask import Flask, Response, abort, redirect, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from cageside._base.errors import describe
from cageside.view import blind
from cageside.view.guard import protect
from cageside.view.live.rack import Rack
from cageside.view.live.routes import live_routes
from cageside.view.review.recordings import RecordingList
from cageside.view.review.routes import review_routes
from cageside.view.study.routes import study_routes
from cageside.view.study.table import StudyTable
from cageside.view.tasks import Worker
from cageside.view.theme import chosen_theme
from cageside.view.vocabulary import vocabulary
from cageside_models.errors import CagesideError

# Stated here because Windows takes them from its registry, where .js is often text/plain.
_TYPES = {".js": "text/javascript", ".css": "text/css"}


def create_app(
    table: StudyTable, recordings: RecordingList, worker: Worker, rack: Rack, token: str, port: int
) -> Flask:
    """`worker` does the work on the whole study."""
    app = Flask(__name__, static_folder=None)
    root, files = f"/{token}", _static_files()
    protect(app, token, port)
    app.register_blueprint(review_routes(recordings), url_prefix=f"{root}/recordings/<int:number>")
    app.register_blueprint(study_routes(table, recordings, worker), url_prefix=f"{root}/study")
    app.register_blueprint(live_routes(rack), url_prefix=f"{root}/boxes")

    @app.before_request
    def keep_blind() -> None:
        if recordings.is_blind and not blind.is_open(request.endpoint):
            abort(403, "that would tell what a blind review hides; end the blind review first")

    def page(name: str, number: int | None = None) -> str:
        told = {"root": root, "number": number, "blind": recordings.is_blind}
        return render_template(
            f"{name}.html",
            page=name,
            names=recordings.names,
            has_boxes=bool(rack.watches) and not recordings.is_blind,
            has_start_page=table.has_start_page,
            settings={**told, "reviewer": recordings.reviewer_name, **vocabulary()},
            theme=chosen_theme(),
            **told,
        )

    @app.get("/")
    def home() -> str:
        if table.has_start_page:
            return page("study")
        return page("review", min(recordings.numbered)) if table.jobs else page("live")

    @app.get(f"{root}/start")
    def study_page() -> str:
        return page("study") if table.has_start_page else abort(404)

    @app.get(f"{root}/review/<int:number>")
    def review(number: int) -> ResponseReturnValue:
        if number not in recordings.numbered and table.has_start_page:
            return redirect(f"{root}/start")  # a blind review has begun or ended
        recordings.at(number)
        return page("review", number)

    @app.get(f"{root}/live")
    def live() -> str:
        return page("live") if rack.watches else abort(404)

    @app.get(f"{root}/static/<path:name>")
    def static_file(name: str) -> Response:
        path = files.get(name) or abort(404)
        return Response(path.read_bytes(), mimetype=_TYPES[path.suffix])

    app.register_error_handler(Exception, partial(_failure, recordings))
    return app


def _static_files() -> dict[str, Path]:
    """Every file that can be asked for."""
    own = Path(__file__).with_name("static")
    return {p.relative_to(own).as_posix(): p for p in own.rglob("*") if p.suffix in _TYPES}


def _failure(recordings: RecordingList, error: Exception) -> ResponseReturnValue:
    if isinstance(error, HTTPException):
        return {"error": error.description}, error.code or 500
    expected = isinstance(error, CagesideError | OSError)
    if not expected and os.environ.get("CAGESIDE_DEBUG"):
        traceback.print_exception(error)
    recordings.tell_if_blind(describe(error))
    told = blind.HIDDEN if recordings.is_blind else describe(error)
    return {"error": told}, 409 if expected else 500
