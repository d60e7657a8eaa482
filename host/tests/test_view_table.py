"""The start page's table, the blind review and the choice of video, asked directly."""

import shutil
from pathlib import Path

import pytest

from cageside.readers import NO_OPTIONS
from cageside.study.cells import set_cell
from cageside.study.manifest import read_manifest
from cageside.view import Choices, Viewer, blind
from cageside.view.review.video import Video, find_video, videos_near
from cageside_models.errors import CagesideError
from host.tests.view_rig import write_mouse


def study_of(viewer):
    origin, token = viewer.address.split("/?token=")
    http = viewer.app.test_client()

    def ask(name="", status=200, **body):
        address = f"{origin}/{token}/study{name}"
        answer = http.post(address, json=body) if name else http.get(address)
        assert answer.status_code == status, answer.text
        return answer.json

    return ask


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_cell_changes_and_the_rest_of_a_labs_own_table_stays(tmp_path, encoding, separator):
    path = tmp_path / "study.csv"
    rows = ["Mouse|File|Genotype|Notes", "m1|a.edf|WT|Müller", "", "# later|||", "m2|b.edf|KO|x"]
    path.write_bytes("\r\n".join(rows).replace("|", separator).encode(encoding))
    set_cell(path, NO_OPTIONS, 1, "group", "+/-")
    set_cell(path, NO_OPTIONS, 0, "condition", "day; one, µ")
    assert [(e.animal, e.group, e.extra) for e in read_manifest(path)] == [
        ("m1", "WT", {"notes": "Müller", "condition": "day; one, µ"}),
        ("m2", "+/-", {"notes": "x"}),
    ]
    assert f"Mouse{separator}File" in (text := path.read_text("utf-8-sig")) and "# later" in text
    with pytest.raises(CagesideError, match="dose_time"):
        set_cell(path, NO_OPTIONS, 0, "dose_time", "after lunch")


def test_a_recording_keeps_its_number_as_rows_move_and_files_arrive(tmp_path):
    first = write_mouse(tmp_path / "lab", hours=0.02)
    folder, manifest = first.parent, first.with_name("study.csv")
    first.with_name("n.edf").write_bytes(first.read_bytes())
    manifest.write_text("animal,recording\na,m.edf\nb,n.edf\n")
    with Viewer(folder) as viewer:
        ask = study_of(viewer)
        manifest.write_text("animal,recording\nb,n.edf\na,m.edf\n")
        first.with_name("rat 7.edf").write_bytes(first.read_bytes())
        assert ask("/cell", number=0, column="group", text="KO")["unlisted"] == ["rat 7.edf"]
        ask("/cell", 400, number=0, column="recording", text="../elsewhere.edf")
        rows = ask("/add")["rows"]
    found = [(row["number"], row["cells"]["animal"], row["cells"]["group"]) for row in rows]
    assert found == [(1, "b", ""), (0, "a", "KO"), (2, "rat 7", "")]


def test_a_review_started_blind_is_shuffled_alike_each_time_and_cannot_be_ended(tmp_path):
    manifest = tmp_path / "study.csv"
    manifest.write_text("animal,recording\n" + "".join(f"m{n},m{n}.edf\n" for n in range(12)))
    orders = []
    for _ in range(2):
        with Viewer(manifest, choices=Choices(blind=True)) as viewer:
            study_of(viewer)("/blind", 403, blind=False)
            study_of(viewer)("/cell", 403, number=0, column="group", text="KO")
            orders.append([own.job.animal for own in viewer._recordings.numbered.values()])
    listed = [f"m{n}" for n in range(12)]
    assert orders[0] == orders[1] != listed and sorted(orders[0]) == sorted(listed)


def test_a_trigger_and_a_sham_look_alike_to_a_blind_review():
    events = [
        {"onset": 8, "duration": 5, "kind": "trigger", "text": "light"},
        {"onset": 90, "duration": 9, "kind": "sham", "text": "light"},
    ]
    shown = blind.extras({"events": events, "trials": [8, 90], "notes": ["m1.edf"]})["events"]
    assert [event.pop("onset") for event in shown] == [8, 90] and shown[0] == shown[1]


def test_the_kept_choice_of_a_video_opens_and_none_outside_the_folder_is_offered(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("formats") / "video-1", tmp_path / "lab")
    inside, outside = folder / "camera" / "cage 1.mp4", tmp_path / "other.mp4"
    inside.parent.mkdir()
    inside.touch()
    outside.touch()
    (folder / "link.mp4").symlink_to(outside)
    assert find_video(folder / "m.edf", folder / "m.scores.csv") == Video(inside, -12.5)
    assert videos_near(folder / "m.edf") == [inside]
