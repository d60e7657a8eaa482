"""Pulling and deleting recordings."""

import os

import edfio
import numpy as np
import pytest

from cageside.box import Refused
from cageside.readers.box_folder import open_box_folder
from cageside_models.errors import CagesideError
from hil_tests.rig import RATE, noise, score_rows, stored_counts, wait_for


def test_pulls_during_a_recording_fetch_only_what_is_new_and_always_open(rig):
    counts, fetched = noise(120), 0
    with rig.amplifier(counts, 40) as amplifier:
        rig.configure(file_seconds=50)
        wait_for(lambda: (rig.status()["storage"] or {}).get("saved_samples"))
        while not amplifier.finished.wait(0.3):
            pulled = rig.box.pull(rig.out, rig.name)
            fetched += pulled.bytes
            assert not pulled.warnings
            for path in pulled.folders[0].glob("*.edf"):
                read = edfio.read_edf(path)
                assert len(read.to_bytes()) == path.stat().st_size
            so_far = stored_counts(open_box_folder(pulled.folders[0]))
            assert np.array_equal(so_far, counts[: len(so_far)])
        rig.wait_for_samples(len(counts))
        rig.box.stop()
    fetched += rig.box.pull(rig.out, rig.name).bytes
    assert np.array_equal(stored_counts(rig.finish()), counts)
    assert fetched < 1.4 * rig.box.recordings(rig.name)[0]["bytes"]
    assert rig.box.pull(rig.out, rig.name).bytes == 0


def test_scores_come_alone_and_a_broken_pull_goes_on_from_where_it_broke(rig):
    counts = noise(200)
    rig.record(counts)
    (folder,) = rig.box.pull(rig.out, rig.name, scores_only=True).folders
    assert len(score_rows(folder)) == 50 and not list(folder.glob("*.edf"))

    def interrupt(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rig.box.pull(rig.out, rig.name, progress=interrupt)
    assert not list(folder.glob("*.edf"))
    assert 0 < rig.box.pull(rig.out, rig.name).bytes < 0.45 * counts.size * 2
    assert np.array_equal(stored_counts(open_box_folder(folder)), counts)
    assert not list(folder.glob(".*"))


def test_a_file_edited_here_is_kept_beside_the_boxs(rig):
    rig.record(noise(20))
    (folder,) = rig.box.pull(rig.out, rig.name).folders
    for name in ("scores.csv", "recording.json"):
        original = (folder / name).read_bytes()
        (folder / name).write_bytes(edited := original.replace(b"4", b"5"))
        (warning,) = rig.box.pull(rig.out, rig.name).warnings
        assert (folder / name).read_bytes() == original
        assert (folder / warning.split()[-1]).read_bytes() == edited


def test_only_a_finished_recording_with_a_perfect_copy_is_deleted(rig):
    with rig.amplifier(noise(100), 10):
        rig.configure()
        wait_for(lambda: (rig.status()["storage"] or {}).get("saved_samples", 0) > 2 * RATE)
        name = rig.status()["recording"]
        rig.box.pull(rig.out, name)
        with pytest.raises(CagesideError, match=r"still being recorded|is missing"):
            rig.box.delete(name, rig.out)
        rig.box.stop()
    with pytest.raises(CagesideError, match="is missing"):
        rig.box.delete(name, rig.folder / "elsewhere")
    (folder,) = rig.box.pull(rig.out, name).folders

    signal = next(folder.glob("*.edf"))  # a bit that rots, leaving size and date as they were
    stat, content = signal.stat(), bytearray(signal.read_bytes())
    content[3000] ^= 1
    signal.write_bytes(content)
    os.utime(signal, (stat.st_atime, stat.st_mtime))
    with pytest.raises(Refused, match="copy differs"):
        rig.box.delete(name, rig.out)
    assert rig.box.pull(rig.out, name, verify=True).files == 1
    assert rig.box.delete(name, rig.out) > len(content)
    assert name not in [each["name"] for each in rig.box.recordings()]

    with rig.amplifier(noise(5), 0):
        rig.box.start()
        assert "/0002-" in wait_for(lambda: rig.status()["recording"])
