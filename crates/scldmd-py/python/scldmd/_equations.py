"""A model as equations, and their parameters."""

import json
from functools import cached_property
from typing import Any, NamedTuple

from . import _core

# A notebook that typesets more characters than this takes seconds over it.
_MOST_TYPESET = 20_000


class Parameter(NamedTuple):
    """An estimate. Its standard deviation is infinite if the data cannot tell it from other parameters."""

    value: float
    std: float


class Equations:
    """A model's equations, from `SCLDMD.equations_`. They print as text, and a notebook typesets them."""

    def __init__(self, model: _core.Model) -> None:
        self._model = model

    def __repr__(self) -> str:
        return self._model.equations("text").rstrip()

    def latex(self) -> str:
        """An `aligned` environment, for math mode."""
        return self._model.equations("latex")

    def sympy(self) -> str:
        """A Python module with the dicts `derivatives`, `outputs` and `delays`, with every digit."""
        return self._model.equations("sympy")

    @property
    def derivatives(self) -> dict[str, str]:
        """A Python expression for the derivative of each state, with every digit."""
        return dict(self._parts["derivatives"])

    @property
    def outputs(self) -> dict[str, str]:
        """The same for each measured signal."""
        return dict(self._parts["outputs"])

    @property
    def symbols(self) -> dict[str, str]:
        """The name that each symbol in those stands for."""
        return dict(self._parts["symbols"])

    @cached_property
    def _parts(self) -> Any:
        return json.loads(self._model.equations("json"))

    def _repr_latex_(self) -> str | None:
        latex = self.latex()
        return f"$${latex}$$" if len(latex) <= _MOST_TYPESET else None
