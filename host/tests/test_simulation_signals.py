"""The simulated signals, measured with SciPy."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from cageside.scores import Scores
from cageside.simulation import draw_animal, draw_rig, simulate
from cageside.simulation.animal import Calm
from cageside_models.errors import CagesideError
from cageside_models.stages import RODENT_STAGES, Stage

WAKE, NREM, REM = RODENT_STAGES


def hypnogram(*bouts, seconds=4.0):
    stages = np.concatenate([np.full(count, stage, np.int8) for stage, count in bouts])
    return Scores(np.arange(len(stages)) * seconds, np.full(len(stages), seconds), stages)


EVERY_STAGE = hypnogram(*[(WAKE, 150), (NREM, 120), (REM, 50)] * 4)


def clean_rig(animal, **changes):
    """A rig that adds nothing, so that the animal can be measured."""
    nothing = ("mains_in_eeg", "mains_in_emg", "artefacts_per_minute", "cable_sway", "gain_drift")
    settings = dict.fromkeys((*nothing, "heart_in_emg", "muscle_in_eeg", "baseline_drift"), 0.0)
    settings |= {"eeg_low_pass_hz": None, "eeg_high_pass_hz": 0.3, "eeg_range_uv": 1000}
    settings |= {"emg_rectified": False, "mains_notch": False, "eeg_noise": 0.001}
    return replace(draw_rig(0, animal), **settings | changes)


def clean(seed=0, stages=EVERY_STAGE, animal=None, rate=200, **changes):
    animal = animal or draw_animal(seed)
    rig = clean_rig(animal, **changes)
    return simulate(seed=seed, rate=rate, hypnogram=stages, animal=animal, rig=rig)


def spectra(simulation, channel):
    epochs = simulation.read(channel).reshape(len(simulation.labels), -1)
    return signal.periodogram(epochs, simulation.channels[0].rate, "hann")


def log_power(simulation, channel, low, high):
    hz, power = spectra(simulation, channel)
    return np.log(power[:, (hz >= low) & (hz < high)].sum(axis=1) * hz[1])


def against_nrem(simulation, values):
    means = np.array([values[simulation.labels.stages == s].mean() for s in RODENT_STAGES])
    return means - means[NREM]


@pytest.mark.parametrize("rate", [100, 305.17578125, 2000])
def test_samples_are_the_same_however_they_are_read(rate):
    options = {"hours": 0.5 if rate < 1000 else 0.05, "rate": rate, "seed": 3, "eeg2": True}
    whole, pieces = simulate(**options), pickle.loads(pickle.dumps(simulate(**options)))
    count = whole.channels[0].sample_count
    cuts = [0, *np.sort(np.random.default_rng(0).integers(0, count, 9)), count + 50]
    for channel in range(4):
        backwards = [pieces.read_stored(channel, *cuts[i : i + 2]) for i in range(9, -1, -1)]
        stored = whole.read_stored(channel, 0, count)
        assert stored.dtype == np.int16
        np.testing.assert_array_equal(np.concatenate(backwards[::-1]), stored)


def test_the_joins_between_blocks_leave_no_trace(monkeypatch):
    usual = simulate(hours=0.3, rate=200, seed=1)
    monkeypatch.setattr("cageside.simulation.simulation._BLOCK_SAMPLES", 200 * 37)
    other = simulate(hours=0.3, rate=200, seed=1)
    for channel in range(3):
        np.testing.assert_allclose(other.read(channel), usual.read(channel), atol=0.03)


def test_the_end_of_ten_days_takes_little_memory():
    tracemalloc.start()
    try:
        simulation = simulate(hours=240, seed=2)
        count = simulation.channels[0].sample_count
        ends = [simulation.read(channel, count - 400 * 1800) for channel in range(3)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 240 * 3600 * 400
    assert all(1 < end.std() < 200 for end in ends)
    assert peak < 60e6


@pytest.mark.parametrize("species", ["mouse", "rat"])
def test_every_animal_obeys_physiology_and_no_two_are_alike(species):
    found = []
    for seed in range(12):
        simulation = simulate(seed=seed, rate=160, hypnogram=EVERY_STAGE, species=species)
        bands = ((0, 0.5, 4), (0, 6, 9), (1, 30, 47))
        delta, theta, emg = (against_nrem(simulation, log_power(simulation, *b)) for b in bands)
        assert max(delta[WAKE], delta[REM]) < -0.3
        assert theta[REM] - delta[REM] > 0.2
        assert emg[WAKE] > max(0.2, emg[REM])
        assert np.mean(np.abs(simulation.read(0)) > 400) < 0.005
        found.append((theta[REM], emg[WAKE] / 2))
    theta, emg = np.transpose(found)
    assert theta.min() < -0.3 and theta.max() > 0.3
    assert emg.min() < np.log(2) and emg.max() > np.log(4)


@pytest.mark.parametrize("seed", range(3))
def test_the_signals_show_the_drawn_animal(seed):
    simulation = clean(seed, eeg_site=1.0, eeg_uv=50.0)
    animal, stages = simulation.animal, simulation.labels.stages
    hz, power = spectra(simulation, 0)
    assert np.sqrt(power[stages == NREM].mean(axis=0).sum() * hz[1]) == pytest.approx(50, rel=0.2)
    peak = hz[hz > 5][power[stages == REM].mean(axis=0)[hz > 5].argmax()]
    assert peak == pytest.approx(animal.rem_theta_hz, abs=0.6)
    theta = against_nrem(simulation, log_power(simulation, 0, 6, 9))
    assert theta[REM] == pytest.approx(animal.parietal.rem_theta, abs=0.45)


@pytest.mark.parametrize(("wake", "rem"), [(1.3, 1.0), (10.0, 0.5)])
def test_emg_contrast_is_as_set(wake, rem):
    animal = draw_animal(0)
    changes = {"posture_spread": 0.0, "relaxing_seconds": 8.0, "twitch_hz": 0.03}
    muscle = replace(animal.muscle, wake_ratio=wake, rem_ratio=rem, **changes)
    stages = hypnogram((WAKE, 3600), *[(NREM, 120), (REM, 50)] * 3)
    simulation = clean(stages=stages, animal=replace(animal, muscle=muscle))
    ratios = np.exp(against_nrem(simulation, log_power(simulation, 1, 30, 70) / 2))
    assert ratios == pytest.approx([wake, 1, rem], rel=0.2)


def test_eye_movements_come_at_the_published_rates():
    animal = draw_animal(0)
    eyes = replace(animal.eyes, rise_seconds=0.015, return_seconds=0.02, overshoot=0.0)
    stages = hypnogram(*[(WAKE, 300), (NREM, 400), (REM, 300)] * 3)
    simulation = clean(stages=stages, animal=replace(animal, eyes=eyes), em_noise=0.001)
    peaks, _ = signal.find_peaks(np.abs(simulation.read(2)), prominence=0.05 * simulation.rig.em_uv)
    counts = np.bincount(stages.stages[peaks // 800])
    assert counts / (4 * np.bincount(stages.stages)) == pytest.approx([0.9, 0.05, 0.25], rel=0.15)


def test_a_day_of_wake_has_quiet_and_active_spells_and_no_sleep():
    animal = draw_animal(4)
    animal = replace(animal, muscle=replace(animal.muscle, wake_ratio=5.0, quiet_share=0.3))
    simulation = clean(4, hypnogram((WAKE, 2700)), animal)
    emg = log_power(simulation, 1, 30, 70).reshape(-1, 10).mean(axis=1) / 2
    ratio = log_power(simulation, 0, 6, 10) - log_power(simulation, 0, 0.5, 4)
    assert np.ptp(np.percentile(emg, [5, 95])) > np.log(2)
    assert np.corrcoef(emg, ratio.reshape(-1, 10).mean(axis=1))[0, 1] > 0.4
    assert simulation.arousals == ()


def test_arousals_are_where_they_are_said_to_be_and_labels_are_the_majority():
    animal = draw_animal(0)
    muscle = replace(animal.muscle, wake_ratio=6.0, posture_spread=0.0)
    animal = replace(animal, muscle=muscle, arousals_per_hour=60.0)
    stages = hypnogram(*[(NREM, 30), (WAKE, 1), (NREM, 25), (WAKE, 2)] * 20, (NREM, 10))
    simulation = clean(stages=stages, animal=animal)
    emg = simulation.read(1)
    awake = np.zeros(len(emg), bool)
    gains = []
    for onset, duration in simulation.arousals:
        during = slice(round(onset * 200), round((onset + duration) * 200))
        awake[during] = True
        gains.append(emg[during].std() / emg[during.start - 400 : during.start - 50].std())
    np.testing.assert_array_equal(awake.reshape(-1, 800).mean(axis=1) > 0.5, stages.stages == WAKE)
    assert len(simulation.arousals) > 40 + 25
    assert np.median(gains) > 2.5
    assert np.std([onset % 4 for onset, _ in simulation.arousals]) > 0.8


def test_sigma_surges_before_rem_and_delta_rebounds_after_long_wake():
    cycles = [(NREM, 40), (REM, 10), (WAKE, 2)] * 15
    animal = draw_animal(1)
    animal = replace(animal, frontal=replace(animal.frontal, rem_surge=0.6, pressure_swing=1.5))
    stages = hypnogram(*cycles, (WAKE, 4500), *cycles)
    simulation = clean(1, stages, animal, rate=100, eeg_site=0.0)
    sigma = log_power(simulation, 0, 10, 15)[:780].reshape(15, 52)
    assert sigma[:, 35:39].mean() > sigma[:, 5:25].mean() + 0.2
    delta = log_power(simulation, 0, 0.5, 4)[stages.stages == NREM]
    assert delta[600:900].mean() > delta[300:600].mean() + 0.15


def test_the_rig_filters_hums_clips_and_picks_up_the_heart():
    stages = hypnogram((NREM, 150))
    plain = clean(stages=stages, rate=400, eeg_uv=50.0)
    changes = {"eeg_low_pass_hz": 25.0, "low_pass_order": 4, "eeg_high_pass_hz": 2.0}
    filtered = clean(stages=stages, rate=400, eeg_uv=50.0, **changes)
    for band, most in (((40, 48), -3), ((0.5, 1), -2)):
        assert np.mean(log_power(filtered, 0, *band) - log_power(plain, 0, *band)) < most

    humming = clean(stages=stages, rate=400, mains_hz=60, mains_in_eeg=0.3, mains_harmonics=0.5)
    for hz in (60, 120, 180):
        line = log_power(humming, 0, hz - 1, hz + 1) - log_power(humming, 0, hz + 2, hz + 4)
        assert line.mean() > 3

    clipped = clean(stages=stages, rate=400, eeg_uv=50.0, eeg_range_uv=100)
    np.testing.assert_allclose(clipped.read(0), plain.read(0).clip(-100, 100), atol=0.05)

    beating = clean(stages=stages, rate=400, heart_in_emg=0.9)
    hz, power = signal.welch(beating.read(1) ** 2, 400, nperseg=800)
    pulse = hz[hz > 4][power[hz > 4].argmax()]
    assert pulse == pytest.approx(beating.animal.muscle.heart_hz[NREM], abs=0.6)


def test_the_parietal_electrode_has_more_theta_in_rem():
    simulation = simulate(rate=100, hypnogram=EVERY_STAGE, eeg2=True)
    frontal, parietal = (
        against_nrem(simulation, log_power(simulation, simulation.roles[role], 6, 9))[REM]
        for role in ("eeg", "eeg2")
    )
    assert parietal > frontal + 0.3


def test_a_given_hypnogram_keeps_its_epochs_and_its_artefacts():
    bouts = (Stage.UNSCORED, 2), (Stage.N2, 20), (Stage.ARTIFACT, 3), (NREM, 20)
    given = hypnogram(*bouts, seconds=10.0)
    simulation = clean(stages=given)
    expected = ["Unscored"] * 2 + ["NREM"] * 20 + ["Artifact"] * 3 + ["NREM"] * 20
    assert simulation.labels.labels == expected
    assert given.stages[2] == Stage.N2
    size = simulation.read(0).reshape(45, -1).std(axis=1)
    assert size[22:25].min() > 2 * np.median(size)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 99}, "rate of 99"),
        ({"rate": float("nan")}, "rate of nan"),
        ({"hours": 0}, "0 hours"),
        ({"hours": float("inf")}, "inf hours"),
        ({"seed": -1}, "seed -1"),
        ({"species": "cat"}, "mouse or rat"),
        ({"hypnogram": EVERY_STAGE, "hours": 2}, "covers 1.422 hours"),
        ({"hypnogram": hypnogram((Stage.UNSCORED, 9))}, "no Wake, NREM or REM"),
        ({"hypnogram": hypnogram((WAKE, 0))}, "no Wake, NREM or REM"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(CagesideError, match=message):
        simulate(**options)


def test_calm_wake_has_a_steady_emg_a_little_above_that_of_sleep():
    ordinary = draw_animal(4)
    muscle = replace(ordinary.muscle, wake_ratio=5.0)
    calm = Calm(share=0.97, tone=0.25, theta=0.8, burst_share=0.1)
    stages, levels = hypnogram((WAKE, 900), (NREM, 200)), []
    for animal in (replace(ordinary, muscle=muscle), replace(ordinary, muscle=muscle, calm=calm)):
        emg = log_power(clean(4, stages, animal), 1, 30, 70) / 2
        levels.append(np.percentile(emg[:900], [25, 75]) - np.median(emg[950:]))
    assert levels[1] == pytest.approx(0.25 * np.log(5), abs=0.3)
    assert np.ptp(levels[1]) < 0.5 * np.ptp(levels[0])
    assert draw_animal(4).calm.share == 0 < draw_animal(0, calm=True).calm.share
