"""An estimator's parameters, checked and in the form that the extension takes."""

from collections.abc import Callable, Sequence
from typing import Any

from ._runs import Names
from ._scalars import flag, listed, real, text, whole


def settings(params: dict[str, Any], names: Names) -> dict[str, Any]:
    def optional(name: str, check: Callable[..., Any], *bounds: int) -> Any:
        return None if params[name] is None else check(params[name], name, *bounds)

    order = whole(params["order"], "order", 1, 2)
    states = [*names.states, *(f"{name}_dot" for name in names.states if order == 2)]
    checked = {
        "method": text(params["method"], "method"),
        "kernel": optional("kernel", text),
        "mu": [real(mu, "mu") for mu in listed(params["mu"])],
        "length_scale": [real(scale, "length_scale") for scale in listed(params["length_scale"])],
        "degree": optional("degree", whole, 1, 255),
        "period": optional("period", real),
        "order": order,
        "angle": _indices(params["angle"], "angle", names.states) or [],
        "drift_depends_on": _indices(params["drift_depends_on"], "drift_depends_on", states),
        "gain_depends_on": _indices(params["gain_depends_on"], "gain_depends_on", states),
        "hold": optional("hold", text),
        "window": optional("window", whole, 2 * order),
        "ridge": optional("ridge", real),
        "quadrature_order": optional("quadrature_order", whole, 2, 16),
        "refine": flag(params["refine"], "refine"),
        "rank": optional("rank", whole, 1),
    }
    if flag(params["constant_gain"], "constant_gain"):
        if checked["gain_depends_on"]:
            raise ValueError("constant_gain contradicts gain_depends_on; give one of them")
        checked["gain_depends_on"] = []
    _check_method(checked, params, len(names.inputs))
    _check_kernel(checked, states)
    return checked


def _indices(given: object, argument: str, states: Sequence[str]) -> list[int] | None:
    def index(state: object) -> int:
        if not isinstance(state, str):
            return whole(state, argument, 0, len(states) - 1)
        if state not in states:
            raise ValueError(f"{argument} names {state!r}, but must name some of the states {list(states)}")
        return states.index(state)

    return None if given is None else [index(state) for state in listed(given)]


def _check_method(checked: dict[str, Any], params: dict[str, Any], inputs: int) -> None:
    method, count = checked["method"], len(checked["mu"])
    if method == "auto":
        if checked["rank"] is not None:
            raise ValueError("rank needs method='paper'; the auto method chooses its terms")
        if count > 1:
            raise ValueError(f"mu has {count} values, which needs method='paper'; give one")
    elif method == "paper":
        in_use = {
            "order": checked["order"] != 1,
            "angle": checked["angle"],
            "constant_gain": params["constant_gain"],
            "drift_depends_on": checked["drift_depends_on"] is not None,
            "gain_depends_on": checked["gain_depends_on"] is not None,
            "refine": not checked["refine"],
        }
        if name := next((name for name, used in in_use.items() if used), None):
            raise ValueError(f"{name}={params[name]!r} needs method='auto'")
        if count not in (0, 1, 1 + inputs):
            raise ValueError(
                f"mu has {count} values; give one, or one for f and one for each of {inputs} input(s)"
            )
    else:
        raise ValueError(f"method is {method!r}, but must be 'auto' or 'paper'")


def _check_kernel(checked: dict[str, Any], states: Sequence[str]) -> None:
    for name, kernel in (("degree", "polynomial"), ("period", "periodic")):
        if checked[name] is not None and checked["kernel"] != kernel:
            raise ValueError(f"{name} needs kernel={kernel!r}")
    if (count := len(checked["length_scale"])) not in (0, len(states)):
        raise ValueError(f"length_scale has {count} value(s); give one for each of the states {list(states)}")
