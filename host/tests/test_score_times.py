"""The times in a score file: stated spans, short times, summer time and the order of dates."""

from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from cageside.readers import ReadOptions, open_input
from cageside.score_files import read_scores
from cageside_models.errors import CagesideError
from host.tests.reader_files import BANDS, save

CASES = Path(__file__).parent / "cases"
NAMES = ["Wake", "NREM", "REM", "Wake", "NREM", "Wake"]


def read(tmp_path, lines, name="x.csv", **flags):
    return read_scores(save(tmp_path / name, lines), ReadOptions(**flags))


def spans(scores):
    """Each bout's onset, duration and stage."""
    found = []
    for onset, duration, label in zip(scores.onsets, scores.durations, scores.labels, strict=True):
        if found and found[-1][2] == label and abs(sum(found[-1][:2]) - onset) < 1e-6:
            found[-1] = (found[-1][0], found[-1][1] + duration, label)
        else:
            found.append((onset, duration, label))
    return found


def day_number(moment):
    return f"{(moment - datetime(1899, 12, 30)) / timedelta(days=1):.6f}"


SPELLINGS = {
    "start,end": lambda a, b, s: f"{a},{b}",
    "Start,Stop": lambda a, b, s: f"{a:%X},{b:%X}",
    "date,start,end": lambda a, b, s: f"{a:%d.%m.%Y},{a:%X},{b:%X}",
    "start date,start time,end date,end time": lambda a, b, s: f"{a:%F,%X},{b:%F,%X}",
    "onset,duration": lambda a, b, s: f"{a},{s}",
    "time,duration (min)": lambda a, b, s: f"{a:%X},{s / 60}",
    "time,duration": lambda a, b, s: f"{a},{timedelta(seconds=s)}",
    "Start,End": lambda a, b, s: f"{day_number(a)},{day_number(b)}",
    "Begin,Duration": lambda a, b, s: f"{day_number(a)},{s}",
}


@pytest.mark.parametrize("header", SPELLINGS)
@pytest.mark.parametrize("onsets", [range(0, 3600, 600), [0, 1260, 1620, 3720, 6120, 6180]])
@pytest.mark.parametrize("seconds", [20, 60])
def test_sparse_labels_keep_their_stated_length(tmp_path, header, onsets, seconds):
    start = datetime(2026, 1, 15, 23, 39, 50)
    times = [(start + timedelta(0, at), start + timedelta(0, at + seconds)) for at in onsets]
    rows = [f"{SPELLINGS[header](*t, seconds)},{n}" for t, n in zip(times, NAMES, strict=True)]
    scores = read(tmp_path, [f"{header},stage", *rows])
    assert spans(scores) == [(at, seconds, n) for at, n in zip(onsets, NAMES, strict=True)]
    assert scores.start in (start, None) and not scores.warnings


def test_one_long_row_among_epochs_keeps_its_length(tmp_path):
    rows = [f"07:{n:02d}:{s:02d},4,Wake" for n in (0, 1) for s in range(0, 60, 4)]
    scores = read(tmp_path, ["time,duration,stage", *rows, "07:02:00,40,REM", "07:03:00,4,NREM"])
    assert spans(scores) == [(0, 120, "Wake"), (120, 40, "REM"), (180, 4, "NREM")]


@pytest.mark.parametrize("header", ["time,end", "start,end"])
def test_stated_seconds_are_not_moved_to_zero(tmp_path, header):
    scores = read(tmp_path, [f"{header},stage", "600,640,Wake", "640,700,NREM"])
    assert spans(scores) == [(600, 40, "Wake"), (640, 60, "NREM")]


def test_a_log_of_changes_is_in_seconds_and_its_last_bout_is_in_doubt(tmp_path):
    onsets = [600, 1800, 3300, 3420, 6000, 7500]
    scores = read(tmp_path, ["time,stage", *map("{},{}".format, onsets, NAMES)])
    assert [span[0] for span in spans(scores)] == onsets
    assert "line 7: each row was read as lasting until the next" in scores.warnings[0]


def test_sparse_bouts_counted_in_epochs_include_their_last(tmp_path):
    scores = read(tmp_path, ["start_epoch,end_epoch,stage", "1,3,Wake", "11,11,REM"], epoch=4)
    assert spans(scores) == [(0, 12, "Wake"), (40, 4, "REM")]


def test_durations_in_an_unnamed_unit_are_told_by_the_starts(tmp_path):
    rows = ["07:00:00,20,W", "07:20:00,25,NR", "07:45:00,2,R", "07:47:00,43,W", "08:30:00,5,NR"]
    scores = read(tmp_path, ["start,duration,stage", *rows])
    assert [span[1] / 60 for span in spans(scores)] == [20, 25, 2, 43, 5]
    assert "units of 60 s" in scores.warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["0,0.25,Wake", "0.25,0.3,NREM", "0.3,0.7,REM"], "name the unit"),
        (["0,40,Wake", "40,30,NREM", "80,90,REM"], "line 3: it has no onset, or no duration"),
        (["07:00:00,soon,Wake", "07:01:00,07:03:00,REM"], "line 2: 'soon' is not a time"),
    ],
)
def test_spans_that_cannot_be_are_refused(tmp_path, rows, message):
    with pytest.raises(CagesideError, match=message):
        read(tmp_path, ["start,end,stage", *rows])


