from datetime import datetime, time

import pytest

from cageside_models.time_of_day import parse_time_of_day


@pytest.mark.parametrize("layout", ["%H:%M", "%H:%M:%S", "%I:%M %p", " %I:%M:%S%p "])
def test_every_hour_is_read_as_the_standard_library_writes_it(layout):
    for hour in range(24):
        moment = datetime(2026, 3, 2, hour, 5, 9 if "%S" in layout else 0)
        assert parse_time_of_day(moment.strftime(layout)) == moment.time()


def test_the_end_of_the_day_is_midnight():
    assert parse_time_of_day("24:00") == time()


@pytest.mark.parametrize("text", ["", "7", "7:5", "24:01", "25:00", "07:60", "07:00:60", "7:00 x"])
def test_anything_else_is_not_a_time(text):
    assert parse_time_of_day(text) is None
