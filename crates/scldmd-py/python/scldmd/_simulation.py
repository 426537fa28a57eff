"""Free runs, under sampled inputs or a function."""

import inspect
from collections.abc import Callable, Sequence

import numpy as np

from . import _core
from ._arrays import Array, Data, as_rows, column, has_all, matched, point
from ._errors import ExtrapolationWarning, SimulationError, warn
from ._runs import Names, sampled_inputs
from ._times import elapsed, is_step, step_of


def simulate(model: _core.Model, x0: Data, t: Data, u: Data, sampled: bool) -> tuple[Array, Array]:
    """The states and the outputs."""
    names, states = Names(*model.names()), model.state_names()
    times, origin, inputs = _drive(t, u, names)
    measured = _warmup_rows(model, x0, names, len(times))
    if callable(u):
        if measured is not None:
            raise ValueError(
                "x0 holds measured rows, which need u as an array; give that, or one state as x0"
            )
        outcome = model.simulate_law(point(x0, states, "x0"), times, _law(u, origin, names.inputs), sampled)
    elif sampled:
        raise ValueError("sampled=True is for a function u; leave it out for an array")
    elif measured is None:
        outcome = model.simulate_sampled(point(x0, states, "x0"), times, inputs)
    else:
        outcome = model.simulate_measured(measured, times, inputs)

    path, outputs, outside, input_outside, stop = outcome
    if stop is not None:
        time, cause, chatters = origin + stop[0], stop[1], stop[2]
        cure = "keep x0 and u within the training data"
        if chatters:
            cause = "u chatters, as a relay does along its switching surface"
            cure = "pass sampled=True to hold it between the times, as a digital controller does"
        raise SimulationError(
            f"the simulation stopped at t = {time}, after {len(path)} of {len(times)} rows: {cause}; "
            f"{cure}, and see this error's `states` for the rows so far",
            time,
            path,
        )
    if outside is not None:
        warn(
            f"at row {outside} the state leaves the region that the training data covers",
            ExtrapolationWarning,
        )
    if input_outside is not None:
        row, which = input_outside
        name, (low, high) = names.inputs[which], model.input_ranges()[which]
        warn(
            f"at row {row} input {name!r} is far beyond its training range, {low:g} to {high:g}",
            ExtrapolationWarning,
        )
    return path, outputs


def deviations(model: _core.Model, x0: Data, t: Data, u: Data) -> tuple[Array, Array]:
    """The standard deviations of the states and of the outputs."""
    if callable(u):
        raise TypeError("u is a function, but standard deviations need it as an array")
    names = Names(*model.names())
    times, _, inputs = _drive(t, u, names)
    measured = _warmup_rows(model, x0, names, len(times))
    start = np.array([point(x0, model.state_names(), "x0")]) if measured is None else measured
    return model.simulate_std(start, measured is not None, times, inputs)


def mend_inputs(model: _core.Model, t: Data, u: Data) -> Array:
    """The inputs without the glitches of their sensors."""
    if callable(u):
        raise TypeError("u is a function, but only an array of logged inputs can be mended")
    times, _, inputs = _drive(t, u, Names(*model.names()))
    return model.mend_inputs(times, inputs)[0]


def _drive(t: Data, u: Data, names: Names) -> tuple[Array, float, Array]:
    """The times since the start, the start, and the inputs unless they are a function."""
    if isinstance(t, str):
        t = column(u, t, "u")
    if is_step(t):
        step = step_of(t, "t")
        if u is None or callable(u):
            raise ValueError("t is a step, but without an array u nothing says how many; give the times")
        inputs = sampled_inputs(u, names.inputs, None, "u")
        if not len(inputs):
            raise ValueError(f"u has shape {inputs.shape}, but needs at least one row")
        return step * np.arange(len(inputs), dtype=np.float64), 0.0, inputs
    times, origin = elapsed(t, None, "t", jumps=True)
    inputs = np.empty(0) if callable(u) else sampled_inputs(u, names.inputs, len(times), "u", constant=True)
    return times, origin, inputs


def _warmup_rows(model: _core.Model, x0: Data, names: Names, rows: int) -> Array | None:
    """The measured states in x0, unless it is one whole state."""
    states = model.state_names()
    whole = list(names.states) != states and has_all(x0, states)
    given = matched(x0, states if whole else names.states, "x0", gaps=True)
    is_column = given.ndim == 1 and len(names.states) == 1 and len(given) > len(states)
    if not is_column and (given.ndim < 2 or given.shape == (1, len(states))):
        return None
    measured = as_rows(given, "x0", width=len(names.states))
    least = 2 if model.has_hidden_states() else model.order()
    if not least <= len(measured) <= rows:
        raise ValueError(
            f"x0 has shape {given.shape}, but needs ({len(states)},) for one state, or from "
            f"{least} to {rows} measured rows; {model.warmup()} suit this model"
        )
    return measured


def _law(
    u: Callable[..., Data], origin: float, names: Sequence[str]
) -> Callable[[float, Array], list[float]]:
    """u(t) or u(t, x), told apart by how many arguments it requires, as a function of the elapsed time."""
    try:
        inspect.signature(u).bind(0.0)
        takes_state = False
    except TypeError:
        takes_state = True
    except ValueError:  # Some built-in functions have no signature.
        takes_state = False

    def law(since: float, x: Array) -> list[float]:
        t = origin + since
        return point(u(t, x) if takes_state else u(t), names, f"u({t})")

    return law
