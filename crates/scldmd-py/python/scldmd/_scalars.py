"""Checks of arguments that are single values or short lists."""

import numbers
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np


def whole(value: object, name: str, low: int = 0, high: int = sys.maxsize) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} is {value!r}, but must be an integer")
    if not low <= int(value) <= high:
        bounds = f"at least {low}" if int(value) < low and high == sys.maxsize else f"from {low} to {high}"
        raise ValueError(f"{name} is {value}, but must be {bounds}")
    return int(value)


def real(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}, but must be a real number")
    return float(value)


def text(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} is {value!r}, but must be a string")
    return value


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}, but must be True or False")
    return bool(value)


def listed(value: Any) -> list[Any]:
    """None, one or several values, as a list."""
    if value is None:
        return []
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else [value]
