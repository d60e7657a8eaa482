"""The requests of the review page that change something, or concern its scorers or its video."""

from __future__ import annotations

from dataclasses import replace

from flask import Blueprint, Response, abort, send_file

from cageside._base.lab_stages import FIRST_CODE, LabStage, spelling
from cageside.score_files.edits import Edit
from cageside.scores import Note
from cageside.view import wire
from cageside.view.review.recordings import RecordingList
from cageside.view.review.video import MEDIA_TYPES, Video, videos_near
from cageside.view.reviewer import Reviewer, asking
from cageside.view.wire import LATEST_SECONDS, Json
from cageside_models.stages import Stage

_LONGEST_NOTE = 500


def add_edit_routes(routes: Blueprint, recordings: RecordingList) -> None:
    opened = recordings.opened

    def who() -> Reviewer:
        return asking(recordings.reviewer_name)

    def answer(number: int, last: Edit | None = None) -> Json:
        return opened(number).describe_corrections(who(), last, blind=recordings.is_blind)

    @routes.get("/corrections")
    def corrections(number: int) -> Json:
        return answer(number)

    @routes.get("/revision")
    def revision(number: int) -> Json:
        """What a tab asks every second, to learn of another tab's or program's changes."""
        review = opened(number)
        with review.editing() as editor:
            return {"scores": review.revision, "corrections": editor.log_of(who()).revision}

    @routes.post("/correct")
    def correct(number: int) -> Json:
        code = int(wire.number("stage", 0, FIRST_CODE + len(recordings.lab.stages) - 1))
        if code == Stage.OTHER:
            abort(400, "a lab's own stage is set by its own number")
        with opened(number).editing() as editor:
            editor.set_stage(who(), *opened(number).grid.span(*wire.span()), code)
        return answer(number)

    @routes.post("/restore")
    def restore(number: int) -> Json:
        with opened(number).editing() as editor:
            editor.set_stage(who(), *opened(number).grid.span(*wire.span()), None)
        return answer(number)

    @routes.post("/artifact")
    def artifact(number: int) -> Json:
        span, marked = opened(number).grid.span(*wire.span()), wire.field("marked", bool)
        with opened(number).editing() as editor:
            editor.add(who(), Edit(*span, None, artifact=marked))
        return answer(number)

    @routes.post("/note")
    def note(number: int) -> Json:
        """Without text, the notes in the span are removed."""
        text, kind = " ".join(wire.field("text", str).split()), wire.field("kind", str)
        if kind not in ("note", "mark") or len(text) > _LONGEST_NOTE:
            abort(400, f"give a note or a mark of up to {_LONGEST_NOTE} characters")
        onset, duration = opened(number).grid.span(*wire.span())
        written = Note(onset, text, kind, blind=recordings.is_blind)
        with opened(number).editing() as editor:
            editor.add(who(), Edit(onset, duration, None, note=written))
        return answer(number)

    @routes.post("/undo")
    def undo(number: int) -> Json:
        with opened(number).editing() as editor:
            return answer(number, editor.log_of(who()).undo(editor.may_retrace(who())))

    @routes.post("/redo")
    def redo(number: int) -> Json:
        with opened(number).editing() as editor:
            return answer(number, editor.log_of(who()).redo(editor.may_retrace(who())))

    @routes.post("/sign-off")
    def sign_off(number: int) -> Json:
        name = who().name or abort(400, "give your name first")
        with opened(number).editing() as editor:
            editor.log_of(who()).sign_off(name)
        return answer(number)

    @routes.post("/declare")
    def declare(number: int) -> Json:
        stated = {
            key: wire.field(key, str).strip() for key in ("name", "counts_as", "key", "colour")
        }
        try:
            stage = LabStage.from_dict(stated | {"key": stated["key"].lower()})
        except ValueError as error:
            abort(400, str(error))
        for other in recordings.lab.stages:
            if (
                stage.key
                and other.key == stage.key
                and spelling(other.label) != spelling(stage.label)
            ):
                abort(400, f"{other.label} has the key {stage.key.upper()}; choose another")
        recordings.declare(opened(number), stage, who().name)
        return {}

    @routes.get("/agreement")
    def agreement(number: int) -> Json:
        with opened(number).editing() as editor:
            return editor.compare_scorers(opened(number).grid)

    @routes.post("/adopt")
    def adopt(number: int) -> Json:
        with opened(number).editing() as editor:
            editor.adopt(opened(number).grid, who(), wire.field("name", str))
        return answer(number)

    @routes.get("/video")
    def video(number: int) -> Response:
        shown = opened(number).video
        if shown is None or not shown.is_playable:
            abort(404)
        kind = MEDIA_TYPES[shown.path.suffix.lower()]
        response = send_file(shown.path.absolute(), kind, download_name="video", etag=False)
        del response.headers["Last-Modified"]  # the date, which a blind review hides
        return response

    @routes.get("/videos")
    def videos(number: int) -> Json:
        path = opened(number).job.path
        home = path.resolve().parent
        return {"videos": [video.relative_to(home).as_posix() for video in videos_near(path)]}

    @routes.post("/video")
    def choose_video(number: int) -> Json:
        review, name = opened(number), wire.field("name", str)
        path = review.job.path.resolve().parent / name
        if name and path not in videos_near(review.job.path):
            abort(400, "choose a video from the list")
        review.show_video(Video(path, _offset()) if name else None)
        return {}

    @routes.post("/video-offset")
    def video_offset(number: int) -> Json:
        review = opened(number)
        review.show_video(replace(review.video or abort(404), offset=_offset()))
        return {}


def _offset() -> float:
    return wire.number("offset", -LATEST_SECONDS, LATEST_SECONDS)
