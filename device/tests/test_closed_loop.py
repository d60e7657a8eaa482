"""Trigger rules, the controller that times them, and the GPIO lines."""

import sys
import time
from dataclasses import replace
from datetime import time as clock_time
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside_device.closed_loop import controller as controller_module
from cageside_device.closed_loop.controller import Controller
from cageside_device.closed_loop.gpio import Chip, GpioLines, find_chip
from cageside_device.closed_loop.rules import Ended, Trial, Trials, Verdict, is_sham, pulse_level
from cageside_device.config.settings import Rule
from cageside_device.toml_table import Hours
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality, Stage
from device.tests.fake_gpiod import fake_gpiod

RULE = Rule("light", Stage.REM, "TTL1", max_on=100, refractory=0)
NOON = clock_time(12)
# R is sure REM, r is doubtful REM, N is NREM, and the others are REM with a reason for doubt.
FLAGS = {"g": Quality.GAP, "p": Quality.PROVISIONAL, "m": Quality.MAINS, "e": Quality.BAD_EMG}


def verdict(epoch, letter="R"):
    stage, sure = Stage.NREM if letter == "N" else Stage.REM, 0.6 if letter == "r" else 0.95
    return Verdict(4 * epoch, 4 * epoch + 4, stage, sure, FLAGS.get(letter, 0))


def spans(letters, moment=NOON, **settings):
    trials = Trials(replace(RULE, **settings), "m01")
    changes = [trials.decide(verdict(n, letter), moment) for n, letter in enumerate(letters + "N")]
    return [(c.trial.onset, c.duration) for c in changes if isinstance(c, Ended)]


@pytest.mark.parametrize(
    ("letters", "settings", "expected"),
    [
        ("NRRRN", {}, [(8, 12)]),
        ("NrrRr", {}, [(16, 4)]),
        ("RRNRRRR", {"min_duration": 12}, [(24, 8)]),
        ("RRRRRRRRR", {"max_on": 6, "refractory": 10}, [(4, 6), (20, 6), (36, 4)]),
        ("RRRRR", {"max_on": 4}, [(4, 4), (12, 4), (20, 4)]),
        ("RgRpRmRe", {}, [(4, 4), (12, 4), (20, 4), (28, 4)]),
        ("RRR", {"hours": Hours(clock_time(19), clock_time(7))}, []),
        ("RRR", {"hours": Hours(clock_time(7), clock_time(19))}, [(4, 12)]),
    ],
)
def test_when_trials_begin_and_end(letters, settings, expected):
    assert spans(letters, **settings) == expected


def test_a_rule_with_hours_waits_while_the_clock_is_wrong():
    assert not spans("RRR", None, hours=Hours(clock_time(7), clock_time(19)))


@given(st.text("RRRRrNgp", max_size=60), st.floats(0.1, 30), st.floats(0, 30), st.floats(0, 20))
def test_no_run_of_stages_breaks_a_limit(letters, max_on, refractory, min_duration):
    found = spans(letters, max_on=max_on, refractory=refractory, min_duration=min_duration)
    for onset, duration in found:
        held = letters[: round(onset / 4)]
        assert 4 * (len(held) - len(held.rstrip("R"))) >= max(4, min_duration - 1e-5)
        assert duration <= max_on
        assert set(letters[round(onset / 4) : int((onset + duration - 1e-5) / 4)]) <= {"R"}
    for (onset, duration), (later, _) in pairwise(found):
        assert later - (onset + duration) >= max(refractory - 1e-5, 0.1)


def test_after_a_fault_no_epoch_that_began_before_it_can_fire():
    trials = Trials(RULE, "m01")
    trials.interrupt(9, "gap")
    assert [type(trials.decide(verdict(n), NOON)) for n in range(4)] == [type(None)] * 3 + [Trial]


def test_the_share_of_shams_is_kept_and_follows_the_seed():
    def draws(cage="m01", **settings):
        return [is_sham(replace(RULE, **settings), cage, n) for n in range(1, 2001)]

    assert sum(draws(sham=0.3)) == pytest.approx(600, abs=60)
    assert not any(draws(sham=0)) and all(draws(sham=1))
    assert draws(sham=0.3, seed=1) != draws(sham=0.3) != draws("m02", sham=0.3)


