"""Steps and sample times of any type, as floats that count from the first sample."""

import datetime
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array, Data
from ._scalars import real

# Over a few samples, or to within a few percent, any smooth signal is straight.
_LEAST_CLOCK, _CLOCK_TOLERANCE = 10, 0.002


def is_step(t: Data) -> bool:
    return getattr(t, "ndim", None) == 0 or not hasattr(t, "__len__")


def step_of(t: Data, argument: str) -> float:
    """A number, or a duration in seconds."""
    t = t[()] if isinstance(t, np.ndarray) else t
    if isinstance(t, np.timedelta64):
        t = _seconds(t, argument)
    elif isinstance(t, datetime.timedelta):
        t = t / datetime.timedelta(seconds=1)
    step = real(t, argument)
    if not 0 < step < math.inf:
        raise ValueError(f"{argument} is {step}, but a step must be positive and finite")
    return step


def stamps(t: Data) -> NDArray[Any]:
    """Times as a NumPy array of their own type. Zoned date-times become UTC."""
    dtype: Any = getattr(t, "dtype", None)
    if hasattr(dtype, "pyarrow_dtype") and dtype.kind in "mM":
        return np.asarray(t.array.__arrow_array__().to_numpy())
    return np.asarray(t, dtype=dtype.base if getattr(dtype, "tz", None) else None)


def time_index(x: Data, name: str | None = None) -> Data:
    """A frame's index if it has this name; or without one, if it holds times and not just row numbers."""
    index = getattr(x, "index", None)
    kind = getattr(getattr(index, "dtype", None), "kind", "O")
    is_wanted = kind in "fmM" if name is None else getattr(index, "name", None) == name
    return index if is_wanted else None


def is_clock(values: Array, times: Array) -> bool:
    """Whether a signal rises in proportion to the time, but for some jitter and rounding."""
    if len(values) < _LEAST_CLOCK or not np.all(np.diff(values) >= 0) or values[-1] == values[0]:
        return False
    share = (values - values[0]) / (values[-1] - values[0])
    return bool(np.abs(share - times / times[-1]).max() < min(1 / len(values), _CLOCK_TOLERANCE))


def elapsed(t: Data, rows: int | None, argument: str, *, jumps: bool = False) -> tuple[Array, float]:
    """The times since the first, and the first if it is a number. With `jumps`, a time may repeat.

    The subtraction comes before the conversion, so a distant origin costs no digits.
    """
    try:
        times = stamps(t)
    except ValueError as error:
        raise TypeError(f"{argument} must be a regular array of times, but {error}") from None
    if times.shape[1:] not in ((), (1,)) or not len(times) or rows not in (None, len(times)):
        raise ValueError(
            f"{argument} has shape {times.shape}, but needs ({'N' if rows is None else rows},): "
            "a time for each sample, or else one step"
        )
    times, kind = times.reshape(-1), times.dtype.kind
    is_dated = kind == "O" and all(isinstance(time, datetime.date | datetime.timedelta) for time in times)
    if kind not in "iufmM" and not is_dated:
        raise TypeError(f"{argument} holds {times.dtype}, but needs numbers, date-times or durations")
    missing = times != times if is_dated else ~np.isfinite(times)
    if missing.any():
        raise ValueError(f"{argument}[{missing.argmax()}] is missing or not finite; leave its row out")
    backward = times[1:] < times[:-1] if jumps else times[1:] <= times[:-1]
    if backward.any():
        k = int(backward.argmax()) + 1
        raise ValueError(
            f"{argument} goes from {times[k - 1]} to {times[k]} at row {k}, but must increase; "
            "pass separate runs separately"
        )
    if is_dated:
        return np.array([(time - times[0]) / datetime.timedelta(seconds=1) for time in times]), 0.0
    if kind in "mM":
        return _seconds(times - times[0], argument), 0.0
    # Unsigned arithmetic wraps to the exact difference of any two ordered integers.
    wide = times.astype(np.promote_types(times.dtype, np.float64) if kind == "f" else np.uint64)
    return (wide - wide[0]).astype(np.float64), float(times[0])


def _seconds(durations: Any, argument: str) -> Array:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(f"{argument} is in {durations.dtype}, which has no fixed length; use days or less")
    seconds: Array = durations / np.timedelta64(1, "s")
    return seconds
