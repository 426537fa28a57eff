"""Singular values, modes and singular functions."""

from . import _core
from ._arrays import Array, Data, point


class Decomposition:
    """The SVD of a model's control Liouville operator, from `SCLDMD.svd`.

    It rebuilds the model: [f g](x) = `modes * values @ range_functions(x)`.

    Attributes:
        values: The r singular values, descending, in 1/time.
        modes: A column for each value, of shape (n, r).
    """

    def __init__(self, model: _core.Model) -> None:
        self._inner, self._states = model.svd(), model.state_names()
        self.values = self._inner.values()
        self.modes = self._inner.modes()

    def domain_functions(self, x: Data) -> Array:
        """The left singular functions at one state, of shape (r,)."""
        return self._inner.domain_functions(point(x, self._states, "x"))

    def range_functions(self, x: Data) -> Array:
        """The right singular functions at one state, of shape (r, 1 + m)."""
        return self._inner.range_functions(point(x, self._states, "x"))

    def __repr__(self) -> str:
        return f"<Decomposition of rank {len(self.values)}>"
