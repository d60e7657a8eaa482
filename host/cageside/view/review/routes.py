"""The requests of the review page."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from flask import Blueprint, Response, abort, request

from cageside._base.progress import Progress
from cageside.view import blind, wire
from cageside.view.reports import send_report_file
from cageside.view.review import actions
from cageside.view.review.bands import BandTableView
from cageside.view.review.edit_routes import add_edit_routes
from cageside.view.review.recordings import RecordingList
from cageside.view.review.signals import Signals
from cageside.view.reviewer import asking
from cageside.view.wire import Json
from cageside_models.errors import CagesideError

_MOST_EPOCHS_SHOWN = 301
_MOST_POINTS = 8000
_EPOCHS_FOR_TYPICAL = 120


def review_routes(recordings: RecordingList) -> Blueprint:
    routes = Blueprint("recordings", __name__)

    listed_at, opened = recordings.at, recordings.opened
    add_edit_routes(routes, recordings)

    def status(task: Json) -> Json:
        return blind.task(task) if recordings.is_blind else task

    def signals_of(number: int) -> Signals | BandTableView:
        return opened(number).signals or abort(404)

    @routes.post("/open")
    def open_recording(number: int) -> Json:
        listed = listed_at(number)

        def work(progress: Progress) -> Json:
            listed.open(progress)
            return {}

        if (listed.review is None or listed.outdated) and not listed.worker.busy:
            listed.worker.start("Opening", work)
        return {
            "ready": listed.review is not None and not listed.outdated,
            "task": status(listed.worker.status),
        }

    @routes.get("/scores")
    def scores(number: int) -> Json:
        who, second = asking(recordings.reviewer_name), request.args.get("second")
        if not recordings.is_blind:
            return opened(number).describe(who, second)
        described = opened(number).describe(who, second, blind=True)
        return blind.scores(described, recordings.names[number])

    @routes.get("/extras")
    def extras(number: int) -> Json:
        found = opened(number).extras
        return blind.extras(found) if recordings.is_blind else found

    @routes.get("/overview")
    def overview(number: int) -> Json:
        return opened(number).overview(*wire.span()) if opened(number).signals else abort(404)

    @routes.get("/window")
    def window(number: int) -> Json:
        """The traces between two moments, and the spectrum of the epoch at the cursor."""
        grid, signals, (start, stop) = opened(number).grid, signals_of(number), wire.span()
        if stop - start > _MOST_EPOCHS_SHOWN * grid.seconds + 1:
            abort(400, f"at most {_MOST_EPOCHS_SHOWN} epochs are shown at once")
        cursor = np.array([wire.number("cursor", 0, wire.LATEST_SECONDS)])
        points = int(wire.number("points", 1, _MOST_POINTS))
        filtered = request.args.get("filtered") == "true"
        return {
            "traces": signals.traces(start, stop, points, filtered=filtered),
            "spectrum": signals.spectrum(cursor, grid.seconds),
        }

    @routes.get("/typical")
    def typical(number: int) -> Json:
        """The usual spectrum of each stage, for comparison with an epoch's."""
        review, signals, spectra = opened(number), signals_of(number), []
        grid, stages = review.grid, review.shown_stages(asking(recordings.reviewer_name))
        for stage in grid.scheme:
            if len(onsets := grid.onsets[stages == stage]):
                some = onsets[:: -(-len(onsets) // _EPOCHS_FOR_TYPICAL)]
                spectra.append({"stage": stage, **signals.spectrum(some, grid.seconds)})
        return {"spectra": spectra}

    @routes.get("/doubts")
    def doubts(number: int) -> Json:
        return opened(number).doubts(wire.number("below", 0, 1))

    @routes.get("/caveats")
    def caveats(number: int) -> Json:
        return {"caveats": actions.rescoring_caveats(opened(number))}

    @routes.post("/rescore")
    def rescore(number: int) -> Json:
        return listed_at(number).worker.start("Rescoring", partial(actions.rescore, opened(number)))

    @routes.post("/rescore-tuned")
    def rescore_tuned(number: int) -> Json:
        worker = listed_at(number).worker
        if "model" not in worker.status:
            raise CagesideError("no model has just been fine-tuned; fine-tune first")
        work = partial(actions.rescore, opened(number), model=Path(worker.status["model"]))
        return worker.start("Rescoring", work)

    @routes.post("/fine-tune")
    def fine_tune(number: int) -> Json:
        work = partial(actions.fine_tune, opened(number))
        return listed_at(number).worker.start("Fine-tuning", work)

    @routes.post("/report")
    def report(number: int) -> Json:
        return listed_at(number).worker.start("Reporting", partial(actions.report, opened(number)))

    @routes.get("/report/<path:name>")
    def report_file(number: int, name: str) -> Response:
        return send_report_file(actions.report_folder(opened(number)), name)

    @routes.get("/task")
    def task(number: int) -> Json:
        return status(listed_at(number).worker.status)

    @routes.post("/cancel")
    def cancel(number: int) -> Json:
        listed_at(number).worker.cancel()
        return {}

    return routes
