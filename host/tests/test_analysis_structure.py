"""Sleep statistics against cases small enough to count by eye."""

import math
from datetime import datetime, time
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside.analysis import structure, triggers
from cageside.analysis.clock import Clock, whole
from cageside.analysis.table import Pooling, by_animal, mean_and_sem
from cageside.analysis.timeline import Timeline
from cageside.recording import Event
from cageside.scores import Scores
from host.tests.report_helpers import one, timeline_of

LIGHTS = (time(7), time(19))
LONDON = ZoneInfo("Europe/London")


def overall(statistic, timeline, *more):
    return statistic(timeline, whole(timeline.end), *more)


def test_percentages_leave_out_gaps_and_artefacts():
    rows = overall(structure.time_in_stages, timeline_of("WWNNNAU..NNR", 30))
    assert [(row["stage"], row["minutes"], row["percent"]) for row in rows] == [
        ("Wake", 1.0, 25.0),
        ("NREM", 2.5, 62.5),
        ("REM", 0.5, 12.5),
    ]
    assert (rows[0]["artifact_minutes"], rows[0]["unscored_minutes"]) == (0.5, 1.5)


def test_a_label_inside_a_gap_does_not_count_and_leaves_no_sliver():
    timeline = timeline_of("NNWWNN", gaps=[(8.01, 7.98)])
    assert [(row["stage"], row["duration"]) for row in structure.bouts(timeline)] == [
        ("NREM", 8),
        ("NREM", 8),
    ]


def test_a_lost_packet_does_not_cut_a_bout():
    assert len(structure.bouts(timeline_of("NNNN", gaps=[(5.0, 0.01)]))) == 1


def test_a_gap_is_cut_out_of_a_row_that_is_a_whole_bout():
    bouts = structure.bouts(timeline_of("N", 600, gaps=[(100, 50)]))
    assert [(row["onset"], row["duration"]) for row in bouts] == [(0, 100), (150, 450)]


def test_rounded_onsets_do_not_open_gaps():
    onsets = np.round(np.arange(300) * 10 / 3, 2)
    scores = Scores(onsets, np.full(300, 3.33), np.ones(300, np.int8))
    assert len(structure.bouts(Timeline.from_scores(scores))) == 1


def test_bouts_end_at_artefacts_and_only_those_seen_whole_are_whole():
    timeline = timeline_of("WW" + "NNN" + "A" + "N" + "RR" + "W" + "NNNNN" + "W")
    nrem = one(overall(structure.bout_summary, timeline), stage="NREM")
    assert (nrem["bouts"], nrem["mean_seconds"], nrem["median_seconds"]) == (3, 12, 12)
    assert (nrem["longest_seconds"], nrem["whole_bouts"], nrem["whole_mean_seconds"]) == (20, 1, 20)
    assert nrem["bouts_per_hour"] == 3 * 60  # 15 scored epochs are one minute
    classes = [row for row in structure.bout_lengths(timeline) if row["stage"] == "NREM"]
    assert [row["bouts"] for row in classes[:4]] == [1, 1, 1, 0]  # 4, 12 and 20 s
    assert classes[2]["percent_of_stage_time"] == pytest.approx(100 * 20 / 36)


def test_transitions_are_never_counted_across_a_break():
    rows = overall(structure.transitions, timeline_of("WNRWNWA" + "N.R" + "UW" + "NRWWWW"))
    counts = {(row["from"], row["to"]): row["count"] for row in rows if row["count"]}
    assert counts == {
        ("Wake", "NREM"): 3,
        ("NREM", "REM"): 2,
        ("REM", "Wake"): 2,
        ("NREM", "Wake"): 1,
    }
    to_rem = one(rows, **{"from": "NREM", "to": "REM"})
    assert (to_rem["percent_of_exits"], to_rem["per_hour"]) == (pytest.approx(200 / 3), 120)


