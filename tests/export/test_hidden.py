"""The exported code of models with hidden states, a log scale, shaped inputs, dead time or formulas."""

import ctypes
import json
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import scldmd
from test_export import WARNINGS, assert_close

FOLDER = Path(__file__).parents[1] / "data/models/v2"
U = np.array([35.0])

NAMES = ["nonlinear", "rectified", "logarithmic", "mapped", "equations", "sparse"]

pytestmark = pytest.mark.parametrize("name", NAMES)


def library(name):
    """The model's path, a state within its range, and the library's linearisation there."""
    model = FOLDER / f"{name}.json"
    x = np.array(json.loads(scldmd("inspect", model, "--json").stdout)["state_ranges"]) @ [0.3, 0.7]
    at = ",".join(map(str, x))
    return model, x, json.loads(scldmd("linearize", model, f"--at={at}", "--input=35", "--json").stdout)


def test_c_matches_the_library(name, tmp_path):
    model, x, expected = library(name)
    scldmd("export", model, "--to", "c", "-o", tmp_path / "plant.h")
    flags = ["-std=c99", *WARNINGS, "-shared", "-fPIC"]

    (tmp_path / "all.c").write_text("""#include "plant.h"
void all(const double *x, const double *u, double *xdot, double *y, double *a, double *b) {
    plant_rhs(x, u, xdot);
    plant_output(x, u, y);
    plant_jacobians(x, u, a, b);
}
""")
    subprocess.run(["gcc", *flags, tmp_path / "all.c", "-o", tmp_path / "all.so", "-lm"], check=True)
    found = {key: np.full(np.shape(expected[key]), np.nan) for key in ["xdot", "y", "A", "B"]}
    ctypes.CDLL(str(tmp_path / "all.so")).all(x.ctypes, U.ctypes, *(out.ctypes for out in found.values()))
    for key, values in found.items():
        assert_close(values, expected[key], 1e-12)
    assert repr(expected["delays"][0]) in (tmp_path / "plant.h").read_text()


def test_casadi_matches_the_library(name, tmp_path):
    model, x, expected = library(name)
    scldmd("export", model, "--to", "casadi", "-o", tmp_path / "plant.py")
    plant = runpy.run_path(str(tmp_path / "plant.py"))
    assert_close(plant["rhs"](x, U), expected["xdot"], 1e-12)
    assert plant["DELAYS"] == expected["delays"]
    assert_close(plant["output"](x, U), expected["y"], 1e-12)
    assert plant["OUTPUTS"] == expected["outputs"]
