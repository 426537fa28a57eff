"""The state from the measurements so far."""

import numpy as np

from . import _core
from ._arrays import Array, Data, floats, matched, point
from ._runs import Names
from ._times import step_of


class StateFilter:
    """An extended Kalman filter with the fit's noise and the model's dead time, from `SCLDMD.state_filter`.

    At each sample, `correct` it with the measurements, read its `state`, and `predict` to the next.
    """

    def __init__(self, model: _core.Model, disturbance: bool, time: float | None) -> None:
        self._filter = model.state_filter(disturbance, time)
        self._names, self._states = Names(*model.names()), model.state_names()

    @property
    def state(self) -> Array:
        """The estimate of the n states."""
        return np.array(self._filter.state())

    @property
    def disturbance(self) -> Array:
        """The estimate of each disturbance, in the unit of the signal that it adds to."""
        return np.array(self._filter.disturbance())

    @property
    def disturbed_signals(self) -> list[str]:
        """The input or measured signal that each disturbance adds to."""
        return self._filter.disturbed_signals()

    @property
    def covariance(self) -> Array:
        """The covariance of the states, and then of the disturbances."""
        return self._filter.covariance()

    def correct(self, y: Data, u: Data = None) -> Array:
        """Takes in the measurements, of which NaN is missing, and returns the state.

        `u` is the input now, which matters only if it reaches a sensor at once. A controller gives its last.
        """
        self._filter.correct(list(matched(y, self._names.states, "y", gaps=True).flat), self._input(u, "u"))
        return self.state

    def predict(self, dt: Data, u: Data = None, u_end: Data = None) -> Array:
        """Moves on by `dt`, and returns the state. The input is held at `u`, or goes straight to `u_end`."""
        start = self._input(u, "u")
        self._filter.predict(
            step_of(dt, "dt"), start, start if u_end is None else self._input(u_end, "u_end")
        )
        return self.state

    def output(self, u: Data = None) -> Array:
        """The measured signals without their noise, if the input now is `u`."""
        return np.array(self._filter.output(self._input(u, "u")))

    def set_state(self, x: Data, covariance: Data) -> None:
        """Sets the state and its covariance, of shape (n, n). The disturbances and the past inputs stay."""
        matrix = np.atleast_2d(floats(covariance, "covariance"))
        if matrix.ndim != 2:
            raise ValueError(f"covariance has shape {matrix.shape}, but needs {(len(self._states),) * 2}")
        self._filter.set_state(point(x, self._states, "x"), matrix)

    def _input(self, u: Data, argument: str) -> list[float]:
        return point([] if u is None else u, self._names.inputs, argument)