@given(st.text("WNRAU.", min_size=1, max_size=60))
def test_bouts_and_transitions_match_a_plain_count(letters):
    letters += "W"
    timeline = timeline_of(letters)
    runs = [(key, 4 * len(list(run))) for key, run in groupby(letters) if key in "WNR"]
    assert [(row["stage"][0], row["duration"]) for row in structure.bouts(timeline)] == runs
    for row in overall(structure.transitions, timeline):
        assert row["count"] == list(pairwise(letters)).count((row["from"][0], row["to"][0]))


def test_micro_arousals_are_brief_and_inside_nrem():
    letters = "W" + "NNN" + "W" + "NN" + "WWWW" + "NN" + "WWWWW" + "NN" + "RWN" + "WAN" + "NNNNW"
    (row,) = overall(structure.micro_arousals, timeline_of(letters))
    assert (row["count"], row["mean_seconds"], row["per_nrem_hour"]) == (2, 10, 120)
    assert overall(structure.micro_arousals, timeline_of(letters), 20)[0]["count"] == 3


def test_latencies():
    # In half minutes: NREM at 4, unbroken sleep from 8, REM at 10.
    timeline = timeline_of("WWAW" + "NANW" + "NNRW", 30)
    rows = structure.latencies(timeline)
    assert [(row["to"], row["minutes"], row["unseen_minutes"]) for row in rows] == [
        ("NREM", 2, 0.5),
        ("sustained sleep", 4, 1),
        ("REM", 5, 1),
        ("REM after sleep onset", 3, 0.5),
    ]
    asleep_already = structure.latencies(timeline, since=255, until=290)
    assert asleep_already[0]["minutes"] == 0
    assert math.isnan(one(asleep_already, to="REM")["minutes"])


def test_a_stage_that_never_occurs_has_zero_time_and_no_mean():
    timeline = timeline_of("WWWW")
    assert one(overall(structure.time_in_stages, timeline), stage="REM")["percent"] == 0
    assert math.isnan(one(overall(structure.bout_summary, timeline), stage="REM")["mean_seconds"])
    assert all(math.isnan(row["minutes"]) for row in structure.latencies(timeline))
    assert math.isnan(overall(structure.micro_arousals, timeline)[0]["per_nrem_hour"])


def test_human_stages_are_kept_apart_and_together_are_nrem():
    timeline = timeline_of("WW1223W2R", 30)
    rows = overall(structure.time_in_stages, timeline)
    minutes = {row["stage"]: row["minutes"] for row in rows}
    assert minutes == {"Wake": 1.5, "N1": 0.5, "N2": 1.5, "N3": 0.5, "REM": 0.5}
    assert one(structure.latencies(timeline), to="NREM")["minutes"] == 1
    assert overall(structure.micro_arousals, timeline, 30)[0]["count"] == 1


def test_hours_phases_days_and_zeitgeber_time():
    # From 18:30, in half hours: an hour of NREM across lights-off, then Wake until 08:00.
    timeline = timeline_of("NN" + "W" * 25, 1800)
    clock = Clock(datetime(2026, 3, 2, 18, 30), lights=LIGHTS)

    def minutes(division, stage, *key):
        rows = structure.time_in_stages(timeline, division(timeline.end))
        return {row[key[0]]: row["minutes"] for row in rows if row["stage"] == stage}

    assert minutes(clock.by_hour, "NREM", "hour") == {0: 60} | dict.fromkeys(range(1, 14), 0)
    assert minutes(clock.by_phase, "NREM", "phase") == {"light": 30, "dark": 30}
    assert minutes(clock.by_phase, "Wake", "phase") == {"light": 60, "dark": 690}
    assert minutes(clock.by_day, "Wake", "day") == {1: 690, 2: 60}
    by_zt = minutes(clock.by_zeitgeber_hour, "Wake", "zt")
    assert by_zt == {11: 0, 12: 30, 0: 60} | dict.fromkeys(range(13, 24), 60)
    assert clock.dark(timeline.end) == [(1800, 12.5 * 3600)]


def test_a_bout_across_lights_off_counts_once_where_it_starts():
    timeline = timeline_of("NNWW", 1800)
    phases = Clock(datetime(2026, 3, 2, 18, 30), lights=LIGHTS).by_phase(timeline.end)
    rows = structure.bout_summary(timeline, phases)
    assert one(rows, phase="light", stage="NREM")["mean_seconds"] == 3600
    assert one(rows, phase="dark", stage="NREM")["bouts"] == 0


