"""The estimator."""

import html
import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Array, Data, has_all, point, points
from ._decomposition import Decomposition
from ._equations import Equations, Parameter
from ._errors import ExtrapolationWarning, NotFittedError, warn
from ._files import Path, path_of
from ._filter import StateFilter
from ._linearization import Linearization
from ._params import Parameters
from ._runs import Names, gather, sampled_inputs, warn_of_clocks
from ._scalars import text
from ._settings import settings
from ._simulation import deviations, mend_inputs, simulate
from ._times import step_of
from ._validation import Validation, validate

_Self = TypeVar("_Self", bound="SCLDMD")


def _described(warning: dict[str, str]) -> str:
    """A warning of the fit, with its cure spelled as a parameter."""
    message = warning["message"].replace("--measured", "measured=True")
    message = message.replace("--delay auto", "delay='auto'").replace("--shape auto", "shape='auto'")
    return message + (f" with angle={warning['signal']!r}" if warning["kind"] == "undeclared-angle" else "")


class SCLDMD(Parameters):
    """Learns x' = f(x) + g(x)u from logs. The defaults make every choice from the data.

    Samples are rows. The model has n states and m inputs; a state is given by name, or by number from 0.
    The parameters mean what the flags of `scldmd fit` do.

    Args:
        method: "auto", "sparse" for the shortest formula that does about as well, or "paper" for the
            algorithm as published.
        equations: Your own equations, whose parameters are then fitted: their text, or their file's Path.
        term: Terms for the sparse method to try beside its own, such as "x*exp(-E/T)".
        measured: True if x holds sensor readings, which need not be the state. The fit then finds hidden
            states, an output map and dead time, unless measured coordinates do as well.
        dimension: The number of states of such a fit, from 1 to 16.
        delay: Each input's dead time, or "auto". The default is "auto" if `measured`, and otherwise none.
        shape: The inputs that may act through a curve, or "auto" or "none". Its default is likewise.
        kernel: "exp-dot", "gaussian", "matern12", "matern32", "matern52", "polynomial", "linear",
            "periodic" or "rough". Without parameters, it fixes only the auto method's family.
        mu: The kernel's parameter, as in exp(x.y / mu). The paper's method takes one for each column of
            [f g], and defaults to 10.
        order: 2 if x holds positions only. The model's state is then a, b, a_dot, b_dot.
        angle: The states that are angles, in radians.
        drift_depends_on: The only states that f depends on.
        gain_depends_on: The only states that g depends on.
        constant_gain: Whether g is constant.
        hold: The input between samples: "smooth", "linear" or "zero".
        window: Cuts runs into pieces of this many samples that share their end points.
        ridge: The ridge. The paper's method defaults to the pseudoinverse.
        quadrature_order: The order of the centred quadrature, from 2 to 16.
        refine: False stops at the regression, which is faster but biased by noise.
        rank: For the paper's method, how many eigenvalues of the Gram matrix to keep.
        length_scale: One for each state, or infinity to ignore it. With these, mu defaults to 1.
        degree: The degree of the polynomial kernel. The default is 3.
        period: The period of the periodic kernel. The default is 2 pi.
    """

    _fitted: _core.Model | None = None

    def fit(self: _Self, x: Data, t: Data = None, u: Data = None, *, state: Data = None) -> _Self:
        """Fits one run or a list of runs. It releases the GIL, and returns on Ctrl-C.

        Args:
            x: The measured states: an array of shape (N, n), a data frame or a `Run`; or a list of those.
                A frame's columns name the states, except those that `t` and `u` take. NaN is missing.
            t: The step, the N times, or the name of their column in `x`. Date-times and durations count in
                seconds. For a list of runs, one for all or a list. The default is an index of times.
            u: The inputs: an array of shape (N, m) or (N,), a data frame, or the names of their columns in
                `x`. A number, a dict of numbers or one row is constant. For several runs, a list or names.
            state: The columns of a frame that are the measured signals, or names for those of an array.
        """
        runs, names = gather(x, t, u, state=state)
        if state is None:
            warn_of_clocks(runs, names)
        return self._adopt(_core.fit(settings(self.get_params()), names, runs))

    def _adopt(self: _Self, model: _core.Model) -> _Self:
        self._fitted = model
        summary = self.summary_
        for warning in summary["warnings"]:
            warn(_described(warning))
        return self

    @property
    def _model(self) -> _core.Model:
        if self._fitted is None:
            raise NotFittedError("there is no model yet; call fit, or SCLDMD.load")
        return self._fitted

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    @property
    def state_names_(self) -> list[str]:
        """The names of all n states."""
        return self._model.state_names()

    @property
    def input_names_(self) -> list[str]:
        """The names of the m inputs."""
        return list(Names(*self._model.names()).inputs)

    @property
    def output_names_(self) -> list[str]:
        """The names of the p measured signals."""
        return list(Names(*self._model.names()).states)

    @property
    def delays_(self) -> Array:
        """The dead time of each input. Only simulations apply it."""
        return np.array(self._model.delays())

    @property
    def warmup_(self) -> int:
        """How many measured rows a prediction should start from."""
        return self._model.warmup()

    @property
    def summary_(self) -> dict[str, Any]:
        """What the fit chose and found. `print(model)` shows the main parts."""
        summary: dict[str, Any] = json.loads(self._model.summary_json())
        return summary

    @property
    def equations_(self) -> Equations:
        """The model as equations. Those of the sparse method are short."""
        return Equations(self._model)

    @property
    def parameters_(self) -> dict[str, Parameter]:
        """The parameters of your equations, or of a sparse model, by name. Other models have none."""
        return {name: Parameter(value, std) for name, value, std in self._model.parameters()}

    def predict(self, x: Data, u: Data = None) -> Array:
        """x' at one state, of shape (n,), or at each row of `x`, of shape (N, n).

        `u` has a row for each state, or one for all. Without it, the inputs are columns of `x`.
        """
        return self._at(self._model.rhs, x, u)

    def output(self, x: Data, u: Data = None) -> Array:
        """The measured signals, of shape (p,) or (N, p), at states and inputs given as for `predict`."""
        return self._at(self._model.output, x, u)

    def _at(self, function: Callable[[Array], Array], x: Data, u: Data) -> Array:
        names = self.input_names_
        states, is_one = points(x, self.state_names_, "x")
        if u is None and names and has_all(x, names):
            u = x
        values = function(np.hstack([states, sampled_inputs(u, names, len(states), "u", constant=True)]))
        return values[0] if is_one else values

    def drift(self, x: Data) -> Array:
        """f(x), of shape (n,) or (N, n)."""
        return self._field(x, deviation=False)[..., 0]

    def input_gain(self, x: Data) -> Array:
        """g(x), of shape (n, m) or (N, n, m)."""
        return self._field(x, deviation=False)[..., 1:]

    def drift_std(self, x: Data) -> Array:
        """The standard deviation of each entry of f(x). It holds where the data `covers` x."""
        return self._field(x, deviation=True)[..., 0]

    def input_gain_std(self, x: Data) -> Array:
        """The standard deviation of each entry of g(x). It holds where the data `covers` x."""
        return self._field(x, deviation=True)[..., 1:]

    def _field(self, x: Data, *, deviation: bool) -> Array:
        states, is_one = points(x, self.state_names_, "x")
        flat = self._model.field_std(states) if deviation else self._model.field(states)
        field = flat.reshape(len(states), 1 + len(self.input_names_), states.shape[1]).swapaxes(1, 2)
        return field[0] if is_one else field

    def input_shape(self, u: Data) -> Array:
        """What g multiplies in place of one input u, of shape (m,), or of each row of `u`."""
        inputs, is_one = points(u, self.input_names_, "u")
        shaped = self._model.input_shape(inputs)
        return shaped[0] if is_one else shaped

    def covers(self, x: Data) -> NDArray[np.bool_]:
        """Whether the training data came near one state, or near each row of `x`."""
        states, is_one = points(x, self.state_names_, "x")
        covered = self._model.covers(states)[:, 0].astype(np.bool_)
        return covered[0] if is_one else covered

    def simulate(self, x0: Data, t: Data, u: Data = None, *, sampled: bool = False) -> Array:
        """The state at each time, of shape (N, n). Angles are continuous, not wrapped.

        Args:
            x0: The first state; or the measured states at the first few times (see `warmup_`), from which
                the state is estimated.
            t: The times, the name of their column in `u`, or the step between the rows of `u`.
            u: A row of inputs for each time, which follow the model's hold rule in between; one
                constant input; a function u(t); or a feedback law u(t, x). For date-times, a function gets
                the seconds since the first.
            sampled: Evaluates a function u once at each time, and holds it until the next, as a digital
                controller does. A relay needs this, and so does a model with dead time.

        Raises:
            SimulationError: If the model diverges. It carries the rows so far.
        """
        return simulate(self._model, x0, t, u, sampled)[0]

    def response(self, x0: Data, t: Data, u: Data = None, *, sampled: bool = False) -> Array:
        """As `simulate`, but the measured signals at each time, of shape (N, p)."""
        return simulate(self._model, x0, t, u, sampled)[1]

    def simulate_std(self, x0: Data, t: Data, u: Data = None) -> Array:
        """The standard deviation of each entry of `simulate`, under an array of inputs."""
        return deviations(self._model, x0, t, u)[0]

    def response_std(self, x0: Data, t: Data, u: Data = None) -> Array:
        """The same for `response`. It leaves out the sensors' noise."""
        return deviations(self._model, x0, t, u)[1]

    def mend_inputs(self, t: Data, u: Data) -> Array:
        """Logged inputs, of shape (N, m), without the spikes of any whose sensor the fit found to glitch.

        `t` and `u` are as for `simulate`, which takes its inputs as they are.
        """
        return mend_inputs(self._model, t, u)

    def validate(
        self,
        x: Data,
        t: Data = None,
        u: Data = None,
        *,
        horizon: int | None = None,
        warmup: int | None = None,
        keep_spikes: bool = False,
    ) -> Validation:
        """Compares simulations with measured runs, which are given as for `fit`.

        Args:
            x: The runs. A frame supplies the time and input columns that the model was fitted with.
            t: As for `fit`. The default is the model's time column or step.
            u: As for `fit`.
            horizon: Starts again from the measurements every so many samples. The default is never.
            warmup: How many measured rows each prediction starts from. The default is `warmup_`.
            keep_spikes: Takes the inputs as they are, and not as `mend_inputs` gives them.
        """
        found = validate(self._model, x, t, u, horizon, warmup, keep_spikes)
        if found.stops:
            run, cause = found.stops[0]
            warn(f"in run {run}, {cause}; the scores leave out what was not reached, so try a horizon")
        elif found.left_coverage:
            warn("the predictions leave the region that the training data covers", ExtrapolationWarning)
        return found

    def score(
        self,
        x: Data,
        t: Data = None,
        u: Data = None,
        *,
        horizon: int | None = None,
        warmup: int | None = None,
    ) -> float:
        """The mean R**2 of `validate` over the states that vary, or minus infinity if the model diverges."""
        found = validate(self._model, x, t, u, horizon, warmup)
        if found.stops:
            return -np.inf
        varied = found.r2[np.isfinite(found.r2)]
        return float(varied.mean()) if varied.size else np.nan

    def state_filter(self, disturbance: Data = False) -> StateFilter:
        """A Kalman filter that estimates the state from the measurements, one sample at a time.

        Args:
            disturbance: True also estimates a constant disturbance for each measured signal, as offset-free
                control needs. So does a time, in about which a change is then followed.
        """
        if isinstance(disturbance, bool | np.bool_):
            return StateFilter(self._model, bool(disturbance), None)
        return StateFilter(self._model, True, step_of(disturbance, "disturbance"))

    def linearize(self, x: Data, u: Data = None) -> Linearization:
        """The linear model about a state and an input, which is zero by default."""
        state = point(x, self.state_names_, "x")
        (a, b, c, d), poles = self._model.linearize(state, self._constant(u))
        if not self.covers(state):
            warn("x lies outside the region that the training data covers", ExtrapolationWarning)
        return Linearization(a, b, c, d, poles, self.delays_)

    def equilibria(self, u: Data = None) -> Array:
        """A row for each state of rest within the data's range, under an input that is zero by default."""
        return np.array(self._model.equilibria(self._constant(u))).reshape(-1, len(self.state_names_))

    def _constant(self, u: Data) -> list[float]:
        return [0.0] * len(self.input_names_) if u is None else point(u, self.input_names_, "u")

    def svd(self) -> Decomposition:
        """The singular values, modes and singular functions of the model's control Liouville operator."""
        return Decomposition(self._model)

    def export(self, to: str, name: str = "plant") -> str:
        """The model as source code: `to` is "c" or "casadi", and `name` names what the code defines."""
        return self._model.export(text(to, "to"), text(name, "name"))

    def save(self, path: Path) -> None:
        """Writes the model file that the command reads, whole or not at all."""
        _core.write(path_of(path, "path"), self._model.to_json())

    @classmethod
    def load(cls: type[_Self], path: Path) -> _Self:
        """Reads a model file. It restores `method`, `measured`, `order`, `angle` and `hold`."""
        with open(path_of(path, "path"), "rb") as file:
            content = file.read()
        try:
            model = _core.Model(content.decode(errors="replace"))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        angles = [Names(*model.names()).states[i] for i in model.measured_angles()]
        summary = json.loads(model.summary_json())
        measured = "linear_nrmse" in (summary["held_back"] or {})
        order = 1 if measured else model.order()
        method = "auto" if summary["method"] == "equations" else summary["method"]
        loaded = cls(method, measured=measured, order=order, angle=angles or None, hold=model.hold())
        loaded._fitted = model
        return loaded

    def __str__(self) -> str:
        if self._fitted is None:
            return repr(self)
        warnings = "".join(f"{'warning':<15}{_described(warning)}\n" for warning in self.summary_["warnings"])
        return f"{self._fitted}{warnings}".rstrip()

    def _repr_html_(self) -> str:
        summary = "not fitted" if self._fitted is None else str(self)
        title, body = html.escape(repr(self)), html.escape(summary)
        is_formula = self._fitted is not None and self.summary_["method"] in ("sparse", "equations")
        typeset = html.escape(self.equations_._repr_latex_() or "") if is_formula else ""
        return f'<strong>{title}</strong>{typeset}<pre style="white-space: pre-wrap">{body}</pre>'
