"""Arrays and data frames as matrices of finite floats, with a sample in each row."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

# An array, nested lists, or anything with named columns. No static type spans pandas, Polars and Arrow.
Data: TypeAlias = Any


def labels(value: Data) -> list[str] | None:
    """The column names of a data frame, a dict or a record array. Numbers are not names."""
    if isinstance(value, np.ndarray):
        found = value.dtype.names or ()
    elif isinstance(value, Mapping):
        found = tuple(value)
    else:
        found = tuple(getattr(value, "column_names" if hasattr(value, "column_names") else "columns", ()))
    return list(found) if found and all(isinstance(label, str) for label in found) else None


def names_of(value: Data) -> list[str] | None:
    """As `labels`, but a named series counts as one column."""
    found = labels(value)
    if found is None and isinstance(getattr(value, "name", None), str) and np.ndim(value) == 1:
        return [value.name]
    return found


def numbered(prefix: str, count: int) -> list[str]:
    """The names that a model gives to columns that have none."""
    return [f"{prefix}{i + 1}" for i in range(count)]


def column(frame: Data, name: str, argument: str) -> Data:
    found = labels(frame)
    if found is None:
        raise ValueError(f"{argument} has no column names, so none is {name!r}; pass a data frame")
    if name not in found:
        raise ValueError(f"{argument} has no column {name!r}, only {found}; add or rename one")
    if found.count(name) > 1:
        raise ValueError(f"{argument} has several columns {name!r}; give each its own name")
    return frame[name]


def floats(value: Data, argument: str, *, gaps: bool = False) -> Array:
    """Finite real numbers, in the shape that they have. With `gaps`, NaN stands for one that is missing."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        result = np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{argument} must be a regular array of real numbers, but {error}") from None
    if isinstance(value, np.ma.MaskedArray):
        result = np.where(value.mask, np.nan, result)
    is_bad = np.isinf(result) if gaps and value is not None else ~np.isfinite(result)
    if is_bad.any():
        at = [int(i) for i in np.argwhere(is_bad)[0]]
        raise ValueError(f"{argument}{at or ''} is missing or not finite; correct it, or leave its row out")
    # The extension reads the memory in place.
    return np.require(result, requirements=["C", "A"])


def columns(frame: Data, names: Sequence[str], argument: str, *, gaps: bool = False) -> Array:
    """The named columns of a frame, side by side. Scalars, as in a dict of one point, give one vector."""
    parts = [floats(column(frame, name, argument), f"{argument}[{name!r}]", gaps=gaps) for name in names]
    shapes = {name: part.shape for name, part in zip(names, parts, strict=True)}
    if len(set(shapes.values())) > 1 or parts[0].ndim > 1:
        raise ValueError(f"{argument} has columns of shapes {shapes}, but all must have one shape (N,)")
    return np.stack(parts, axis=-1)


def _row_as_dict(value: Data) -> Data:
    """One row of a data frame is a series, with the column names as its index."""
    is_series = getattr(value, "ndim", 0) == 1 and hasattr(value, "index") and len(value)
    return dict(value.items()) if is_series and all(isinstance(key, str) for key in value.index) else value


def has_all(value: Data, names: Sequence[str]) -> bool:
    """Whether a frame, or one row of it, has these columns."""
    return set(names) <= set(labels(_row_as_dict(value)) or [])


def matched(value: Data, names: Sequence[str], argument: str, *, gaps: bool = False) -> Array:
    """A model's signals: by name where both sides have names, and otherwise by position."""
    value = _row_as_dict(value)
    found = labels(value)
    if found is None:
        return floats(value, argument, gaps=gaps)
    unnamed = list(names[:1]) in ([], ["x1"], ["u1"]) and not set(names) & set(found)
    return columns(value, found if unnamed else names, argument, gaps=gaps)


def as_rows(array: Array, argument: str, rows: int | None = None, width: int | None = None) -> Array:
    """A matrix of this size, where a vector is one column."""
    matrix = array[:, np.newaxis] if array.ndim == 1 else array
    if matrix.ndim != 2 or rows not in (None, len(matrix)) or width not in (None, matrix.shape[1]):
        needed = f"({'N' if rows is None else rows}, {'n' if width is None else width})"
        raise ValueError(
            f"{argument} has shape {array.shape}, but needs {needed}: a row for each sample, and a column "
            "for each signal"
        )
    return matrix


def points(value: Data, names: Sequence[str], argument: str) -> tuple[Array, bool]:
    """One point or a row for each, as a matrix, and whether it was one."""
    array = matched(value, names, argument)
    if array.ndim <= 1 and array.size == len(names):
        return array.reshape(1, -1), True
    return as_rows(array, argument, width=len(names)), False


def point(value: Data, names: Sequence[str], argument: str) -> list[float]:
    """One value for each name."""
    array = matched(value, names, argument)
    if array.size != len(names) or array.ndim > 2:
        raise ValueError(
            f"{argument} has shape {array.shape}, but needs ({len(names)},): values of {list(names)}"
        )
    return list(array.flat)
