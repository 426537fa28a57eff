"""An estimator's parameters in the types that the extension takes. It checks what they mean."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ._scalars import flag, listed, real, text, whole


def settings(params: dict[str, Any]) -> dict[str, Any]:
    def optional(name: str, check: Callable[..., Any], *bounds: int) -> Any:
        return None if params[name] is None else check(params[name], name, *bounds)

    order = whole(params["order"], "order", 1, 2)
    return {
        "method": text(params["method"], "method"),
        "equations": optional("equations", _equations),
        "term": [text(term, "term") for term in listed(params["term"])],
        "measured": flag(params["measured"], "measured"),
        "dimension": optional("dimension", whole, 1, 16),
        "delay": optional("delay", _delays),
        "shape": optional("shape", _states),
        "kernel": optional("kernel", text),
        "mu": [real(mu, "mu") for mu in listed(params["mu"])],
        "length_scale": [real(scale, "length_scale") for scale in listed(params["length_scale"])],
        "degree": optional("degree", whole, 1, 255),
        "period": optional("period", real),
        "order": order,
        "angle": optional("angle", _states),
        "drift_depends_on": optional("drift_depends_on", _states),
        "gain_depends_on": optional("gain_depends_on", _states),
        "constant_gain": flag(params["constant_gain"], "constant_gain"),
        "hold": optional("hold", text),
        "window": optional("window", whole, 2 * order),
        "ridge": optional("ridge", real),
        "quadrature_order": optional("quadrature_order", whole, 2, 16),
        "refine": flag(params["refine"], "refine"),
        "rank": optional("rank", whole, 1),
    }


def _equations(given: object, argument: str) -> str:
    """A string is the equations themselves, and a path is their file."""
    if isinstance(given, os.PathLike):
        content = Path(given).read_bytes()
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")
    if "=" not in text(given, argument):
        raise ValueError(f"{argument} is {given!r}, which has no equation; for a file, give a pathlib.Path")
    return text(given, argument)


def _delays(given: object, argument: str) -> list[float]:
    """The extension takes no delays for "auto"."""
    if isinstance(given, str) and given == "auto":
        return []
    if isinstance(given, str) or not listed(given):
        raise ValueError(f"{argument} is {given!r}, but must be 'auto', or a time for each input")
    return [real(delay, argument) for delay in listed(given)]


def _states(given: object, argument: str) -> list[str | int]:
    return [state if isinstance(state, str) else whole(state, argument, 0) for state in listed(given)]
