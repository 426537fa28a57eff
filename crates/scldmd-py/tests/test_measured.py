"""Fits to sensor readings: two lags behind a dead time of five samples."""

import control
import dask.bag
import matplotlib.pyplot as plt
import numpy as np
import pytest

import scldmd.dask
import scldmd.plot
from comparisons import assert_allclose
from scldmd import SCLDMD, Run

STEP, DELAY = 0.5, 5
PLANT = control.tf([2], [8, 6, 1])


def log(seed):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, 60), 10)
    late = np.concatenate([np.full(DELAY, u[0]), u[:-DELAY]])
    y = control.forced_response(control.c2d(PLANT, STEP), U=late).outputs
    return y + rng.normal(0, 1e-3, len(y)), u


def estimator():
    return SCLDMD(measured=True, kernel="linear")


@pytest.fixture(scope="module")
def model():
    y, u = log(0)
    return estimator().fit(y, STEP, u)


def test_python_control_takes_the_linearisation(model):
    linear = model.linearize(np.zeros(len(model.state_names_)))
    s = 1j * np.array([0.05, 0.3, 1.0])
    found = control.ss(*linear)(s) * np.exp(-s * linear.delays[0])
    assert_allclose(abs(found / (PLANT(s) * np.exp(-s * DELAY * STEP)) - 1), 0, atol=0.01)


def test_the_response_follows_a_fresh_log(model):
    y, u = log(1)
    start = y[: model.warmup_]
    assert_allclose(model.response(start, STEP, u)[model.warmup_ :, 0], y[model.warmup_ :], atol=0.01)
    assert_allclose(model.output(model.simulate(start, STEP, u)[-1], u[-1]), y[-1:], atol=0.01)
    with pytest.raises(ValueError, match="dead time"):
        model.simulate([0, 0], [0, 1], lambda t: 0)


def test_it_is_saved_and_plotted(model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = SCLDMD.load(tmp_path / "model.json")
    assert loaded.measured
    assert str(loaded) == str(model)
    assert len(scldmd.plot.field(loaded).axes) == 8
    plt.close("all")


def test_dask_gives_the_same_model_of_data_that_fits_its_sample(model):
    y, u = log(0)
    runs = dask.bag.from_sequence([Run(y, STEP, u)])
    found = scldmd.dask.fit(estimator(), runs, client="synchronous")
    assert_allclose(found.delays_, model.delays_, rtol=1e-6)


def test_glitches_of_an_input_are_mended_in_the_fit_and_in_later_logs():
    def glitchy(u):
        return np.where(np.arange(len(u)) % 200 == 105, 20.0, u)

    y, u = log(0)
    with pytest.warns(scldmd.SCLDMDWarning, match="spikes that no output answers"):
        model = estimator().fit(y, STEP, glitchy(u))
    y, u = log(1)
    assert_allclose(model.mend_inputs(STEP, glitchy(u))[:, 0], u)
    with pytest.warns(scldmd.SCLDMDWarning, match="at row 105 of run 0 .* 3 spike"):
        assert model.validate(y, STEP, glitchy(u)).nrmse[0] < 0.01
    with pytest.warns(scldmd.ExtrapolationWarning):
        assert model.validate(y, STEP, glitchy(u), keep_spikes=True).nrmse[0] > 0.1
