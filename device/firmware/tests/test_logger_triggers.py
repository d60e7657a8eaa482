"""The trigger pin follows the box's rules, and is low unless everything is healthy."""

import hashlib
from datetime import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cageside import CagesideError
from cageside.logger.configuration import read_configuration
from cageside_device.closed_loop.rules import Ended, Trial, Trials, Verdict, is_sham
from cageside_models.stages import Stage
from device.firmware.tests.native_logger import RATE, NativeLogger, events, frozen, library, sleeper

EPOCH = 4 * RATE


def sleeping(folder, *rule, seconds=100):
    """A logger on a mouse in NREM, started, with a trigger on that stage."""
    baseline = frozen(folder)
    logger = NativeLogger(folder)
    logger.set_up(*baseline, "[[logger.trigger]]", 'name = "light"', 'stage = "NREM"', *rule)
    logger.connect(sleeper()[1][: seconds * RATE])
    logger.start()
    return logger


def held_on(folder):
    logger = sleeping(folder, "max_on = 600")
    logger.run(17)
    assert logger.board.trigger
    return logger


def endings(logger):
    logger.stop()
    found = events(logger.pull_here().folders[0], "trigger")
    return [text.partition("ended by ")[2] for _, _, text, _ in found]


@given(st.binary(max_size=119))
def test_the_digest_is_sha256(text):
    assert library()[1].sha256_head(text, len(text)) == int(
        hashlib.sha256(text).hexdigest()[:16], 16
    )


VERDICTS = st.tuples(
    st.sampled_from([1, 1, 1, 1, 0, 4]),
    st.sampled_from([0.99, 0.9, 0.8, 0.7, 0.3]),
    st.sampled_from([0] * 9 + [8]),
    st.sampled_from([time(7, 30)] * 5 + [time(8), time(23), None]),
    st.sampled_from([False] * 12 + [True]),
)


@settings(suppress_health_check=list(HealthCheck))
@given(
    st.fixed_dictionaries(
        {
            "max_on": st.sampled_from([0.5, 4, 10, 60]),
            "min_probability": st.sampled_from([0, 0.7, 0.8, 0.9]),
            "min_duration": st.sampled_from([0, 4, 9.5]),
            "refractory": st.sampled_from([0, 3, 8]),
            "sham": st.sampled_from([0, 0.5, 1]),
            "seed": st.integers(0, 2**63 - 1),
        },
        optional={"hours": st.sampled_from(['"07:00-08:00"', '"22:00-07:45"'])},
    ),
    st.lists(VERDICTS, min_size=30, max_size=60),
)
def test_trials_are_those_of_the_box(logger, keys, verdicts):
    logger.set_up("[[logger.trigger]]", 'stage = "NREM"', *(f"{k} = {v}" for k, v in keys.items()))
    (rule,) = read_configuration(logger.folder / "logger.toml").rules
    ffi, lib, box = logger.ffi, logger.lib, Trials(rule, "m01")
    ours = ffi.new("rule_trials *")
    lib.trials_init(ours, ffi.addressof(lib.logger.settings.rules, 0), RATE, 0)
    for n, (stage, probability, quality, moment, fault) in enumerate(verdicts):
        probability = float(np.float32(probability))
        if fault:
            expected = box.interrupt(4 * n + 1, "gap")
            change = lib.trials_interrupt(ours, n * EPOCH + RATE, lib.ENDED_BY_GAP)
        else:
            expected = box.decide(
                Verdict(4 * n, 4 * n + 4, Stage(stage), probability, quality), moment
            )
            given = [n * EPOCH, (n + 1) * EPOCH, stage, True, quality, probability]
            second = 3600 * moment.hour + 60 * moment.minute if moment else 2**32 - 1
            change = lib.trials_decide(ours, ffi.new("stage_verdict *", given), second)
        trial = Trial(ours.number, ours.onset / RATE, ours.sham)
        assert change == {type(None): 0, Trial: 1, Ended: 2}[type(expected)]
        if isinstance(expected, Ended):
            assert (expected.trial, expected.duration) == (trial, ours.duration / RATE)
        elif expected:
            assert expected == trial


