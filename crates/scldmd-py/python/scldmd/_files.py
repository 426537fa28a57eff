"""The files that the command reads."""

import os
import sys
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from . import _core
from ._arrays import Data
from ._errors import warn
from ._runs import Names, Run
from ._scalars import flag, listed, real, text, whole
from ._times import step_of

Path: TypeAlias = str | os.PathLike[str]


def read(
    files: Path | Iterable[Path],
    *,
    state: str | Sequence[str],
    input: str | Sequence[str] = (),
    time: str | None = None,
    dt: Data = None,
    run: str | None = None,
    rows: slice | None = None,
    max_gap: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | str | None = None,
    long: Sequence[str] | None = None,
    join: bool = False,
    hold: str | None = None,
) -> list[Run]:
    """Reads runs from text, MATLAB, HDF5, NumPy, Excel or Parquet files, as `scldmd fit` does.

    A missing measurement is NaN. Signals at different rates are aligned, and a run is split at a missing
    input, a long gap or a step back in time. Each gets a warning.

    A column is given by its name, or by its number from 1 as a string.

    Args:
        files: One file or several.
        state: The columns of the measured states.
        input: The columns of the inputs.
        time: The column of the times.
        dt: The time between rows, if no column holds it.
        run: A column each of whose values marks one run.
        rows: The data rows to use of each file, such as `slice(100, 5000)`.
        max_gap: The longest step within a run, in median steps. The default is 20.
        decimal: "point" or "comma", where a file leaves it open.
        encoding: The code page of a text file, such as "windows-1251".
        sheet: The sheet of a workbook.
        header: The line of the columns' names, counted from 1, or "none".
        long: For a file with one reading in each row, the columns of the signals' names and of their values.
        join: Whether the files hold different signals of the same runs, to be matched by time.
        hold: How an input is carried between its own samples: "smooth", "linear" or "zero".
    """
    names = layout(state, input, time, dt, run)
    settings = options(
        rows=rows,
        max_gap=max_gap,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header=header,
        long=long,
        hold=hold,
    )
    named = paths(files, "files")
    runs: list[Run] = []
    for group in [named] if flag(join, "join") else [[path] for path in named]:
        spelled, found, note = _core.read(group, None, names, settings)
        if note:
            warn(note)
        # Columns that were given by number take their names from the first file.
        own = runs[0]._names if runs else Names(*spelled)
        runs.extend(Run._of(arrays, own) for arrays in found)
    return runs


def path_of(value: object, argument: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{argument} holds a {type(value).__name__}, but needs the path of a file")
    return os.fsdecode(value)


def paths(files: object, argument: str) -> list[str]:
    found = [path_of(file, argument) for file in listed(files)]
    if not found:
        raise ValueError(f"{argument} is empty; name at least one file")
    return found


def layout(state: object, input: object, time: object, dt: Data, run: object) -> Names:
    if (time is None) == (dt is None):
        raise ValueError("give either time, the column of the times, or dt, the time between rows")
    if not listed(state):
        raise ValueError("state is empty; name at least one column")
    return Names(
        [text(name, "state") for name in listed(state)],
        [text(name, "input") for name in listed(input)],
        None if time is None else text(time, "time"),
        None if dt is None else step_of(dt, "dt"),
        None if run is None else text(run, "run"),
    )


def options(**given: Any) -> dict[str, Any]:
    """The reader's options, in the form that the extension takes."""
    checks = {
        "rows": _rows,
        "max_gap": real,
        "decimal": text,
        "encoding": text,
        "sheet": text,
        "header": _header,
        "long": _pair,
        "hold": text,
    }
    if unknown := given.keys() - checks.keys():
        raise TypeError(f"there is no option {min(unknown)!r}; the reader has {list(checks)}")
    return {
        name: None if given.get(name) is None else check(given[name], name) for name, check in checks.items()
    }


def _rows(rows: object, name: str) -> tuple[int, int]:
    if not isinstance(rows, slice | range) or rows.step not in (None, 1):
        raise TypeError(f"{name} is {rows!r}, but must be a slice with no step, such as slice(100, 5000)")
    stop = sys.maxsize if rows.stop is None else rows.stop
    return whole(rows.start or 0, f"{name}.start"), whole(stop, f"{name}.stop")


def _header(value: object, name: str) -> str:
    return value if isinstance(value, str) else str(whole(value, name, 1))


def _pair(value: object, name: str) -> tuple[str, str]:
    if len(names := listed(value)) != 2:
        raise ValueError(f"{name} is {value!r}, but must name two columns, such as ('tag', 'value')")
    return text(names[0], name), text(names[1], name)
