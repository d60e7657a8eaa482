"""The C against the reference, and what live use needs of it."""

import threading
from pathlib import Path

import numpy as np
import pytest

from cageside.analysis.measures import measure
from cageside.readers import open_input
from cageside_kernels import calibration as kernel
from cageside_kernels._native import ffi, lib
from cageside_models.calibration import Calibration, log_measures
from cageside_models.calibration.fit import fit_calibration, level
from cageside_models.calibration.prior import shipped_prior
from cageside_models.calibration.running import RunningCalibration
from cageside_models.epochs import Epochs, Measure
from cageside_models.inputs.calibrated import encode
from cageside_models.stages import Quality, Stage
from models.tests import calibration_reference as reference
from models.tests.measured_mice import EM, EMG, copy_of, default_model, mouse, with_gain, without

VERSION_1 = Path(__file__).parent / "formats" / "version-1.calibration.json"


def stages_of(rows):
    windows = rows[: len(rows) // 32 * 32].reshape(-1, 32, rows.shape[1]).astype(np.float32)
    return default_model().predict(windows).argmax(axis=2).ravel()


def assert_agrees_with_the_reference(epochs):
    fit = fit_calibration(epochs)
    theirs, rows = reference.calibrate(shipped_prior(), epochs)
    ours = fit.calibration
    np.testing.assert_allclose(ours.states.means, theirs.states.means, atol=0.01)
    np.testing.assert_allclose(ours.states.covariances, theirs.states.covariances, atol=0.01)
    np.testing.assert_allclose(ours.seconds, theirs.seconds, rtol=0.01, atol=2)
    expected = stages_of(reference.encode(rows, theirs, epochs.seconds))
    assert np.mean(stages_of(encode(level(epochs, fit.gains), ours)) == expected) >= 0.999


@pytest.mark.parametrize(
    ("seed", "missing"), [(0, []), (1, [*EM, Measure.GAMMA]), (2, [*EM, *EMG])]
)
def test_simulated_mice_get_the_stages_of_the_reference(seed, missing):
    assert_agrees_with_the_reference(without(mouse(seed)[0], missing))


@pytest.mark.parametrize("name", ["mouse-bands/baseline.csv", "mouse-second-lab/day1.csv"])
def test_real_mice_get_the_stages_of_the_reference(real_data, name):
    assert_agrees_with_the_reference(Epochs.join(list(measure(open_input(real_data / name)))))


def test_the_input_of_a_stored_calibration_is_that_of_the_reference_whatever_is_missing():
    epochs, random = copy_of(mouse(0)[0][:600]), np.random.default_rng(0)
    epochs.measures[random.random(epochs.measures.shape) < 0.1] = np.nan
    epochs.measures[::50] *= 1e4
    calibration = Calibration.load(VERSION_1)
    expected = reference.encode(reference.observe(epochs.measures), calibration, 4.0)
    np.testing.assert_allclose(encode(epochs, calibration), expected, atol=2e-4)


def test_the_mean_and_spread_of_the_measures_are_numpys():
    epochs = mouse(0)[0][:3000]
    calibration, logs = fit_calibration(epochs).calibration, log_measures(epochs)
    np.testing.assert_allclose(calibration.mean, np.nanmean(logs, axis=0), atol=0.01)
    np.testing.assert_allclose(calibration.sd, np.nanstd(logs, axis=0), atol=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_any_numbers_give_a_calibration_that_can_be_stored(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 2, 9, 40, 400]))
    measures = np.exp(random.normal(0, random.choice([0, 0.1, 3, 25]), (count, len(Measure))))
    odd = random.random(measures.shape) < random.choice([0, 0.1, 0.6])
    measures[odd] = random.choice([np.nan, np.inf, 0, -1], odd.sum())
    with np.errstate(over="ignore"):
        measures = measures.astype(np.float32)
    epochs = Epochs(float(random.choice([1, 4, 30])), measures, np.zeros(count, np.uint16))
    calibration = fit_calibration(epochs).calibration
    assert np.isfinite(encode(epochs, calibration)).all()
    assert Calibration.from_json(calibration.to_json(), "saved").packed == calibration.packed


def calibrations(epochs, sizes, *, history, between=lambda running: None):
    """The calibration in use at each epoch."""
    running, used, start = RunningCalibration(4.0, None, frozen=False, history=history), [], 0
    for size in np.resize(sizes, len(epochs)):
        for run in running.follow(epochs[start : start + size]):
            used += [running.calibration.packed] * len(run)
        between(running)
        if (start := start + size) >= len(epochs):
            break
    return used


