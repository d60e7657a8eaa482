"""The viewer's server, asked directly: who it admits, what it sends, and where corrections go."""

import base64
import json
import socket
import threading
import time
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from cageside.readers import ReadOptions
from cageside.report import Settings
from cageside.score_files import read_scores, write_scores
from cageside.score_files.corrections import Corrections
from cageside.scoring.score import score
from cageside.study.jobs import find_jobs
from cageside.study.loading import open_job
from cageside.study.pairing import pair_with_scores
from cageside.view import Choices, Viewer
from cageside.view.review.signals import filter_for_display, thin
from cageside.view.tasks import Worker
from cageside_models.errors import CagesideError
from cageside_models.rules import Rules
from cageside_models.stages import Stage
from host.tests.view_rig import write_mouse


def _unpack(value):
    if "$type" in value:
        return np.frombuffer(base64.b64decode(value["bytes"]), value["$type"])
    return value


class Client:
    def __init__(self, viewer, number=0):
        self.origin, self.token = viewer.address.split("/?token=")
        self.http = viewer.app.test_client()
        self.base = f"{self.origin}/{self.token}/recordings/{number}"

    def get(self, name, status=200, **query):
        return self._body(self.http.get(f"{self.base}/{name}", query_string=query), status)

    def post(self, name, status=200, **body):
        return self._body(self.http.post(f"{self.base}/{name}", json=body), status)

    def finish(self, name):
        self.post(name)
        while (task := self.get("task"))["state"] == "running":
            time.sleep(0.05)
        return task

    def _body(self, response, status):
        assert response.status_code == status, response.text
        return json.loads(response.text, object_hook=_unpack)


@contextmanager
def opened(path, **choices):
    with Viewer(path, choices=Choices(**choices)) as viewer:
        viewer.prepare(lambda share: None)
        yield Client(viewer)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "home")
    return tmp_path / "home"


@pytest.fixture
def mouse(tmp_path):
    return write_mouse(tmp_path / "data", hours=1)


def label_file(path, stages, seconds=4):
    rows = (f"{i * seconds},{seconds},{stage}" for i, stage in enumerate(stages))
    path.write_text("\n".join(["onset,duration,stage", *rows]) + "\n")
    return path


def test_every_route_needs_the_token_the_host_and_its_own_origin(mouse):
    with Viewer(mouse) as viewer:
        viewer.prepare(lambda share: None)
        client = Client(viewer)
        values = {"number": 0, "name": "index.html"}
        routes = viewer.app.url_map.bind("")
        for rule in viewer.app.url_map.iter_rules():
            method = "POST" if "POST" in rule.methods else "GET"
            path = routes.build(rule.endpoint, {k: values[k] for k in rule.arguments}, method)
            good = f"{client.origin}{path}?token={client.token}"
            body = {"start": 0, "stop": 4, "stage": 2}
            for address, headers in (
                (client.origin + path.replace(f"/{client.token}", ""), {}),
                (good.replace(client.token, "é" + client.token[1:]), {}),
                (good, {"Host": "example.org"}),
                (good, {"Origin": "http://example.org"}),
                (good, {"Origin": "http://127.0.0.1:1"}),
                (good, {"Origin": "null"}),
            ):
                answer = client.http.open(address, method=method, headers=headers, json=body)
                assert answer.status_code == 403, (rule, headers)
                assert client.token not in answer.text
        assert client.http.get(viewer.address).status_code == 200
        assert client.http.get(viewer.address.replace("127.0.0.1", "localhost")).status_code == 200
    assert not list(mouse.parent.glob("*.jsonl"))


def test_each_launch_has_its_own_token_and_listens_on_loopback_alone(mouse):
    with Viewer(mouse) as first, Viewer(mouse) as second:
        assert Client(first).token != Client(second).token
        host, port = first._socket.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(CagesideError, match="--http-port"), Viewer(mouse, http_port=port):
            pass
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, port))


