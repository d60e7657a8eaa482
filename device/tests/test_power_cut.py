"""Cutting the power after every write and sync of a short recording."""

import csv
import io
import json
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cageside.readers.box_folder import open_box_folder
from cageside_device.amplifiers.driver import Gap, Samples
from cageside_device.cage.cage import Cage
from cageside_device.config.reader import read_settings
from cageside_device.state import PersistentState
from cageside_device.storage import edf, layout
from cageside_device.storage.folder import FolderWriter
from cageside_device.storage.recovery import recover_cage
from device.tests.edf_oracles import counts_by_library
from device.tests.memory_card import FATES, MemoryCard, make_counts, make_info

FOLDER = Path("/card/m01/0001-20260302-070000")
RATE = 200
GAP = (650, 30)


def record(card, bits, progress):
    """Twelve and a half seconds in two files, committed each second as the recorder does."""
    counts = make_counts(2500, bits)
    first, lost = GAP
    counts[first : first + lost] = counts[first - 1]
    writer = FolderWriter(card, FOLDER, make_info(RATE, bits), '{"epochs": 0}', file_seconds=11)
    at = 0
    while at < len(counts):
        if at == first:
            writer.add(Gap(first, lost, "lost", counts[first - 1]))
            at += lost
        progress[:] = [at + 10]
        if writer.add(Samples(at, counts[at : at + 10])):
            second = at // RATE
            if second % 4 == 3:
                writer.add_event(at, "mark", "lights, off " * 20)
                writer.add_lines("depth.csv", "onset,duration,depth\n", f"{second},4,0.5\n" * 60)
                writer.save("calibration.json", json.dumps({"epochs": second}).encode())
            assert writer.commit()
        at += 10
    assert writer.finish()
    return counts


def cuts(bits):
    card, progress, found = MemoryCard(), [0], []
    card.on_change = lambda: found.append((card.copy(), progress[0]))
    return record(card, bits, progress), found


def check_visible_files(card, counts, info, scratch, seen):
    for name in layout.signal_names(card.names(FOLDER)):
        content = bytes(card.files[FOLDER / name].content)
        if content not in seen:
            seen.add(content)
            (scratch / name).write_bytes(content)
            first, stated = edf.stated_second(content) * RATE, edf.stated_count(content) * RATE
            for found in counts_by_library(scratch / name, info.stream.signal):
                assert np.array_equal(found[:stated], read_padded(counts, first, stated))


def read_padded(counts, first, count):
    return counts[np.minimum(np.arange(first, first + count), len(counts) - 1)]


def check_folder(card, counts, received, scratch):
    if not layout.signal_names(card.names(FOLDER)):
        assert received <= RATE
        return
    recording = open_box_folder(card.export(FOLDER, scratch / "folder"))
    kept = recording.channels[0].sample_count
    assert received - 3 * RATE <= kept <= received
    for channel in range(3):
        assert np.array_equal(recording.read_stored(channel, 0, kept), counts[:kept, channel])
    assert recording.gaps == (((GAP[0] / RATE, GAP[1] / RATE),) if kept > GAP[0] else ())
    assert recording.warnings == []


def check_recovered(card):
    for name in card.names(FOLDER):
        content = bytes(card.files[FOLDER / name].content)
        assert not name.startswith(".")
        if name.endswith(".json"):
            assert json.loads(content).get("state") != "recording"
        elif name.endswith(".csv"):
            assert content.endswith(b"\n")
            assert len({len(row) for row in csv.reader(io.StringIO(content.decode()))}) == 1
        else:
            shape = edf.EdfShape(make_info(RATE, 16 if name.endswith("edf") else 24).stream)
            assert len(content) == shape.offset(edf.stated_count(content))


@pytest.mark.parametrize("bits", [16, 24])
def test_a_cut_at_any_step_loses_at_most_three_seconds_and_leaves_readable_files(bits, tmp_path):
    counts, moments = cuts(bits)
    assert len(moments) > 80
    info, rng, seen = make_info(RATE, bits), np.random.default_rng(bits), set()
    for powered, received in moments:
        for fate in FATES:
            card = powered.after_cut(fate, rng)
            check_visible_files(card, counts, info, tmp_path, seen)
            check_folder(card, counts, received, tmp_path)
            recover_cage(FOLDER.parent, card)
            check_recovered(card)
            check_visible_files(card, counts, info, tmp_path, seen)
            check_folder(card, counts, received, tmp_path)


def test_a_second_cut_during_recovery_does_no_harm(tmp_path):
    counts, moments = cuts(16)
    rng = np.random.default_rng(0)
    second_cuts = []
    for powered, received in moments[30::4]:
        card = powered.after_cut("torn", rng)
        card.on_change = lambda c=card, r=received: second_cuts.append((c.copy(), r))
        recover_cage(FOLDER.parent, card)
    assert len(second_cuts) > 50
    for number, (powered, received) in enumerate(second_cuts):
        card = powered.after_cut(FATES[number % len(FATES)], rng)
        recover_cage(FOLDER.parent, card)
        check_recovered(card)
        check_folder(card, counts, received, tmp_path)
        assert recover_cage(FOLDER.parent, card) == []


def test_after_a_cut_the_next_recording_starts_from_the_last_calibration_saved():
    """The daemon's path: the state file is read, and a Cage made from it gives the calibration."""
    text = """
        box = { data_dir = "/card", control = "control" }
        [[cage]]
        name = "m01"
        amplifier = "pinnacle-8206hr"
        port = "amplifier"
        channels = { EEG1 = "eeg" }
    """
    settings = read_settings(text, "box.toml", Path("/"))
    box = SimpleNamespace(clock=SimpleNamespace(now=lambda: datetime(2026, 3, 2)))

    def boot(card):
        state = PersistentState(settings.data_dir, card)
        return state, Cage(settings.cages[0], None, box, state.cage("m01"))

    card, moments, stored = MemoryCard(), [], None
    state, cage = boot(card)
    card.on_change = lambda: moments.append((card.copy(), {stored, cage.calibration}))
    for refit in range(4):
        cage.saved.calibration = json.dumps({"epochs": refit})
        state.save()
        stored = cage.calibration
        moments.append((card.copy(), {stored}))
    assert len(moments) > 12 and stored == '{"epochs": 3}'
    rng = np.random.default_rng(0)
    for powered, old_or_new in moments:
        for fate in FATES:
            assert boot(powered.after_cut(fate, rng))[1].calibration in old_or_new
