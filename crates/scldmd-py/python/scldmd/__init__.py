"""Learns a continuous-time model x' = f(x) + g(x)u from logs of states and inputs.

Start with `SCLDMD`. The modules `scldmd.plot` and `scldmd.dask` need the extras of the same names.
"""

from ._core import __version__
from ._decomposition import Decomposition
from ._equations import Equations, Parameter
from ._errors import ExtrapolationWarning, NotFittedError, SCLDMDWarning, SimulationError
from ._estimator import SCLDMD
from ._files import read
from ._filter import StateFilter
from ._linearization import Linearization
from ._runs import Run
from ._spectrum import Spectrum, spectrum
from ._validation import Validation

__all__ = [
    "SCLDMD",
    "Decomposition",
    "Equations",
    "ExtrapolationWarning",
    "Linearization",
    "NotFittedError",
    "Parameter",
    "Run",
    "SCLDMDWarning",
    "SimulationError",
    "Spectrum",
    "StateFilter",
    "Validation",
    "__version__",
    "read",
    "spectrum",
]
