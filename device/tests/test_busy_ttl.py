"""A camera on a TTL input: every edge is kept, in little room, and is read only when asked for."""

import csv
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from cageside.readers.box_folder import open_box_folder
from cageside_device.amplifiers.driver import Edge, Samples
from cageside_device.storage.recorder import Recorder
from cageside_models.errors import CagesideError
from device.tests.edf_oracles import read_edfio
from device.tests.memory_card import make_counts, make_info

RATE = 400
VERSION_1 = Path(__file__).parent / "formats/recording-1-edf/0001-20260302-070000"


def record(folder, seconds, edges, marks=()):
    recorder, counts = Recorder(folder, make_info(RATE)), make_counts(RATE)
    for second in range(seconds):
        for line, samples in edges.items():
            for index in np.flatnonzero(samples // RATE == second).tolist():
                recorder.add(Edge(int(samples[index]), line, index % 2 == 0))
        for at, text in marks:
            if at == second:
                recorder.add_event(second * RATE + RATE - 1, "mark", text)
        recorder.add(Samples(second * RATE, counts))
    assert recorder.close()
    return recorder


def test_a_camera_that_starts_and_stops_beside_a_lever(tmp_path):
    camera = np.r_[np.arange(0, 100 * 60) * RATE // 60, np.arange(600, 620, 5) * RATE]
    edges = {"TTL1": camera, "TTL2": np.arange(1, 620, 7) * RATE + 3}
    record(tmp_path, 620, edges, [(2, "saline"), (50, "lights off")])
    recording = open_box_folder(tmp_path)
    for line, samples in edges.items():
        found = [(e.onset, e.text) for e in recording.events() if e.text.split()[0] == line]
        assert [each for each in found if "busy" not in each[1]] == [
            (sample / RATE, f"{line} {'low' if index % 2 else 'high'}")
            for index, sample in enumerate(samples.tolist())
        ]
    assert recording.event_count() == len(recording.events())
    assert [e.kind for e in recording.events_without_ttl()] == ["mark", "storage", "mark"]
    table = (tmp_path / "events.csv").read_text()
    assert table.count(",ttl,TTL2") == len(edges["TTL2"]) and "615,0," in table
    (edf,) = tmp_path.glob("*.edf")
    assert {"mark: saline", "mark: lights off"} <= {a.text for a in read_edfio(edf).annotations}


def test_a_camera_takes_little_room_and_that_room_is_counted(tmp_path):
    recorder = record(tmp_path, 300, {"TTL1": np.arange(300 * 60) * RATE // 60})
    assert (tmp_path / "ttl.csv").stat().st_size * 12 < 600_000  # an hour
    written = sum(p.stat().st_size for p in tmp_path.iterdir() if p.suffix != ".json")
    scores = 86_400 * 70 / 4
    assert recorder.status().bytes_per_day == pytest.approx(written * 288 + scores, rel=0.01)


def test_a_folder_with_every_edge_in_its_events_opens_in_little_memory(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "r")
    edges = "3,0,2026-03-02T07:00:03.000,ttl,TTL1 high,300\n" * 100_000
    mark = '4,0,2026-03-02T07:00:04.000,mark,"a,ttl,TTL1",400\n'
    with (folder / "events.csv").open("a") as file:
        file.write(edges + mark + edges)
    tracemalloc.start()
    recording = open_box_folder(folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 20
    assert [e.text for e in recording.events_without_ttl()] == [
        "lost",
        "saline, i.p.",
        "a,ttl,TTL1",
    ]
    assert recording.event_count() == 200_004
    with (folder / "events.csv").open("a") as file:
        file.write("soon,0,,mark,x,0\n")
    with pytest.raises(CagesideError, match="line 200006 "):
        open_box_folder(folder)


def test_no_mark_is_a_formula_and_each_reads_back_as_it_was_typed(tmp_path):
    texts = ["=1+1", "+5 mg", "-5 mg, i.p.", "@home", "'=quoted", "'plain", '=A("b")']
    record(tmp_path, 1, {}, [(0, text) for text in texts])
    with (tmp_path / "events.csv").open(newline="") as file:
        assert all(row["text"].startswith("'") for row in csv.DictReader(file))
    assert [event.text for event in open_box_folder(tmp_path).events()] == texts