def test_only_its_own_files_and_the_reports_are_served(mouse):
    (mouse.parent / "m.report").mkdir()
    (mouse.parent / "m.report" / "private.txt").write_text("mine")
    with opened(mouse) as client:
        assert client.finish("report")["state"] == "done"
        root = f"{client.origin}/{client.token}"
        for served in (f"{client.base}/report/index.html", f"{root}/static/shared/trace.js"):
            with client.http.get(served) as answer:
                assert answer.status_code == 200
        for path in (
            f"{client.base}/report/private.txt",
            f"{client.base}/report/../m.edf",
            f"{client.base}/report/{mouse}",
            f"{root}/static/../app.py",
            f"{root}/static/%2e%2e/guard.py",
            f"{root}/recordings/1/scores",
            f"{root}/boxes/0/traces?seconds=1&points=1&cage=a",
        ):
            assert client.http.get(path, follow_redirects=True).status_code == 404, path


def test_bad_requests_change_nothing(mouse):
    good = {"start": 0, "stop": 4, "stage": 1}
    with opened(mouse) as client:
        for bad in ({"stage": 8}, {"stage": "REM"}, {"start": None}, {"stop": -1}, {"stop": 9e99}):
            client.post("correct", 400, **good | bad)
        assert "no row" in client.post("correct", 409, start=4000, stop=4004, stage=1)["error"]
        client.get("window", 400, start=0, stop=1e6, points=10, cursor=0)
        client.get("overview", 400, start="nan", stop=1)
        assert "no corrections" in client.finish("fine-tune")["message"]
        assert not client.get("scores")["corrections"]["canUndo"]


