"""The requests of the start page. None of them takes a path."""

from __future__ import annotations

import io
import threading
from functools import partial

from flask import Blueprint, Response, abort, send_file

from cageside._base.progress import Progress
from cageside.study.cells import COLUMNS
from cageside.study.design import design_doubts
from cageside.view import blind as blinding
from cageside.view import wire
from cageside.view.reports import send_report_file
from cageside.view.review.recordings import RecordingList
from cageside.view.study import actions
from cageside.view.study.states import ReviewStates
from cageside.view.study.table import StudyTable
from cageside.view.tasks import Worker
from cageside.view.wire import Json


def study_routes(table: StudyTable, recordings: RecordingList, worker: Worker) -> Blueprint:
    routes, states, lock = Blueprint("study", __name__), ReviewStates(), threading.RLock()
    choices, exported = recordings.choices, b""

    def refresh() -> None:
        table.read()
        recordings.take(table.jobs)

    def baseline() -> str | None:
        return wire.field("baseline", str) or None

    def status(task: Json) -> Json:
        return blinding.task(task) if recordings.is_blind else task

    @routes.before_request
    def only_a_study() -> None:
        if not table.has_start_page:
            abort(404)

    @routes.get("")
    def listing() -> Json:
        with lock:
            if recordings.is_blind:
                rows = [
                    {"number": number, "name": name}
                    | states.of(recordings.at(number), is_blind=True)
                    for number, name in recordings.names.items()
                ]
                return {"title": "Blind review", "rows": rows, "notes": [], "locked": choices.blind}
            refresh()
            rows = [
                {"number": recordings.items.index(listed), "name": listed.job.name, "cells": cells}
                | {"path": str(listed.job.path), **states.of(listed, is_blind=False)}
                for listed, cells in zip(recordings.in_study, table.cells, strict=True)
            ]
            return {
                "title": table.title,
                "manifest": table.manifest and str(table.manifest),
                "editable": table.is_editable,
                "rows": rows,
                "notes": [*table.notes, *design_doubts(table.jobs)],
                "unlisted": [path.name for path in table.unlisted()],
                "layouts": [[name, title] for name, (title, _) in actions.LAYOUTS.items()],
            }

    @routes.post("/cell")
    def cell() -> Json:
        listed, column = (
            recordings.at(int(wire.number("number", 0, 1e9))),
            wire.field("column", str),
        )
        with lock:
            refresh()
            if column not in COLUMNS or not table.is_editable or listed not in recordings.in_study:
                abort(400, "that cell cannot be changed here; reload the page")
            text = " ".join(wire.field("text", str).split())
            table.set(recordings.in_study.index(listed), column, text)
            return listing()

    @routes.post("/add")
    def add() -> Json:
        with lock:
            table.add_unlisted()
            return listing()

    @routes.post("/blind")
    def blind() -> Json:
        if choices.blind:
            abort(403, "the viewer was started with --blind; start it again without")
        recordings.set_blind(wire.field("blind", bool))
        return {}

    @routes.post("/score")
    def score() -> Json:
        with lock:
            paths, again = table.saved(), wire.field("again", bool)
            recordings.take(table.jobs)
            wanted = [own for own in recordings.in_study if again or not own.scores_path.exists()]
        work = partial(actions.score, paths, wanted, choices, baseline())
        return worker.start("Scoring", work)

    @routes.post("/report")
    def report() -> Json:
        with lock:
            work = partial(actions.report, table.saved(), table.report_folder, choices, baseline())
        return worker.start("Reporting", work)

    @routes.get("/report/<path:name>")
    def report_file(name: str) -> Response:
        return send_report_file(table.report_folder, name)

    @routes.post("/export")
    def export() -> Json:
        if (layout := wire.field("layout", str)) not in actions.LAYOUTS:
            abort(400, f"layout must be one of {', '.join(actions.LAYOUTS)}")

        def work(progress: Progress) -> Json:
            nonlocal exported
            ending, exported = actions.export(recordings.in_study, layout, progress)
            return ending

        return worker.start("Exporting", work)

    @routes.get("/scores.zip")
    def archive() -> Response:
        content = io.BytesIO(exported or abort(404))
        return send_file(content, as_attachment=True, download_name="scores.zip")

    @routes.get("/task")
    def task() -> Json:
        return status(worker.status)

    @routes.post("/cancel")
    def cancel() -> Json:
        worker.cancel()
        return {}

    return routes
