import numpy as np
import pytest

from cageside_models.errors import CagesideError
from cageside_models.rules import Rules

LETTERS = "WNRAU"


def applied(rules, text, seconds=4.0):
    stages = rules.apply(np.array([LETTERS.index(c) for c in text], np.int8), seconds)
    return "".join(LETTERS[stage] for stage in stages)


def test_rules_are_off_unless_asked_for():
    cataplexy = "W" * 20 + "RR" + "W" * 20
    assert applied(Rules(), cataplexy) == cataplexy


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("NNNWNNNRRWWW", "NNNNNNNNNWWW"),
        ("NNNWWWNNN", "NNNWWWNNN"),
        ("WNNNR", "WNNNR"),
        ("NNNANNNUWNNN", "NNNANNNUWNNN"),
    ],
)
def test_minimum_bout(before, after):
    assert applied(Rules(min_bout=12), before) == after


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("WWNRWW", "WWWWWW"),
        ("WWNNRWW", "WWNNRWW"),
        ("NWRWW", "NWRWW"),
        ("WWAWW", "WWAWW"),
    ],
)
def test_short_sleep_inside_long_wake(before, after):
    assert applied(Rules(min_sleep_in_wake=90), before, seconds=30) == after


def test_a_negative_length_is_refused():
    with pytest.raises(CagesideError, match="negative"):
        Rules(min_bout=-1)