def test_traces_and_spectra_are_those_of_the_file(tmp_path):
    time_ = np.arange(120 * 200) / 200
    eeg = 0.05 * np.sin(2 * np.pi * np.where(time_ < 60, 2, 8) * time_)
    emg = np.random.default_rng(0).normal(0, 5, len(time_))
    signals = [
        edfio.EdfSignal(eeg, 200, label="EEG", physical_dimension="mV"),
        edfio.EdfSignal(emg, 200, label="EMG", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    with opened(tmp_path / "x.edf") as client:
        window = client.get("window", start=52, stop=72, points=2000, cursor=60)
        before = client.get("window", start=52, stop=72, points=2000, cursor=56)
        overview = client.get("overview", start=0, stop=120)
    for trace, microvolts in zip(window["traces"], (1000 * eeg, emg), strict=True):
        expected = microvolts[52 * 200 : 72 * 200]
        assert (trace["start"], trace["step"]) == (52, 1 / 200)
        np.testing.assert_allclose(trace["values"], expected - np.median(expected), atol=0.01)
    for found, hertz in ((before["spectrum"], 2), (window["spectrum"], 8)):
        assert found["hertz"][found["power"].argmax()] == hertz
        assert found["power"].sum() * 0.25 == pytest.approx(50**2 / 2, rel=0.01)
    peaks = 0.5 + 0.25 * overview["power"].reshape(-1, overview["rows"]).argmax(axis=1)
    assert peaks.tolist() == [2] * 15 + [8] * 15 and overview["step"] == 4


def test_thinning_keeps_a_lone_spike_in_its_place():
    values = np.zeros(100_003)
    values[[31_417, 100_002]] = 9, -7
    thinned, step = thin(values, 1000)
    assert len(thinned) < 2100 and thinned.min() == -7 and thinned.max() == 9
    assert abs(thinned.argmax() * step - 31_417) <= 2 * step


def test_the_display_filter_takes_out_drift_and_hum_and_shifts_nothing():
    time_ = np.arange(8000) / 400
    wanted = np.sin(2 * np.pi * 30 * time_)
    noise = 5 * np.sin(2 * np.pi * 0.2 * time_) + 3 * np.sin(2 * np.pi * 50 * time_)
    filtered = filter_for_display(wanted + noise, 400, 10, 150)
    np.testing.assert_allclose(filtered[1600:-1600], wanted[1600:-1600], atol=0.02)


def test_scores_that_start_later_line_up_and_take_the_correction_in_their_own_time(mouse):
    late = mouse.with_name("late.csv")
    stages = ["Wake", "NREM", "REM", "NREM"] * 5
    times = (f"2026-03-02 07:{(25 + 10 * i) // 60:02}:{(25 + 10 * i) % 60:02}" for i in range(20))
    late.write_text("time,stage\n" + "".join(map("{},{}\n".format, times, stages)))
    recording = edfio.read_edf(mouse, lazy_load_data=False)
    recording.startdate = datetime(2026, 3, 2).date()
    recording.write(mouse)
    with opened(mouse, scores=late) as client:
        shown = client.get("scores")
        assert (shown["seconds"], shown["phase"]) == (10, 5)
        assert shown["stages"][:6].tolist() == [4, 4, 0, 1, 2, 1] and shown["stages"][22] == 4
        saved = client.post("correct", start=45, stop=55, stage=Stage.WAKE)
        assert saved["epochs"].tolist() == [4]
        assert "never replaced" in client.get("caveats", 409)["error"]
    assert read_scores(late).labels == [*stages[:2], "Wake", *stages[3:]]


def test_a_second_scorer_with_longer_epochs_is_put_on_the_same_grid(mouse):
    other = label_file(mouse.with_name("other.csv"), ["REM", "Wake", "NREM"], 20)
    with opened(mouse, labels=other) as client:
        second = client.get("scores")["second"]
    assert second["name"] == "other.csv"
    assert second["stages"][:16].tolist() == [2] * 5 + [0] * 5 + [1] * 5 + [4]


def test_damaged_labels_or_depth_nearby_are_noted_and_do_not_stand_in_the_way(mouse):
    labels = label_file(mouse.with_name("m.labels.csv"), ["Wake", "Awoke?"])
    mouse.with_name("m.depth.csv").write_text("onset,duration\n0,3\n")
    with opened(mouse) as client:
        assert any(note.startswith(str(labels)) for note in client.get("scores")["notes"])
        assert "m.depth.csv" in client.get("extras")["notes"][0]


def test_human_labels_are_shown_and_not_scored_over_by_the_rodent_model(mouse):
    label_file(mouse.with_name("m.labels.csv"), ["Wake", "N1", "N2", "N3"] * 30, 30)
    with opened(mouse) as client:
        shown = client.get("scores")
    assert Stage.N3 in shown["scheme"] and shown["seconds"] == 30
    assert not mouse.with_name("m.scores.csv").exists()


def test_a_band_table_with_its_own_stages_has_them_as_the_second_scorer(tmp_path):
    powers = np.random.default_rng(1).uniform(1, 9, (40, 3)).round(2)
    rows = [f"{10 * i},{d},{t},{m},REM" for i, (d, t, m) in enumerate(powers) if i != 7]
    table = tmp_path / "bands.csv"
    table.write_text("\n".join(["Time (s),Delta,Theta,EMG,Stage", *rows]))
    powers[7] = np.nan
    for _ in ("scored on the spot", "opened again"):
        with opened(table) as client:
            shown = client.get("scores")
            window = client.get("window", start=50, stop=100, points=900, cursor=60)
        assert [c["label"] for c in shown["signals"]["channels"]] == ["Delta", "Theta", "EMG"]
        np.testing.assert_allclose([t["values"] for t in window["traces"]], powers[5:10].T, 1e-6)
        np.testing.assert_allclose(window["spectrum"]["power"], powers[6, :2], 1e-6)
        assert shown["second"]["stages"][5:9].tolist() == [2, 2, 4, 2]


def test_the_clock_follows_a_change_of_the_clocks(mouse):
    options = ReadOptions(start=datetime(2026, 3, 29, 0, 40))
    with opened(mouse, options=options, settings=Settings(timezone="Europe/London")) as client:
        (_, winter), (change, summer) = client.get("scores")["clock"]
    assert (winter % 86400, change, summer - winter) == (40 * 60, 20 * 60, 3600)


@pytest.mark.parametrize("scored", [False, True])
def test_a_read_only_folder_is_left_alone_and_loses_no_correction(mouse, home, scored):
    if scored:
        with opened(mouse) as client:
            client.post("correct", start=0, stop=4, stage=Stage.ARTIFACT)
    before = {path: path.read_bytes() for path in mouse.parent.iterdir()}
    mouse.parent.chmod(0o555)
    with opened(mouse) as client:
        client.post("correct", start=40, stop=48, stage=Stage.REM)
        assert client.finish("rescore")["state"] == "done"
        shown = client.get("scores")
    kept = Path(shown["scoresFile"])
    assert home in kept.parents and "read-only" in shown["warning"]
    assert str(kept) in shown["warning"]
    assert {path: path.read_bytes() for path in mouse.parent.iterdir()} == before
    corrected = [0] * scored + [10, 11]
    assert np.flatnonzero(read_scores(kept).corrected).tolist() == corrected

    mouse.parent.chmod(0o755)
    with opened(mouse) as client:
        assert client.get("scores")["corrections"]["epochs"].tolist() == corrected
    Corrections(mouse.with_name("m.scores.csv")).set(400, 4, Stage.WAKE)
    with opened(mouse) as client:
        assert client.get("scores")["warning"].startswith(f"{kept}: it has other corrections")


def test_rescoring_repeats_how_the_scores_were_made_and_follows_the_corrections(mouse):
    path, options = mouse.with_name("m.scores.csv"), ReadOptions(epoch=10, em="none")
    first = score(mouse, options, mains=60, rules=Rules(min_bout=20))
    write_scores(first, path)
    with opened(mouse) as client:
        assert client.get("caveats") == {"caveats": []}
        client.post("correct", start=600, stop=900, stage=Stage.WAKE)
        assert client.finish("rescore")["state"] == "done"
    again = read_scores(path)
    for same in ("channels", "epoch_seconds", "mains", "rules", "model"):
        assert again.details[same] == first.details[same]
    assert again.details["anchored"]
    assert again.details["calibration"] != first.details["calibration"]
    assert again.labels[60:90] == ["Wake"] * 30 and again.corrected.sum() == 30


def test_rescoring_warns_before_it_thaws_a_calibration_and_spares_a_file_edited_by_hand(mouse):
    path = mouse.with_name("m.scores.csv")
    write_scores(score(mouse), path)
    write_scores(score(mouse, calibration=path.with_suffix(".json"), frozen=True), path)
    with opened(mouse) as client:
        assert "frozen" in client.get("caveats")["caveats"][0]
        edited = path.read_text().replace(",Wake,", ",Artifact,", 1)
        path.write_text(edited)
        assert "edited" in client.finish("rescore")["message"]
        assert Stage.ARTIFACT in client.get("scores")["stages"]
    assert path.read_text() == edited


def test_rescoring_asks_before_it_drops_the_anchors_of_labels_but_not_its_own(mouse):
    write_scores(
        score(mouse, labels=mouse.with_name("m.labels.csv")), mouse.with_suffix(".scores.csv")
    )
    with opened(mouse) as client:
        assert "--labels" in client.get("caveats")["caveats"][0]
        client.post("correct", start=0, stop=40, stage=Stage.WAKE)
        assert client.finish("rescore")["state"] == "done"
        assert client.get("caveats") == {"caveats": []}


def test_one_animal_of_several_keeps_its_own_corrections_for_the_report(mouse, tmp_path):
    recording = edfio.read_edf(mouse, lazy_load_data=False)
    for signal in recording.signals:
        signal.label = f"m1 {signal.label}"
    recording.write(mouse)
    options = ReadOptions(animal="m1")
    with opened(mouse, options=options) as client:
        client.post("correct", start=0, stop=12, stage=Stage.REM)
    (job,) = pair_with_scores(find_jobs(mouse, options, Settings()), None, tmp_path / "report")
    assert open_job(job, [])[1].labels[:3] == ["REM"] * 3


def test_each_recording_of_a_manifest_opens_when_wanted_and_fails_alone(mouse):
    manifest = mouse.with_name("study.csv")
    manifest.write_text("animal,recording\na,gone.edf\nb,m.edf\n")
    with Viewer(manifest) as viewer:
        assert viewer.prepare(lambda share: None) == []
        assert "gone.edf" in Client(viewer, 0).finish("open")["message"]
        assert Client(viewer, 1).finish("open")["state"] == "done"
        assert Client(viewer, 1).get("scores")["count"] == 900


def test_work_reports_progress_runs_alone_and_can_be_cancelled():
    worker, begun = Worker(), threading.Event()

    def endless(progress):
        while True:
            progress(0.25)
            begun.set()
            time.sleep(0.01)

    worker.start("Waiting", endless)
    assert begun.wait(60) and worker.status["share"] == 0.25
    with pytest.raises(CagesideError, match="Waiting is under way"):
        worker.start("More", endless)
    worker.close()
    assert worker.status["state"] == "cancelled"


def test_bad_input_ends_in_one_line_before_any_address_is_printed(cli, mouse):
    mouse.with_name("notes.txt").write_text("no signals here\n")
    for arguments, named in (
        (["absent.edf"], "absent.edf"),
        (["notes.txt"], "notes.txt"),
        (["m.edf", "--labels", "absent.csv"], "--labels"),
    ):
        done = cli("view", *arguments, "--no-browser", status=2, cwd=mouse.parent)
        assert named in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
