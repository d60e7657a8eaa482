"""The requests of the live page. An empty list of cages means all of them."""

from __future__ import annotations

from functools import partial

import numpy as np
from flask import Blueprint, abort
from numpy.typing import NDArray

from cageside.box.live import Trace
from cageside.view import wire
from cageside.view.live.rack import Rack
from cageside.view.live.watch import Watch
from cageside.view.wire import Json, packed


def live_routes(rack: Rack) -> Blueprint:
    routes = Blueprint("boxes", __name__)

    def watch_at(number: int) -> Watch:
        return rack.watches[number] if number < len(rack.watches) else abort(404)

    @routes.get("")
    def boxes() -> Json:
        return rack.describe()

    @routes.get("/<int:number>/traces")
    def traces(number: int) -> Json:
        seconds, points = wire.number("seconds", 0.1, 30), int(wire.number("points", 1, 8000))
        with watch_at(number).using() as box:
            found = box.traces(wire.field("cage", str), seconds=seconds, points=points)
        return {
            "traces": [
                {
                    "start": trace.onset,
                    "step": trace.step / 2,
                    "values": packed(_zigzag(trace)),
                }
                for trace in found
            ]
        }

    @routes.post("/<int:number>/start")
    def start(number: int) -> Json:
        cages, new_animal = _cages(), wire.field("newAnimal", bool)
        with watch_at(number).using(changes=True) as box:
            notes = box.correct_idle_clock()
            outcomes = box.start(cages, new_animal=new_animal)
        started = [cage for cage, outcome in outcomes.items() if outcome["started"]]
        return {"message": f"Started {', '.join(started) or 'nothing new'}.", "notes": notes}

    @routes.post("/<int:number>/stop")
    def stop(number: int) -> Json:
        with watch_at(number).using(changes=True) as box:
            outcomes = box.stop(_cages())
        stopped = [cage for cage, outcome in outcomes.items() if outcome["stopped"]]
        notes = [outcome["problem"] for outcome in outcomes.values() if outcome["problem"]]
        return {"message": f"Stopped {', '.join(stopped) or 'nothing'}.", "notes": notes}

    @routes.post("/<int:number>/mark")
    def mark(number: int) -> Json:
        text = wire.field("text", str)
        with watch_at(number).using(changes=True) as box:
            onsets = box.mark(text, _cages())
            cages = box.status()["cages"]
        streaming = {cage["name"] for cage in cages if cage["amplifier"]["state"] == "streaming"}
        live = {cage: at for cage, at in onsets.items() if cage in streaming and at is not None}
        places = ", ".join(f"{cage} at {onset:,.1f} s" for cage, onset in live.items())
        notes = [
            f"{cage} has no signal: the mark is in its events, with nothing recorded around it."
            for cage in onsets
            if cage not in live
        ]
        if not _cages():
            idle = [cage["name"] for cage in cages if cage["name"] not in onsets]
            notes += [f"{cage} is not recording, so it was not marked." for cage in idle]
        message = f"Marked “{text}” in {places}." if live else f"No signal was marked “{text}”."
        return {"message": message, "notes": notes}

    @routes.post("/<int:number>/pull")
    def pull(number: int) -> Json:
        watch = watch_at(number)
        work = partial(rack.pull, watch, _cages(), wire.field("scoresOnly", bool))
        return watch.worker.start("Pulling", work)

    @routes.post("/<int:number>/cancel")
    def cancel(number: int) -> Json:
        watch_at(number).worker.cancel()
        return {}

    return routes


def _zigzag(trace: Trace) -> NDArray[np.float64]:
    """Each step's two extremes, the high one first where the signal is falling."""
    ends = np.column_stack([trace.low, trace.high])
    if len(ends) < 2:
        return ends
    return np.where(np.gradient(ends.sum(axis=1))[:, None] < 0, ends[:, ::-1], ends)


def _cages() -> list[str]:
    return [str(name) for name in wire.field("cages", list)]