@pytest.fixture(scope="module")
def troubled():
    """Five histories long, with an outage and a change of gain."""
    epochs = with_gain(mouse(0)[0][:1000], np.where(np.arange(1000) < 640, 1, 8), 1)
    epochs.measures[300:340] = np.nan
    return epochs


@pytest.mark.parametrize("sizes", [[1], [7, 1, 300, 0, 2], [199]])
def test_any_chunks_give_the_same_calibrations_beyond_the_historys_limit(troubled, sizes):
    expected = calibrations(troubled, [1000], history=200)
    assert len(set(expected[200:])) > 5
    assert calibrations(troubled, sizes, history=200) == expected


def test_refits_may_run_on_another_thread(troubled):
    threads = []

    def learn_meanwhile(running):
        threads.append(threading.Thread(target=running.learn))
        threads[-1].start()

    used = calibrations(troubled, [1], history=200, between=learn_meanwhile)
    for thread in threads:
        thread.join()
    assert used == calibrations(troubled, [1000], history=200)


def test_epochs_are_taken_between_the_slices_of_a_refit(troubled):
    memory = ffi.new("uint64_t[]", lib.cs_running_size(200) // 8 + 1)
    prior = ffi.from_buffer("cs_prior[1]", shipped_prior().packed)
    running, used, meanwhile = lib.cs_running_init(memory, prior, 200, 4, ffi.NULL, False), [], []

    def push():
        at = slice(len(used), len(used) + 1)
        measures = ffi.from_buffer("float[]", troubled.measures[at])
        quality = ffi.from_buffer("uint16_t[]", troubled.quality[at])
        taken = len(used) < len(troubled) and lib.cs_running_push(running, measures, quality, 1)
        if taken:
            used.append(bytes(ffi.buffer(lib.cs_running_calibration(running))))
        return taken

    pause = ffi.callback("void(void *)", lambda _: meanwhile.append(push()))
    while len(used) < len(troubled):
        push()
        lib.cs_running_refit(running, pause, ffi.NULL)
    assert sum(meanwhile) > 20
    assert used == calibrations(troubled, [1000], history=200)


def test_hours_of_wake_do_not_push_sleep_out_of_a_short_history():
    epochs, labels = mouse(1)
    wake = np.resize(np.flatnonzero(labels == Stage.WAKE), 3600)
    before, after = (
        Calibration.from_packed(calibrations(each, [10_000], history=900)[-1])
        for each in (epochs, Epochs.join([epochs, epochs[wake]]))
    )
    assert not after.provisional
    np.testing.assert_allclose(after.states.means[1:, :5], before.states.means[1:, :5], atol=0.3)


def test_forgotten_epochs_leave_no_trace_in_the_states():
    epochs = mouse(0)[0][:800]
    noise = with_gain(epochs[800 - 30 : 800], 1, 1)
    noise.measures[:] = noise.measures[0] * np.linspace(0.2, 3, len(Measure), dtype=np.float32)
    running = RunningCalibration(4.0, None, frozen=False)
    list(running.follow(Epochs.join([epochs, noise])))
    running.forget(len(noise))
    absent = Epochs(4.0, np.full((2, len(Measure)), np.nan, np.float32), np.zeros(2, np.uint16))
    list(running.follow(absent))
    assert running.calibration.packed == fit_calibration(epochs).calibration.packed


def test_epochs_without_signal_or_labelled_as_artefact_are_left_out():
    epochs = mouse(0)[0][:1000]
    marked, labels = copy_of(epochs), np.full(1000, Stage.UNSCORED, np.int8)
    marked.quality[300:], labels[300:] = Quality.NO_SIGNAL, Stage.ARTIFACT
    expected = fit_calibration(epochs[:300]).calibration.packed
    assert fit_calibration(marked).calibration.packed == expected
    assert fit_calibration(epochs, labels=labels).calibration.packed == expected


def test_the_packed_form_is_the_kernels_struct():
    assert kernel.CALIBRATION_LAYOUT.itemsize == ffi.sizeof("cs_calibration")
    for name, (_, offset) in kernel.CALIBRATION_LAYOUT.fields.items():
        assert ffi.offsetof("cs_calibration", name) == offset