CLOCK = ["07:00", "07:20", "07:45", "07:47", "08:30", "08:55", "09:00"]
MINUTES = [20, 25, 2, 43, 25, 5]


@pytest.mark.parametrize(("heading", "unit"), [("", 60), (" (hh:mm)", 60), (" (mm:ss)", 1)])
def test_short_times_are_hours_and_minutes_at_start_and_end_alike(tmp_path, heading, unit):
    expected = [minutes * unit for minutes in MINUTES]
    scores = read(
        tmp_path, [f"start{heading},end,stage", *map("{},{},{}".format, CLOCK, CLOCK[1:], NAMES)]
    )
    assert [span[1] for span in spans(scores)] == expected
    assert ["(mm:ss)" in warning for warning in scores.warnings] == ([] if heading else [True])
    log = read(tmp_path, [f"time{heading},stage", *map("{},{}".format, CLOCK, NAMES)])
    assert [span[1] for span in spans(log)][:-1] == expected[:-1]


def test_short_durations_are_read_as_the_starts_require(tmp_path):
    for starts, unit in ((CLOCK, 60), ([f"07:{time}" for time in CLOCK], 1)):
        rows = map("{},0:{:02d},{}".format, starts, MINUTES, NAMES)
        scores = read(tmp_path, ["start,duration,stage", *rows])
        assert [span[1] for span in spans(scores)] == [minutes * unit for minutes in MINUTES]


def test_bands_a_minute_apart_are_refused_and_epochs_in_minutes_and_seconds_are_read(tmp_path):
    def bands(step, first, count, wrap, **flags):
        times = [divmod((first + step * n) % wrap, 60) for n in range(count)]
        rows = [f"{a:02d}:{b:02d},9,8,7,6,5,4" for a, b in times]
        path = save(tmp_path / "x.csv", [",".join(["Time", *BANDS]), *rows])
        return open_input(path, ReadOptions(**flags))

    for first, count in ((420, 600), (420, 1440), (0, 600)):
        with pytest.raises(CagesideError, match="60 s apart"):
            bands(1, first, count, 1440)
    for opened in (bands(4, 420, 999, 3600), bands(4, 420, 50, 3600, epoch=4)):
        assert (opened.epochs.seconds, opened.warnings) == (4, [])
    assert "read as minutes:seconds" in bands(4, 0, 50, 3600).warnings[0]


@pytest.mark.parametrize("name", ["spring.csv", "autumn.csv"])
def test_bouts_across_summer_time(name):
    scores = read_scores(CASES / name)
    assert (scores.duration, Counter(scores.labels)["NREM"] * 4) == (9756, 5068)
    assert ["summer time" in warning for warning in scores.warnings] == [True]


@pytest.mark.parametrize("header", ["start,end", "onset,duration", "Start,End", "time"])
@pytest.mark.parametrize("change", [600, 900])  # between two bouts, and inside one
@pytest.mark.parametrize(
    ("night", "hours"),
    [("03-29 02", 1), ("03-29 01", 1), ("03-08 02", 1), ("10-25 03", -1), ("11-01 02", -1)],
)
def test_summer_time_in_any_kind_of_bout_table(tmp_path, header, change, night, hours):
    edges = [0, 240, 600, 1400, 1500, 2400, 2500]
    begun = datetime.fromisoformat(f"2026-{night}:00") - timedelta(seconds=change)
    wall = [begun + timedelta(seconds=at, hours=hours * (at >= change)) for at in edges]
    spell = SPELLINGS.get(header, lambda a, b, s: a)
    rows = map(spell, wall, wall[1:], np.diff(edges))
    scores = read(tmp_path, [f"{header},stage", *map("{},{}".format, rows, NAMES)])
    assert spans(scores) == list(zip(edges, np.diff(edges), NAMES, strict=False))
    assert f"moves {hours:+d} h" in scores.warnings[0]


def test_a_long_bout_is_true_on_other_nights_and_a_gap_over_a_change_is_in_doubt(tmp_path):
    def night(day, end, zone=""):
        times = [f"2026-03-{day} {time}:00{zone}" for time in ("01:00", end, "03:30", "03:40")]
        return read(
            tmp_path, ["start,end,stage", "{},{},Wake".format(*times), "{2},{3},REM".format(*times)]
        )

    for scores in (night(22, "03:30"), night(28, "03:30"), night(29, "03:30", "+09:00")):
        assert (scores.duration, scores.warnings) == (9600, [])
    sparse = night(29, "01:10")
    assert sparse.duration == 9600 and "an hour out" in sparse.warnings[0]


def sleepsign(date, *titles):
    rows = [f"{date} 07:00:{4 * n:02d}\t{n}\tW" for n in range(9)]
    return ["Result analysis file name\tm.raf", *titles, "", "Time\tEpoch No.\tStage", "", *rows]