def test_a_reversed_light_cycle():
    clock = Clock(datetime(2026, 3, 2, 12), lights=(time(22), time(8)))
    assert clock.dark(86400) == [(0, 10 * 3600), (20 * 3600, 86400)]


@pytest.mark.parametrize(("start", "hours"), [((3, 28), 23), ((10, 24), 25)])
def test_a_day_with_a_clock_change_keeps_its_true_length(start, hours):
    timeline = timeline_of("W" * 60, 3600)
    clock = Clock(datetime(2026, *start, 7), LONDON, LIGHTS)
    days = structure.time_in_stages(timeline, clock.by_day(timeline.end))
    assert [row["minutes"] / 60 for row in days if row["stage"] == "Wake"] == [
        hours,
        24,
        36 - hours,
    ]
    assert one(days, day=2, stage="Wake")["time"][11:16] == "07:00"
    phases = structure.time_in_stages(timeline, clock.by_phase(timeline.end, each_day=True))
    assert one(phases, day=1, phase="dark", stage="Wake")["minutes"] == (hours - 12) * 60
    assert set(np.diff(clock.by_hour(timeline.end).edges)) == {3600}


def test_trigger_and_sham_outcomes():
    timeline = timeline_of("NRRW" + "NRRRRRN" + "RRAWW" + "NN", 20)
    events = [
        Event(40, 5, "trigger", "rem: trial 1 ended by max_on"),  # wakes 20 s later
        Event(120, 5, "sham", "rem: trial 2 ended by max_on"),  # REM for 80 s more
        Event(240, 5, "trigger", "rem: trial 3 ended by gap"),  # an artefact hides the outcome
        Event(320, 5, "trigger", "rem: trial 4 ended by max_on"),  # Wake up to this instant
        Event(50, 0, "mark", "not a trial"),
    ]
    tried = triggers.trials(timeline, events)
    assert [(row["stage"], row["next_stage"], row["woke"]) for row in tried] == [
        ("REM", "Wake", True),
        ("REM", "NREM", False),
        ("REM", None, None),
        ("Wake", "NREM", None),
    ]
    real, sham = triggers.outcomes(timeline, tried)
    assert (real["rule"], real["trials"], real["percent_woke"]) == ("rem", 3, 100)
    assert real["percent_in_rem"] == pytest.approx(200 / 3)
    assert (sham["percent_woke"], sham["mean_bout_left_seconds"]) == (0, 80)
    later = one(triggers.course(timeline, tried), kind="trigger", seconds=22, stage="Wake")
    assert (later["trials"], later["percent"]) == (2, 50)


def test_the_animal_is_the_unit_of_a_group_mean():
    animals = [[(10, 30), (50, 10)], [(40, 5)], [(60, 900)], [(math.nan, 0)]]
    pooling = Pooling((), {"percent": "minutes"})
    pooled = [by_animal([{"percent": p, "minutes": m} for p, m in own], pooling) for own in animals]
    values = np.array([row["percent"] for (row,) in pooled])
    mean = mean_and_sem(values)
    assert (mean["mean"], mean["n"]) == (40, 3)  # of 20, 40 and 60, whose SD is 20
    assert mean["sem"] == pytest.approx(20 / math.sqrt(3))
    assert math.isnan(mean_and_sem(values[:1])["sem"])


def test_a_few_last_seconds_do_not_stand_for_an_hour_in_a_group_mean():
    pooling = Pooling(("hour", "stage"), {"percent": "scored_minutes"}, "scored_minutes")
    for letters, expected in (("W" * 120 + "N", []), ("W" * 210 + "N" * 30, [25])):
        timeline = timeline_of(letters, 30)
        rows = by_animal(structure.time_in_stages(timeline, Clock().by_hour(timeline.end)), pooling)
        assert [r["percent"] for r in rows if (r["hour"], r["stage"]) == (1, "NREM")] == expected
