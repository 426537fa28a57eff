"""Runs, from the many ways in which people hold them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._arrays import Array, Data, as_rows, column, columns, floats, labels, matched, names_of, numbered
from ._errors import warn
from ._scalars import listed, text
from ._times import elapsed, is_clock, is_step, step_of, time_index

Arrays = tuple[Array, Array, Array]


class Names(NamedTuple):
    """What a model remembers of its logs. It has a time column or a step."""

    states: Sequence[str]
    inputs: Sequence[str]
    time: str | None
    step: float | None
    run: str | None


class Run:
    """One run, with its times and inputs attached. The arguments are those of `SCLDMD.fit`.

    A list of runs can be split as one object, which is what cross-validation needs.

    Attributes:
        t: The times since the first sample, of shape (N,).
        x: The measured states, of shape (N, n). NaN marks one that is missing.
        u: The inputs, of shape (N, m).
    """

    t: Array
    x: Array
    u: Array
    _names: Names

    def __init__(self, x: Data, t: Data = None, u: Data = None, *, state: Data = None) -> None:
        (self.t, self.x, self.u), self._names = _convert(x, t, u, None, "", state)

    @classmethod
    def _of(cls, arrays: Arrays, names: Names) -> "Run":
        run = cls.__new__(cls)
        (run.t, run.x, run.u), run._names = arrays, names
        return run

    def __repr__(self) -> str:
        states, inputs = list(self._names.states), list(self._names.inputs)
        return f"<Run of {len(self.t)} samples: states {states}, inputs {inputs}>"


def gather(
    x: Data, t: Data, u: Data, known: Names | None = None, state: Data = None
) -> tuple[list[Arrays], Names]:
    """One run or several, with the signals of a model, or else of the first run."""
    if not _is_several(x):
        arrays, names = _convert(x, t, u, known, "", state)
        return [arrays], names
    if not len(x):
        raise ValueError("x is empty; give at least one run")
    runs, steps, first = [], set(), None
    each = zip(x, _times_of_each(t, x), _inputs_of_each(u, x), strict=True)
    for index, (states, times, inputs) in enumerate(each):
        arrays, names = _convert(states, times, inputs, known or first, f"[{index}]", state)
        runs.append(arrays)
        steps.add(names.step)
        first = first or names
    assert first is not None
    return runs, first if len(steps) == 1 else first._replace(time=first.time or "t", step=None)


def warn_of_clocks(runs: Sequence[Arrays], names: Names) -> None:
    """A time column that nothing else claims becomes a state."""
    for i, name in enumerate(names.states):
        if all(is_clock(x[:, i], t) for t, x, _ in runs):
            warn(f"state {name!r} rises as a clock does; give it as t, or name the states with state=")


def _is_several(x: Data) -> bool:
    if isinstance(x, list | tuple):
        first = x[0] if x else None
        if isinstance(first, list | tuple):
            return bool(first) and hasattr(first[0], "__len__")
        return first is None or isinstance(first, Run) or hasattr(first, "__len__")
    return isinstance(x, np.ndarray) and x.ndim == 3


def _is_names(value: Data) -> bool:
    is_list = isinstance(value, list | tuple)
    return isinstance(value, str) or (is_list and all(isinstance(name, str) for name in value))


def _times_of_each(t: Data, x: Data) -> Data:
    """A step, a name or one vector of times serves every run."""
    if isinstance(t, str) or is_step(t) or not len(t):
        return [t] * len(x)
    if is_step(next(iter(t))):
        is_steps = len(t) == len(x) and np.shape(x[0])[:1] != (len(t),)
        return t if is_steps else [t] * len(x)
    return _one_each(t, x, "t")


def _inputs_of_each(u: Data, x: Data) -> Data:
    return [u] * len(x) if u is None or _is_names(u) or is_step(u) else _one_each(u, x, "u")


def _one_each(value: Data, x: Data, argument: str) -> Data:
    if not isinstance(value, list | tuple | np.ndarray) or is_step(value) or len(value) != len(x):
        raise ValueError(
            f"x is a list of {len(x)} runs, so {argument} must be a list of {len(x)}, one for each"
        )
    return value


def _convert(x: Data, t: Data, u: Data, known: Names | None, place: str, state: Data) -> tuple[Arrays, Names]:
    if isinstance(x, Run):
        if t is not None or u is not None:
            raise ValueError(f"x{place} is a Run, which has its own times and inputs; leave out t and u")
        if state is not None:
            raise ValueError(f"x{place} is a Run, which has its own states; leave out state")
        return _reorder(x, known, f"x{place}")
    found = labels(x) or []
    if known and known.run in found and len(set(np.asarray(x[known.run]).tolist())) > 1:
        raise ValueError(f"x{place} holds several values of {known.run!r}; pass a list, with one run in each")
    if known and t is None:
        t = known.time if known.time in found else known.step
    if t is None or (isinstance(t, str) and t not in found):
        index = time_index(x, t or (known.time if known else None))
        index = time_index(x) if index is None and t is None else index
        t = t if index is None else index
    if known and u is None and set(known.inputs) <= set(found):
        u = known.inputs
    if t is None:
        raise ValueError("t is missing; give the step, the times, or the name of their column or index in x")

    time = t if isinstance(t, str) else next(iter(names_of(t) or []), None)
    inputs = listed(u) if u is None or _is_names(u) else names_of(u)
    others = [*(inputs or []), time]
    if known:
        rest = {
            name: column(x, name, f"x{place}") for name in found if name not in others or name in known.states
        }
        states, values = known.states, matched(rest or x, known.states, f"x{place}", gaps=True)
    else:
        states = [text(name, "state") for name in listed(state)]
        states = states or [name for name in names_of(x) or [] if name not in others]
        if found and not states:
            raise ValueError(f"x{place} has only the columns {found}, which t and u take; add the states")
        values = columns(x, states, f"x{place}", gaps=True) if found else floats(x, f"x{place}", gaps=True)
    values = as_rows(values, f"x{place}", width=len(states) or None)
    rows = len(values)
    if rows < 2 or not values.size:
        raise ValueError(f"x{place} has shape {values.shape}, but a run needs 2 or more rows and a column")

    step = step_of(t, f"t{place}") if is_step(t) else None
    if step is None:
        times = elapsed(column(x, t, f"x{place}") if isinstance(t, str) else t, rows, f"t{place}")[0]
    else:
        times = step * np.arange(rows, dtype=np.float64)

    if u is None or _is_names(u):
        u = {name: column(x, name, f"x{place}") for name in listed(u)} or None
    if known:
        inputs, driven = list(known.inputs), sampled_inputs(u, known.inputs, rows, f"u{place}", constant=True)
    elif u is None:
        driven = np.empty((rows, 0))
    else:
        driven = columns(u, inputs, f"u{place}") if inputs and labels(u) else floats(u, f"u{place}")
        # One number, a dict of numbers or one row is a constant for the whole run.
        is_constant = (
            driven.ndim == 0
            or (driven.ndim == 1 and labels(u) is not None)
            or (driven.shape in ((1,), (1, driven.size)))
        )
        driven = np.tile(driven, (rows, 1)) if is_constant else as_rows(driven, f"u{place}", rows)
    states, inputs = states or numbered("x", values.shape[1]), inputs or numbered("u", driven.shape[1])
    return (times, values, driven), Names(states, inputs, (time or "t") if step is None else None, step, None)


def sampled_inputs(
    u: Data, names: Sequence[str], rows: int | None, argument: str, *, constant: bool = False
) -> Array:
    """A model's inputs at each sample. With `constant`, one row may stand for all."""
    if u is None:
        if names:
            raise ValueError(f"{argument} is missing, but there must be values of the inputs {list(names)}")
        return np.empty((rows or 0, 0))
    inputs = matched(u, names, argument)
    if constant and rows is not None and inputs.ndim <= 1 and inputs.size == len(names):
        return np.tile(inputs, (rows, 1))
    return as_rows(inputs, argument, rows, len(names))


def _reorder(run: Run, known: Names | None, argument: str) -> tuple[Arrays, Names]:
    def signals(values: Array, own: Sequence[str], wanted: Sequence[str], prefix: str) -> Array:
        place, gaps = f"{argument}.{prefix}", prefix == "x"
        if list(own) in (list(wanted), numbered(prefix, len(own))):
            return as_rows(floats(values, place, gaps=gaps), place, len(run.t), len(wanted))
        named = dict(zip(own, values.T, strict=True))
        return as_rows(matched(named, wanted, place, gaps=gaps), place, len(run.t), len(wanted))

    own = run._names
    x = signals(run.x, own.states, (known or own).states, "x")
    u = signals(run.u, own.inputs, (known or own).inputs, "u")
    return (floats(run.t, f"{argument}.t"), x, u), own
