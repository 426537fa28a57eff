"""The exported C and CasADi code against the library."""

import ctypes
import io
import json
import runpy
import subprocess
from functools import cache
from types import SimpleNamespace

import casadi as ca
import numpy as np
import pytest

from conftest import HOSTILE, KINDS, scldmd

WARNINGS = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]
# A sample of the training data, where Matérn kernels have their cusp; two states inside the data; and one so
# far outside that waves are clamped.
STATES = np.array([[0.0, 0.0], [0.7, -1.3], [-2.1, 0.4], [9.0, -11.0]])
INPUT = np.array([0.6, 1.7])


@cache
def library(model):
    """At each state: x, u, and the library's f, g, xdot, A and B."""
    columns = json.loads(scldmd("inspect", model, "--json").stdout)
    n, m = len(columns["states"]), len(columns["inputs"])
    names, points = ",".join("pq"[:n]), model.with_suffix(".csv")
    np.savetxt(points, STATES[:, :n], delimiter=",", header=names, comments="")
    lines = scldmd("field", model, points, "--state", names).stdout.splitlines()[-len(STATES) :]
    cases = []
    for row in np.loadtxt(io.StringIO("\n".join(lines)), delimiter=","):
        x, u = row[:n], INPUT[:m]
        flags = [f"{flag}={','.join(map(str, v))}" for flag, v in [("--at", x), ("--input", u)] if len(v)]
        linear = json.loads(scldmd("linearize", model, *flags, "--json").stdout)
        cases.append(SimpleNamespace(**linear, f=row[n : 2 * n], g=row[2 * n :]))
    return cases


def assert_close(found, expected, tolerance=1e-9):
    """Relative to the largest entry, or where all vanish to 1, the size of this system's rates."""
    found, expected = np.ravel(np.array(found)), np.ravel(expected)
    scale = np.abs(expected).max(initial=1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale, equal_nan=False)


def check(model, rhs, jacobians):
    for case in library(model):
        a, b = jacobians(case.x, case.u)
        assert_close(rhs(case.x, np.zeros(len(case.u))), case.f)
        assert_close(rhs(case.x, case.u), case.xdot)
        assert_close(a, case.A)
        assert_close(b, case.B)
        assert_close(b, case.g)


def load_casadi(model, folder):
    scldmd("export", model, "--to", "casadi", "-o", folder / "plant.py")
    return SimpleNamespace(**runpy.run_path(str(folder / "plant.py")))


@pytest.fixture(scope="session")
def source(model_of, tmp_path_factory):
    """One translation unit that includes every kind's header twice, and makes its functions public."""
    folder, text = tmp_path_factory.mktemp("c"), ""
    for kind in KINDS:
        scldmd("export", model_of(kind), "--to", "c", "--name", kind, "-o", folder / f"{kind}.h")
        text += f"""
#include "{kind}.h"
#include "{kind}.h"
void rhs_{kind}(const double *x, const double *u, double *xdot) {{ {kind}_rhs(x, u, xdot); }}
void jacobians_{kind}(const double *x, const double *u, double *a, double *b) {{
    {kind}_jacobians(x, u, a, b);
}}
void step_{kind}(double *x, const double *u) {{ {kind}_step(x, u, 0.2, 100); }}
"""
    (folder / "all.c").write_text(text)
    return folder / "all.c"


