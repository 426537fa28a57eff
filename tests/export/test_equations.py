"""The printed equations of every kind of model, against the library."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from conftest import KINDS, scldmd
from test_export import assert_close

FUNCTIONS = {name: getattr(np, name) for name in ["sin", "cos", "tanh", "exp", "log", "sqrt", "abs", "sign"]}
FUNCTIONS |= {"min": min, "max": max, "__builtins__": {}}
SAVED = sorted((Path(__file__).parents[1] / "data/models/v2").glob("*.json"))


def linearised(model):
    """The library's values at one point, and each state's and input's value there by name."""
    inspected = json.loads(scldmd("inspect", model, "--json").stdout)
    x, u = (np.reshape(inspected[key], (-1, 2)) @ [0.3, 0.7] for key in ["state_ranges", "input_ranges"])
    flags = [
        f"--{flag}={','.join(map(str, values))}" for flag, values in [("at", x), ("input", u)] if len(values)
    ]
    found = json.loads(scldmd("linearize", model, *flags, "--json").stdout)
    return found, dict(zip(found["states"] + found["inputs"], [*x, *u], strict=True))


@pytest.mark.parametrize("kind", [*KINDS, *SAVED], ids=lambda kind: Path(kind).stem)
def test_json_gives_the_librarys_values(kind, model_of):
    model = kind if kind in SAVED else model_of(kind)
    printed, (expected, values) = json.loads(scldmd("equations", model, "--json").stdout), linearised(model)
    names = FUNCTIONS | {symbol: values.get(name) for symbol, name in printed["symbols"].items()}
    assert_close(
        [eval(printed["derivatives"][name], names) for name in expected["states"]], expected["xdot"], 1e-8
    )
    assert_close([eval(printed["outputs"][name], names) for name in expected["outputs"]], expected["y"], 1e-8)


@pytest.mark.parametrize("kind", ["hostile_names", *SAVED], ids=lambda kind: Path(kind).stem)
def test_sympy_keeps_the_names_as_text_and_differentiates(kind, model_of, tmp_path):
    model = kind if kind in SAVED else model_of(kind)
    (tmp_path / "plant.py").write_text(scldmd("equations", model, "--to", "sympy").stdout, encoding="utf-8")
    plant, (expected, values) = runpy.run_path(str(tmp_path / "plant.py")), linearised(model)
    assert [state.name for state in plant["derivatives"]] == expected["states"]
    at = {symbol: values[symbol.name] for symbol in [*plant["derivatives"], *plant["delays"]]}
    jacobian = [
        [float(rate.diff(x).subs(at)) for x in plant["derivatives"]] for rate in plant["derivatives"].values()
    ]
    assert_close(jacobian, expected["A"], 1e-8)