@pytest.mark.parametrize("date", ["2/3/2026", "02/03/2026"])
def test_sleepsign_has_no_date_order_of_its_own(tmp_path, date):
    scores = read(tmp_path, sleepsign(date))
    assert scores.start is None and "--date-order" in scores.warnings[0]
    assert scores.details["time_of_day"] == 7 * 3600
    for scores in (
        read(tmp_path, sleepsign(date), date_order="mdy"),
        read(tmp_path, sleepsign(date, "Memo\t20260203_m1")),
        read(tmp_path, sleepsign(date), "m1_2026-02-03.txt"),
    ):
        assert (scores.start, scores.warnings) == (datetime(2026, 2, 3, 7), [])


def test_sirenias_usual_order_is_used_with_a_warning(tmp_path):
    rows = [f"{n + 1},02/03/2026 07:00:{n}0,02/03/2026 07:00:{n + 1}0,1,Wake" for n in range(5)]
    scores = read(tmp_path, ["Epoch #,Start Time,End Time,Score #, Score", *rows])
    assert scores.start == datetime(2026, 2, 3, 7) and "--date-order" in scores.warnings[0]


def test_a_missing_duration_is_filled_only_where_rows_follow_on(tmp_path):
    rows = ["onset,duration,stage", "0,,Wake", "600,{},NREM", "1200,{},REM"]
    assert spans(read(tmp_path, [row.format(600) for row in rows]))[0] == (0, 600, "Wake")
    with pytest.raises(CagesideError, match="line 2: it has no onset, or no duration"):
        read(tmp_path, [row.format(20) for row in rows])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["1:10:00,1:20:00,W", "1:19:00,1:25:00,NR", "1:25:00,1:27:00,R"], "inside another row"),
        (["7:00:00,7:09:00,W", "22:00:00,22:09:00,W", "7:09:00,7:20:00,NR"], "grouped by stage"),
    ],
)
def test_rows_out_of_order_are_no_change_of_clock_or_day(tmp_path, rows, message):
    with pytest.raises(CagesideError, match=message):
        read(tmp_path, ["start,end,stage", *rows])


def test_bands_and_stages_with_late_onsets_stay_together(tmp_path):
    rows = [f"{600 + 4 * n},9,8,7,6,5,4,Wake" for n in range(9)]
    scores = read(tmp_path, [",".join(["onset", *BANDS, "stage"]), *rows])
    measured = np.flatnonzero(open_input(tmp_path / "x.csv").epochs.quality == 0)
    assert (measured * 4).tolist() == scores.onsets.tolist() == list(range(600, 636, 4))


@pytest.mark.parametrize("heading", ["onset", "Date", ""])
def test_day_numbers_under_any_likely_heading(tmp_path, heading):
    start = datetime(2026, 3, 2, 7)
    rows = [f"{day_number(start + timedelta(seconds=20 * n))},Wake" for n in range(30)]
    scores = read(tmp_path, [f"{heading},stage", *rows])
    assert (scores.epoch_seconds, scores.duration) == (20, 600)
    assert scores.start == start


@pytest.mark.parametrize(
    ("opening", "row"),
    [
        (["from,to,stage"], "07:{0}0:00,07:{0}0:20,{1}"),
        (["from (s),to (s),stage"], "{2},{3},{1}"),
        (["begin,finish,stage"], "07:{0}0:00,07:{0}0:20,{1}"),
        (["Epoch length: 20 s", "time,stage"], "07:{0}0:00,{1}"),
        ([], "07:{0}0:00,07:{0}0:20,{1}"),
        ([], "{2},{3},{1}"),
        ([], "{2},20,{1}"),
    ],
)
def test_sparse_labels_under_other_headings_or_none(tmp_path, opening, row):
    rows = [row.format(n, name, 600 * n, 600 * n + 20) for n, name in enumerate(NAMES)]
    assert spans(read(tmp_path, opening + rows)) == [(600 * n, 20, s) for n, s in enumerate(NAMES)]


def test_rows_far_apart_without_a_length_are_stretched_only_with_a_warning(tmp_path):
    scores = read(tmp_path, ["ZT,stage", *(f"0:{n}0,{name}" for n, name in enumerate(NAMES))])
    assert scores.duration == 3600 and "lasting the 600 s" in scores.warnings[0]


def test_ends_alone(tmp_path):
    scores = read(tmp_path, ["end,stage", "28,Wake", "64,NREM", "76,REM"])
    assert spans(scores) == [(0, 28, "Wake"), (28, 36, "NREM"), (64, 12, "REM")]


def test_numbered_epochs_with_only_the_clock_at_their_end(tmp_path):
    rows = [f"{n + 1},07:00:{4 * n + 4:02d},Wake" for n in range(9)]
    assert read(tmp_path, ["epoch,end,stage", *rows], epoch=4).duration == 36
    with pytest.raises(CagesideError, match="an end but no start"):
        read(tmp_path, ["end,stage", *map("{}:00,{}".format, CLOCK, NAMES)], epoch=4)