def test_the_pin_is_high_for_each_real_trial_and_never_for_a_sham(tmp_path):
    logger = sleeping(tmp_path, "max_on = 2.5", "refractory = 1", "sham = 0.5", "seed = 3")
    logger.run(101)
    logger.stop()
    trials = events(logger.pull_here().folders[0], "trigger", "sham")
    (rule,) = read_configuration(tmp_path / "logger.toml").rules
    assert len(trials) > 10 and trials[0][2] == "light: trial 1 ended by max_on"
    assert [kind == "sham" for _, kind, _, _ in trials] == [
        is_sham(rule, "m01", number + 1) for number in range(len(trials))
    ]
    real = [(at, at + round(s * RATE)) for at, kind, _, s in trials if kind == "trigger" and s]
    assert logger.highs() == real


def test_pulses_have_their_rate_and_width(tmp_path):
    logger = sleeping(tmp_path, "max_on = 2", "pulse_hz = 30", "pulse_ms = 10", seconds=20)
    logger.run(21)
    assert [fall - rise for rise, fall in logger.highs()] == [4] * 60
    assert set(np.diff([rise for rise, _ in logger.highs()])) == {13, 14}


def test_every_second_decides_between_epochs(tmp_path):
    logger = sleeping(tmp_path, "max_on = 1", "refractory = 2", "every_second = true", seconds=30)
    logger.run(31)
    assert set(np.diff([rise for rise, _ in logger.highs()])) == {3 * RATE}


def test_one_lost_sample_puts_the_pin_low_at_once(tmp_path):
    logger = held_on(tmp_path)
    logger.board.interrupts_to_miss, lost = 1, logger.board.played
    logger.run(1)
    assert logger.highs()[-1][1] == lost + 1 and endings(logger) == ["gap"]


def test_an_unplugged_amplifier_puts_the_pin_low_at_once(tmp_path):
    logger = held_on(tmp_path)
    logger.board.amplifier.unplugged, lost = True, logger.board.played
    logger.run(20)
    assert logger.highs()[-1][1] == lost and endings(logger) == ["gap"]


def test_a_flat_signal_puts_the_pin_low_at_the_next_decision(tmp_path):
    logger = held_on(tmp_path)
    logger.connect(np.zeros((8 * RATE, 3)))
    logger.run(4)
    assert not logger.board.trigger and "flat" in endings(logger)[0]


@pytest.mark.parametrize(
    ("fault", "seconds", "cause"),
    [
        ("main_loop_hangs", 3.1, "a reset by the watchdog"),
        ("timer_stops", 0.8, "a reset after a fault"),
    ],
)
def test_a_hang_puts_the_pin_low_and_recording_and_trial_numbers_go_on(
    tmp_path, fault, seconds, cause
):
    logger = held_on(tmp_path)
    setattr(logger.board, fault, True)
    logger.run(seconds)
    assert not logger.board.trigger and logger.board.resets == 1
    logger.run(75)
    logger.stop()
    _, resumed = logger.pull_here().folders
    assert events(resumed, "logger")[0][2] == f"resumed after {cause}"
    onset, _, text, _ = events(resumed, "trial")[0]
    assert "trial 2 began" in text and onset >= 60 * RATE  # the refractory time is taken anew


def test_the_interrupt_drops_a_hold_that_scoring_has_not_renewed(tmp_path):
    logger = held_on(tmp_path)
    logger.run(2)
    logger.board.main_loop_hangs = True
    logger.run(2.5)
    assert logger.highs()[-1][1] == 21 * RATE and logger.board.resets == 0
    logger.board.main_loop_hangs = False
    logger.run(1)
    assert not logger.board.trigger and endings(logger) == ["scoring was late"]


def test_a_rule_with_hours_is_held_off_once_the_clock_is_lost(tmp_path):
    logger = sleeping(tmp_path, "max_on = 600", "refractory = 0", 'hours = "00:00-23:59"')
    logger.run(17)
    assert logger.board.trigger
    logger.power_on()
    logger.run(40)
    assert len(logger.highs()) == 1 and not logger.board.trigger


def test_a_low_battery_stops_cleanly_and_for_good(tmp_path):
    logger = held_on(tmp_path)
    logger.board.millivolts = 3400
    logger.run(16)
    assert not logger.board.trigger
    with pytest.raises(CagesideError, match="charge it"):
        logger.start()
    logger.board.millivolts = 3600  # a cell recovers at rest
    logger.power_on()
    assert logger.status()["warnings"] == ["it was stopped by a low battery"]
    assert endings(logger) == ["stop"]


def test_a_replay_never_drives_the_pin(tmp_path):
    logger = sleeping(tmp_path, "max_on = 600", seconds=0)
    logger.stop()
    logger.replay(sleeper()[1][: 20 * RATE])
    assert endings(logger) == ["stop"] and not logger.highs()
