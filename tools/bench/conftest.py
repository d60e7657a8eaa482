"""Benchmarks report and never assert a time. Run them with tools/bench/run.sh."""

import pytest

_notes = []


@pytest.fixture
def note():
    """Add a line to the end of the report."""
    return _notes.append


def pytest_terminal_summary(terminalreporter):
    for line in _notes:
        terminalreporter.write_line(line)
