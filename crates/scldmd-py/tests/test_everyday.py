"""Missing measurements, dead time, shaped inputs, relays and bands, on a lag behind a dead zone."""

import numpy as np
import pytest
from scipy.signal import lfilter

from comparisons import assert_allclose, assert_array_equal
from scldmd import SCLDMD, ExtrapolationWarning, SimulationError
from systems import record

STEP, DELAY = 0.1, 4


def dead_zone(u):
    return u - np.clip(u, -0.3, 0.3)


def log(seed):
    u = np.repeat(np.random.default_rng(seed).uniform(-1, 1, 80), 10)
    late = np.concatenate([np.full(DELAY, u[0]), u[:-DELAY]])
    decay = np.exp(-STEP)
    return lfilter([0, 1 - decay], [1, -decay], dead_zone(late)), u


@pytest.fixture(scope="module")
def valve():
    x, u = log(0)
    x += np.random.default_rng(0).normal(0, 1e-3, len(x))
    x[5::7] = np.nan
    return SCLDMD(kernel="linear", delay="auto", shape="auto").fit(x, STEP, u)


def test_the_delay_and_the_shape_are_found_despite_missing_values(valve):
    assert_allclose(valve.delays_, [DELAY * STEP], atol=0.01)
    u = np.linspace(-0.9, 0.9, 19)
    shape = valve.input_shape(u[:, None])[:, 0]
    assert_allclose(0.6 * shape / shape[-1], dead_zone(u), atol=0.01)


def test_the_bands_are_of_the_size_of_the_error(valve):
    x, u = log(1)
    errors, deviations = valve.response([0], STEP, u)[1:, 0] - x[1:], valve.response_std([0], STEP, u)
    assert 0.2 < np.sqrt(np.mean((errors / deviations[1:, 0]) ** 2)) < 3
    assert_array_equal(valve.simulate_std([0], STEP, u), deviations)


def test_a_masked_value_is_missing():
    t, x, u = record(0, 600)
    hidden = np.arange(x.size).reshape(x.shape) % 11 == 7
    masked, holed = np.ma.array(np.where(hidden, 99, x), mask=hidden), np.where(hidden, np.nan, x)
    first, second = (SCLDMD(kernel="exp-dot").fit(data, t, u) for data in (masked, holed))
    assert str(first) == str(second)
    assert first.score(x, t, u) > 0.999


def test_a_relay_needs_a_sampled_controller(model):
    def relay(t, x):
        return -0.5 * np.sign(x[0] + x[1])

    t = np.linspace(0, 10, 1001)
    with pytest.raises(SimulationError, match=r"chatters.*sampled=True"):
        model.simulate([0.3, 0], t, relay)
    assert_allclose(model.simulate([0.3, 0], t, relay, sampled=True)[-1], 0, atol=0.02)


def test_an_input_far_beyond_the_data_warns(valve):
    with pytest.warns(ExtrapolationWarning, match="at row 2 input 'u1' is far beyond"):
        valve.simulate([0], STEP, [0, 0, 30])
