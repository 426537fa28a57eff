"""The eigenvalues, eigenfunctions and modes under a feedback law."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array, Data, floats, point, points
from ._errors import warn
from ._params import Parameters
from ._runs import gather
from ._settings import settings


class Spectrum:
    """The spectrum of a closed loop, from `spectrum`. Trusted eigenvalues come first, by their weight.

    Attributes:
        eigenvalues: The r eigenvalues, in 1/time.
        trusted: How many have a residual within 2% of their size. The others are artefacts of the basis.
        modes: A column for each, of shape (n, r).
        weights: How much of the state each mode carries, in half-ranges of the data.
        residuals: How far each eigenfunction's own rate is from its eigenvalue.
    """

    def __init__(self, inner: _core.Spectrum, states: Sequence[str]) -> None:
        self._inner, self._states = inner, states
        self.eigenvalues = inner.eigenvalues()
        self.modes = inner.modes().reshape(-1, len(states)).T
        weights, residuals, self.trusted = inner.measures()
        self.weights, self.residuals = np.array(weights), np.array(residuals)

    def eigenfunctions(self, x: Data) -> NDArray[np.complex128]:
        """Their values at one state, of shape (r,), or at each row of `x`."""
        states, is_one = points(x, self._states, "x")
        values = [self._inner.eigenfunctions(state) for state in states.tolist()]
        return values[0] if is_one else np.array(values).reshape(len(states), len(self.eigenvalues))

    def predict(self, x0: Data, t: Data) -> Array:
        """The state at each time, as a sum over all the modes. An unstable artefact takes over in the end."""
        return self._inner.predict(point(x0, self._states, "x0"), floats(t, "t").ravel())

    def __repr__(self) -> str:
        return f"<Spectrum: {self.trusted} of {len(self.eigenvalues)} eigenvalues are trusted>"


def spectrum(
    x: Data,
    t: Data = None,
    u: Data = None,
    law: Callable[[Array], Data] | None = None,
    *,
    kernel: str | None = None,
    mu: float | Sequence[float] | None = None,
    length_scale: float | Sequence[float] | None = None,
    degree: int | None = None,
    period: float | None = None,
    hold: str | None = None,
    window: int | None = None,
    ridge: float | None = None,
) -> Spectrum:
    """The spectrum of x' = f(x) + g(x) law(x), straight from logs that need not have used that law.

    The runs are given as for `SCLDMD.fit`. `law` takes one state and returns the inputs, or else they are
    zero. The other parameters are those of the paper's method, and as there the data is not scaled.
    """
    runs, names = gather(x, t, u)
    if any(np.isnan(states).any() for _, states, _ in runs):
        raise ValueError("x has missing values, which the spectrum cannot skip; split the runs there")

    def applied(states: Array, logged: Array) -> Array:
        if law is None:
            return np.zeros_like(logged)
        return np.array([point(law(state.copy()), names.inputs, "law(x)") for state in states]).reshape(
            logged.shape
        )

    params = Parameters(
        kernel=kernel,
        mu=mu,
        length_scale=length_scale,
        degree=degree,
        period=period,
        hold=hold,
        window=window,
        ridge=ridge,
    )
    inner = _core.Spectrum(settings(params.get_params()), names, runs, [applied(*run[1:]) for run in runs])
    for warning in inner.warnings():
        warn(warning)
    return Spectrum(inner, names.states)