def test_a_pulse_train_has_its_rate_and_width():
    rule = replace(RULE, pulse_hz=20, pulse_ms=10)
    highs = [ms for ms in range(100) if pulse_level(rule, (ms + 0.5) / 1000)[0]]
    assert highs == [*range(10), *range(50, 60)]
    assert pulse_level(rule, 0.004)[1] == pytest.approx(0.006)
    assert pulse_level(rule, 0.02)[1] == pytest.approx(0.03)


class Bench:
    """A controller with a pin that remembers its levels, and that can be made to fail."""

    def __init__(self, epoch_seconds=60, **settings):
        self.levels, self.log, self.broken = [], [], False
        trials = [Trials(replace(RULE, **settings), "m01")]
        self.controller = Controller(trials, epoch_seconds, self._set, self._note)

    def _set(self, rule, high):
        if self.broken:
            raise OSError("no such device")
        self.levels.append(high)

    def _note(self, onset, kind, text, duration):
        self.log.append((kind, text.partition(" ended by ")[2]))

    def decide(self, epoch=0, age=0.0):
        self.controller.decide(verdict(epoch), NOON, time.monotonic() - age)

    def wait_until(self, condition):
        give_up = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < give_up
            time.sleep(0.01)
        self.controller.close(1000, "stop")


def test_max_on_is_kept_by_the_clock_with_no_further_verdict():
    bench = Bench(max_on=0.05)
    bench.decide()
    bench.wait_until(lambda: bench.levels == [True, False])
    assert bench.log == [("trial", ""), ("trigger", "max_on")]


def test_an_output_that_nothing_renews_goes_off(monkeypatch):
    monkeypatch.setattr(controller_module, "LATEST_SECONDS", 0.2)
    bench = Bench(epoch_seconds=0.01)
    bench.decide(age=-10)
    bench.wait_until(lambda: bench.levels == [True, False])
    assert bench.log[-1] == ("trigger", "scoring was late")


def test_a_pulse_train_reaches_the_pin_and_ends_low():
    bench = Bench(pulse_hz=50, pulse_ms=10)
    bench.decide()
    bench.wait_until(lambda: len(bench.levels) >= 6)
    assert bench.levels == [True, False] * (len(bench.levels) // 2)


def test_a_stale_verdict_or_one_after_closing_fires_nothing():
    bench = Bench()
    bench.decide(age=5)
    bench.controller.close(0, "stop")
    bench.decide(epoch=5)
    assert not bench.levels and not bench.log


def test_a_failing_pin_ends_the_trial_and_is_put_low_once_it_works():
    bench = Bench()
    bench.broken = True
    bench.decide()
    assert bench.log[-1] == ("trigger", "a failed output") and "TTL1" in bench.controller.problem
    bench.broken = False
    bench.wait_until(lambda: bench.levels == [False])


def test_gpio_lines_are_found_by_label_claimed_low_and_left_low(monkeypatch):
    changes = []
    monkeypatch.setitem(sys.modules, "gpiod", fake_gpiod(lambda *change: changes.append(change)))
    assert find_chip(None, [17]).path == "/dev/gpiochip4"
    lines = GpioLines(None, [17])
    lines.set(17, True)
    with pytest.raises(CagesideError, match="cannot be claimed"):
        GpioLines(None, [17])
    lines.close()
    assert changes == [(17, False), (17, True), (17, False)]
    with pytest.raises(CagesideError, match="one of gpio-brcmstb, pinctrl-rp1"):
        find_chip("tegra-gpio", [1])
    monkeypatch.setitem(sys.modules, "gpiod", SimpleNamespace(Chip=None))
    with pytest.raises(CagesideError, match=rf"gpiod 2\.1.* {Path(sys.executable).parent}/"):
        find_chip(None, [17])


def test_the_real_gpiod_takes_the_calls_that_the_fake_takes(require, monkeypatch, tmp_path):
    require(find_spec("gpiod"), "gpiod is not installed")
    (tmp_path / "chip").touch()
    monkeypatch.setattr(
        "cageside_device.closed_loop.gpio.find_chip", lambda *_: Chip(str(tmp_path / "chip"), "")
    )
    with pytest.raises(CagesideError, match=r"cannot be claimed \(\[Errno"):
        GpioLines(None, [17])
