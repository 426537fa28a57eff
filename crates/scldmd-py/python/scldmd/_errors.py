"""The package's exceptions and warnings."""

import inspect
import os
import warnings
from typing import Any

from ._arrays import Array


class NotFittedError(ValueError, AttributeError):
    """The estimator has no model yet. It has the bases of scikit-learn's error of the same name."""


class SimulationError(RuntimeError):
    """A simulation stopped early, at `time`. `states` holds the rows that it reached."""

    def __init__(self, message: str, time: float, states: Array) -> None:
        super().__init__(message)
        self.time = time
        self.states = states

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.time, self.states)


class SCLDMDWarning(UserWarning):
    """A flaw in the data or the model that did not stop the work."""


class ExtrapolationWarning(SCLDMDWarning):
    """A state lies outside the region that the training data covers."""


def warn(message: str, category: type[Warning] = SCLDMDWarning) -> None:
    """Warns at the line that called into the package."""
    package, frame, level = os.path.dirname(__file__) + os.sep, inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
