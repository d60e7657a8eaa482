"""Lists of animals, as a table or a BIDS folder."""

from datetime import datetime

import openpyxl
import pytest

from cageside.readers import ReadOptions, choose_channels, open_recording
from cageside.study.draft import save_manifest
from cageside.study.manifest import Entry, is_manifest, read_manifest
from cageside_models.errors import CagesideError
from host.tests.reader_files import counts, edf, save, score_layouts, table

ROWS = [
    ["Study 12"],
    ["Mouse ID", "File", "Labels", "Genotype", "EEG2", "Epoch", "Start", "Dose time"],
    ["Zoë", "raw\\a.edf", "a.csv", "WT", "EEG 2", "2,5", "17.03.2026 07:00", "09:30"],
    [],
    ["007", "", "b.txt", "wt ", "", "", "", ""],
]


def test_a_table_in_text_or_excel(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "mice.xlsx")
    flags = ReadOptions(epoch=4, emg="none")
    own = ReadOptions(epoch=2.5, emg="none", eeg2="EEG 2", start=datetime(2026, 3, 17, 7))
    for path in (
        table(tmp_path / "mice.csv", None, ROWS, ";", encoding="cp1252"),
        tmp_path / "mice.xlsx",
    ):
        assert is_manifest(path)
        assert read_manifest(path, flags) == [
            Entry(
                "Zoë",
                tmp_path / "raw" / "a.edf",
                tmp_path / "a.csv",
                "WT",
                own,
                {"dose_time": "09:30"},
            ),
            Entry("007", None, tmp_path / "b.txt", "WT", flags, {}),
        ]


def test_other_files_are_not_manifests(tmp_path):
    paths = [save(tmp_path / name, lines) for name, (lines, *_) in score_layouts().items()]
    paths += [edf(tmp_path / "x.edf", {"EEG": counts(1, 9)}), tmp_path, tmp_path / "absent"]
    paths += [
        table(tmp_path / "long.csv", ["animal", "time", "labels"], [["m1", 0, "W"], ["m1", 4, "R"]])
    ]
    assert not any(map(is_manifest, paths))


def test_a_code_page_that_is_not_western_is_asked_for(tmp_path):
    path = save(tmp_path / "x.csv", ["animal,recording", "мышь,a.edf"], "cp1251")
    with pytest.raises(CagesideError, match=r"line 2.*give --encoding"):
        read_manifest(path)
    assert read_manifest(path, ReadOptions(encoding="cp1251"))[0].animal == "мышь"


@pytest.mark.parametrize(
    ("row", "message"),
    [(",a.edf,4", "needs an animal"), ("m1,a.edf,four", "not a number"), ("m1,a.edf,400", "range")],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(CagesideError, match=f"line 2: .*{message}"):
        read_manifest(save(tmp_path / "x.csv", ["animal,recording,epoch", row]))


def test_a_bids_folder_goes_through_whatever_its_labs_channels(tmp_path):
    for name, labels in (("sub-10", ["EEG1", "EMG"]), ("sub-2", ["EMG", "EEG1", "EEG2"])):
        run = tmp_path / name / "eeg" / f"{name}_task-sleep_run-1"
        edf(run.with_name(f"{run.name}_eeg.edf"), dict.fromkeys(labels, counts(1, 128)))
        save(run.with_name(f"{run.name}_events.tsv"), [])
    save(tmp_path / "participants.tsv", ["participant_id\tlab\tgroup", "sub-2\tlab_3\tKO"])
    first, second = read_manifest(tmp_path)
    assert (first.animal, first.group, second.animal, second.group) == (
        "sub-2",
        "KO",
        "sub-10",
        None,
    )
    assert first.extra == {"task": "sleep", "run": "1", "lab": "lab_3"}
    assert first.scores.name == "sub-2_task-sleep_run-1_events.tsv"
    assert choose_channels(open_recording(first.recording), first.options) == {"eeg": 1, "emg": 0}
    assert read_manifest(tmp_path, ReadOptions(eeg="EEG2"))[0].options.eeg == "EEG2"


def test_the_real_hypnograms_are_92_mice_of_five_labs(real_data):
    entries = read_manifest(real_data / "mouse-hypnograms")
    assert len({entry.animal for entry in entries}) == 92
    assert len({entry.extra["lab"] for entry in entries}) == 5


def test_merged_group_cells_hold_for_all_their_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Animal", "EDF file", "Group"], ["m1", "a.edf", "WT"], ["m2", "b.edf"]):
        book.active.append(row)
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "study.xlsx")
    entries = read_manifest(tmp_path / "study.xlsx")
    assert [(e.recording.name, e.group) for e in entries] == [("a.edf", "WT"), ("b.edf", "WT")]


@pytest.mark.parametrize("headings", ["Animal,Raw data,Group", "Ear tag,Recording,Group"])
def test_unknown_headings_are_told_as_a_manifests(tmp_path, headings):
    path = save(tmp_path / "x.csv", [headings, "m1,m1.edf,WT"])
    assert is_manifest(path)
    with pytest.raises(CagesideError, match="needs a column named animal, and one named recording"):
        read_manifest(path)


def test_a_draft_lists_every_recording_and_reads_back(cli, tmp_path):
    for name in ("Müller/m01_drug.edf", "Müller/m01_baseline.edf", "Mouse 2/day1.edf"):
        edf(tmp_path / "raw" / name, {"EEG": counts(1, 128)})
    done = cli("manifest", "raw", cwd=tmp_path)
    assert "3 recordings of 2 animals" in done.stdout and "guessed" in done.stderr
    entries = read_manifest(tmp_path / "study.csv")
    assert [e.animal for e in entries] == ["Mouse 2", "m01", "m01"]
    assert all(e.recording.is_file() for e in entries)
    assert "left alone" in cli("manifest", "raw", cwd=tmp_path, status=2).stderr

    rows = [{"animal": "007", "recording": entries[0].recording, "group": "-/-"}]
    save_manifest(rows, tmp_path / "study.csv", replace=True)
    assert read_manifest(tmp_path / "study.csv") == [
        Entry("007", rows[0]["recording"], None, "-/-")
    ]
