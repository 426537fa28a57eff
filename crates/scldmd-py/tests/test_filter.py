"""The state filter, and the plots of responses and residuals."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from comparisons import assert_allclose
from scldmd import SCLDMD, plot
from systems import STEP, record


@pytest.fixture(scope="module")
def positions():
    _, x, u = record(0, 1500, noise=0.003)
    return SCLDMD(order=2).fit(x[:, 0], STEP, u)


def test_it_finds_the_velocity_from_noisy_positions_with_gaps(positions):
    (_, truth, u), y = record(1), record(1, noise=0.003)[1][:, 0]
    y[::4] = np.nan
    estimator, found = positions.state_filter(), []
    for k in range(len(u) - 1):
        found.append(estimator.correct(y[k], u[k]))
        estimator.predict(STEP, u[k], u[k + 1])
    assert_allclose(found[100:], truth[100:-1], atol=0.005)
    assert estimator.covariance.shape == (2, 2)
    assert estimator.output(0) == estimator.state[:1]


def test_a_disturbance_takes_up_a_load_that_is_not_logged(positions):
    _, x, u = record(2, 800, noise=0.003)
    estimator = positions.state_filter(disturbance=0.5)
    estimator.set_state(x[0], 1e-4 * np.eye(2))
    for k in range(len(u) - 1):
        estimator.correct(x[k, 0], u[k])
        estimator.predict(STEP, u[k] - 0.2, u[k + 1] - 0.2)
    assert estimator.disturbed_signals == ["u1"]
    assert_allclose(estimator.disturbance, [0.2], atol=0.06)
    with pytest.raises(ValueError, match="values of"):
        estimator.predict(STEP)


def test_responses_and_residuals_are_drawn(positions):
    gain = plot.responses(positions, [0, 0], 0).axes[1].lines[0]
    s = 1j * gain.get_xdata()
    assert_allclose(gain.get_ydata(), abs(2 / (s**2 + 0.4 * s + 1)), rtol=0.05)
    _, x, u = record(0, noise=0.003)
    panels = plot.residuals(positions.validate(x[:, 0], u=u)).axes
    assert [panel.get_title() for panel in panels] == ["error of x1 with itself", "error of x1 with u1"]
    plt.close("all")