@pytest.fixture(scope="session")
def call_c(source):
    """Calls a compiled function on arrays. An empty one is passed as null."""
    shared = source.with_suffix(".so")
    flags = ["-std=c99", "-O1", *WARNINGS, "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, source, "-o", shared, "-lm"], check=True)
    compiled = ctypes.CDLL(str(shared))
    return lambda name, *arrays: compiled[name](*(a.ctypes if a.size else None for a in arrays))


@pytest.mark.parametrize("kind", KINDS)
def test_c_matches_the_library(kind, model_of, call_c):
    def rhs(x, u):
        xdot = np.full(len(x), np.nan)
        call_c(f"rhs_{kind}", np.array(x), np.array(u), xdot)
        return xdot

    def jacobians(x, u):
        a, b = np.full((len(x), len(x)), np.nan), np.full((len(x), len(u)), np.nan)
        call_c(f"jacobians_{kind}", np.array(x), np.array(u), a, b)
        return a, b

    check(model_of(kind), rhs, jacobians)


def test_the_headers_are_also_cpp(source):
    subprocess.run(["g++", "-x", "c++", "-std=c++11", *WARNINGS, "-fsyntax-only", source], check=True)


def test_two_models_of_one_name_clash(model_of, tmp_path):
    for kind in ["paper_linear", "paper_gaussian"]:
        scldmd("export", model_of(kind), "--to", "c", "-o", tmp_path / f"{kind}.h")
    (tmp_path / "both.c").write_text('#include "paper_linear.h"\n#include "paper_gaussian.h"\n')
    done = subprocess.run(["gcc", "-fsyntax-only", tmp_path / "both.c"], capture_output=True, check=False)
    assert done.returncode != 0 and b"plant_rhs" in done.stderr


@pytest.mark.parametrize("symbol", [ca.SX, ca.MX], ids=["SX", "MX"])
@pytest.mark.parametrize("kind", KINDS)
def test_casadi_matches_the_library(kind, symbol, model_of, tmp_path):
    plant = load_casadi(model_of(kind), tmp_path)
    x, u = symbol.sym("x", len(plant.STATES)), symbol.sym("u", len(plant.INPUTS))
    xdot = plant.function(symbol)(x, u)
    hessian, gradient = ca.hessian(ca.sum1(xdot), x)
    jacobians = ca.Function("jacobians", [x, u], [ca.jacobian(xdot, x), ca.jacobian(xdot, u)])
    check(model_of(kind), plant.rhs, jacobians)
    for case in library(model_of(kind)):
        assert_close(plant.function()(case.x, case.u), case.xdot)
        assert np.isfinite(ca.Function("second", [x, u], [hessian])(case.x, case.u).full()).all()
        assert_close(ca.Function("first", [x, u], [gradient])(case.x, case.u), np.sum(case.A, axis=0), 1e-8)


@pytest.mark.parametrize("kind", ["paper_matern32", "paper_matern52"])
def test_hessians_are_right_at_a_training_sample(kind, model_of, tmp_path):
    x = ca.MX.sym("x", 2)
    xdot = load_casadi(model_of(kind), tmp_path).rhs(x, INPUT)
    hessian = ca.Function("hessian", [x], [ca.hessian(xdot[1], x)[0]])
    assert_close(hessian([0, 0]), hessian([1e-5, 1e-5]).full(), 1e-3)


@pytest.mark.parametrize("kind", ["paper_gaussian", "auto_second_order_angle"])
def test_the_integrators_match_a_simulation(kind, model_of, call_c, tmp_path):
    (tmp_path / "input.csv").write_text("t,u,v\n0,0.6,1.7\n0.2,0.6,1.7\n")
    lines = scldmd("simulate", model_of(kind), tmp_path / "input.csv", "--x0", "0.7,-1.3").stdout.splitlines()
    expected, x = np.array(lines[-1].split(",")[1:], float), STATES[1].copy()
    assert_close(load_casadi(model_of(kind), tmp_path).step(x, INPUT, 0.2, 100), expected, 1e-8)
    call_c(f"step_{kind}", x, INPUT)
    assert_close(x, expected, 1e-8)


@pytest.mark.parametrize("symbol", [ca.SX, ca.MX], ids=["SX", "MX"])
@pytest.mark.parametrize("kind", ["paper_matern52", "auto_smooth"])
def test_ipopt_finds_an_equilibrium_with_exact_hessians(kind, symbol, model_of, tmp_path):
    plant, x, u = load_casadi(model_of(kind), tmp_path), symbol.sym("x", 2), symbol.sym("u", 2)
    problem = {"x": ca.vertcat(x, u), "f": (x[0] - 0.5) ** 2 + (u[1] - 2) ** 2, "g": plant.rhs(x, u)}
    solver = ca.nlpsol("solver", "ipopt", problem, {"ipopt.print_level": 0, "print_time": False})
    angle, _, first, second = solver(x0=0, lbg=0, ubg=0)["x"].elements()
    assert solver.stats()["success"] and solver.stats()["n_call_nlp_hess_l"] > 0
    assert (2 + np.cos(angle)) * first + 0.5 * second == pytest.approx(4 * np.sin(angle), abs=0.5)


def test_column_names_stay_data(model_of, tmp_path):
    plant = load_casadi(model_of("hostile_names"), tmp_path)
    assert plant.STATES + plant.INPUTS == HOSTILE


def test_casadi_takes_a_numpy_array_of_symbols(model_of, tmp_path):
    plant, x = load_casadi(model_of("paper_linear"), tmp_path), ca.SX.sym("x", 2)
    xdot = ca.Function("f", [x], [plant.rhs(np.array([x[0], x[1]]), np.array(INPUT))])
    assert_close(xdot([0.3, -0.2]), plant.rhs([0.3, -0.2], INPUT).full())


def test_casadi_refuses_a_wrong_size(model_of, tmp_path):
    with pytest.raises(ValueError, match="u has 0 entries, but the model needs 2"):
        load_casadi(model_of("paper_linear"), tmp_path).rhs([0, 0])


def test_a_bad_name_or_the_model_as_output_is_bad_usage(model_of, tmp_path):
    model, output = model_of("paper_linear"), tmp_path / "plant.h"
    assert "--name" in scldmd("export", model, "--to", "c", "--name", "a;b", "-o", output, status=2).stderr
    assert not output.exists()
    assert "also an input" in scldmd("export", model, "--to", "c", "-o", model, status=2).stderr
