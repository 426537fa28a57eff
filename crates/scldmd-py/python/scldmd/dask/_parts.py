"""Files and Dask collections as parts, each of which one task turns into runs."""

import io
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import dask.array
import dask.bag
import dask.dataframe
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _core
from .._arrays import column, numbered
from .._files import layout, options, paths
from .._runs import Arrays, Names, Run, gather
from .._scalars import listed, whole
from .._times import stamps

# How many rows back a partition looks for the start of its runs, which may be interleaved.
TAIL = 256


class Part(NamedTuple):
    runs: list[Arrays]
    names: Names | None
    note: str | None = None
    """What had to be split or dropped."""
    tail: pd.DataFrame | None = None
    """The last rows, if runs may continue in the next part."""


class Loader(Protocol):
    def __call__(self, source: Any, index: int, before: pd.DataFrame | None, order: int, /) -> Part: ...


@dataclass(frozen=True)
class _Files:
    names: Names
    options: dict[str, Any]

    def __call__(self, path: str, index: int, before: pd.DataFrame | None, order: int) -> Part:
        names, runs, note = _core.read([path], None, self.names, self.options)
        return Part(runs, Names(*names), note)


@dataclass(frozen=True)
class _Frames:
    """Partitions pass through the file reader as NumPy records, so both are split by the same rules."""

    names: Names
    options: dict[str, Any]

    def __call__(self, frame: pd.DataFrame, index: int, before: pd.DataFrame | None, order: int) -> Part:
        tail, run = frame.tail(TAIL).copy(), self.names.run
        if before is not None and len(before) and len(frame):
            # With `order` rows of overlap, each difference across the boundary is counted once.
            if run is not None:
                before = before[before[run].isin(frame[run].unique())].groupby(run, observed=True).tail(order)
            frame = pd.concat([before if run else before.tail(order), frame])
        if len(frame) < 2:
            return Part([], None, None, tail)
        fields = {_spelled(name): self._values(frame[name], index) for name in frame.columns}
        records = np.empty(len(frame), dtype=[(name, values.dtype) for name, values in fields.items()])
        for name, values in fields.items():
            records[name] = values
        content = io.BytesIO()
        np.save(content, records, allow_pickle=False)
        states, inputs, time, step, run = self.names
        names = Names(
            [*map(_spelled, states)],
            [*map(_spelled, inputs)],
            time and _spelled(time),
            step,
            run and _spelled(run),
        )
        _, runs, note = _core.read([f"partition {index}"], content.getvalue(), names, self.options)
        return Part(runs, self.names, note, tail)

    def _values(self, series: "pd.Series[Any]", index: int) -> NDArray[Any]:
        if series.name == self.names.run:
            codes = pd.factorize(series)[0]
            return np.where(codes < 0, np.nan, codes)
        if series.name == self.names.time and (times := stamps(series)).dtype.kind in "iumM":
            return times
        if not pd.api.types.is_numeric_dtype(series) or pd.api.types.is_complex_dtype(series):
            raise TypeError(
                f"partition {index}: column {series.name!r} holds {series.dtype}; convert it to numbers"
            )
        return series.to_numpy(dtype=np.float64, na_value=np.nan)


def _spelled(name: str) -> str:
    """A name that the reader cannot take for a column's number."""
    return f"no. {name}" if name.isdigit() else name


def _load_runs(runs: Sequence[Run], index: int, before: pd.DataFrame | None, order: int) -> Part:
    runs = list(runs)
    if not all(isinstance(run, Run) for run in runs):
        raise TypeError(f"partition {index}: data is a bag, so it must hold only scldmd.Run objects")
    return Part(*gather(runs, None, None)) if runs else Part([], None)


def parts(
    data: Any, state: Any, input: Any, time: Any, dt: Any, run: Any, reading: dict[str, Any]
) -> tuple[list[Any], Loader]:
    """The sources, which are paths or delayed partitions, and what loads one."""
    if isinstance(data, dask.bag.Bag):
        if reading or any(listed(given) for given in (state, input, time, dt, run)):
            raise ValueError("data is a bag of runs, which have their own columns and times; leave those out")
        return data.to_delayed(), _load_runs
    if isinstance(data, dask.array.Array):
        data, state, input, time, run = _as_frame(data, state, input, time, run)
    if not isinstance(data, dask.dataframe.DataFrame):
        if not isinstance(data, str | os.PathLike) and hasattr(data, "shape"):
            raise TypeError(
                f"data is a {type(data).__name__}; give files, or a Dask data frame, array or bag"
            )
        # A worker's current folder need not be ours.
        files = [os.path.abspath(path) for path in paths(data, "data")]
        return files, _Files(layout(state, input, time, dt, run), options(**reading))

    if time is None and dt is None and data.index.dtype.kind in "fmM":
        time = data.index.name or "t"
        data = data.map_partitions(pd.DataFrame.rename_axis, time)
    if time is not None and time not in data.columns and time == data.index.name:
        data = data.reset_index()
    data = data.rename(columns={name: str(name) for name in data.columns})
    state, input, (time, run) = (
        [_label(name) for name in listed(given)] for given in (state, input, [time, run])
    )
    names, settings = layout(state, input, time, dt, run), options(**reading)
    if unused := reading.keys() - {"max_gap"}:
        raise ValueError(f"{min(unused)} is for files, but data is a Dask collection; leave it out")
    used = [name for name in (*names.states, *names.inputs, names.time, names.run) if name is not None]
    for name in used:
        column(dict.fromkeys(map(str, data.columns)), name, "data")
    return data[list(dict.fromkeys(used))].to_delayed(), _Frames(names, settings)


def _label(name: object) -> object:
    return str(name) if isinstance(name, int | np.integer) else name


def _as_frame(array: Any, state: Any, input: Any, time: Any, run: Any) -> tuple[Any, ...]:
    """An array's columns are given by number from 0, and get a model's default names."""
    if array.ndim != 2:
        raise ValueError(f"data has shape {array.shape}, but needs (N, columns)")
    states, inputs = numbered("x", len(listed(state))), numbered("u", len(listed(input)))
    given = [
        *(("state", name, number) for name, number in zip(states, listed(state), strict=True)),
        *(("input", name, number) for name, number in zip(inputs, listed(input), strict=True)),
        *(entry for entry in (("time", "t", time), ("run", "run", run)) if entry[2] is not None),
    ]
    numbers = [whole(number, argument, 0, array.shape[1] - 1) for argument, _, number in given]
    chosen = array.rechunk({1: -1})[:, numbers].rechunk({1: -1})
    frame = dask.dataframe.from_dask_array(chosen, columns=[name for _, name, _ in given])
    return frame, states, inputs, None if time is None else "t", None if run is None else "run"
