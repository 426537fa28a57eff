"""Equations out and in, and the closed-loop spectrum, on x'' = -2x - 0.5x' + u."""

import control
import numpy as np
import pandas as pd
import pytest

import scldmd
from comparisons import assert_allclose
from scldmd import SCLDMD

A, B = np.array([[0, 1], [-2, -0.5]]), np.array([[0], [1]])
STEP, EQUATIONS = 0.05, "x' = v\nv' = (force - c*v)/m - 2*x"


def log(seed, noise=1e-3):
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, 20), 20)
    x = control.forced_response(control.c2d(control.ss(A, B, np.eye(2), 0), STEP), U=u).outputs.T
    return pd.DataFrame(x + rng.normal(0, noise, x.shape), columns=["x", "v"]).assign(force=u)


def test_the_sparse_method_gives_a_formula_that_a_notebook_typesets():
    model = SCLDMD("sparse").fit(log(0), STEP, "force")
    assert list(model.parameters_) == ["x': v", "v': x", "v': v", "v': force"]
    value = eval(model.equations_.derivatives["v"], {"x": 3, "v": 2, "force": 1})
    assert_allclose(value, -6, atol=0.02)
    assert str(model.equations_).startswith("x' = ")
    assert model.equations_._repr_latex_().startswith("$$\\begin{aligned}\n\\dot{x} &= ")
    assert "$$\\begin{aligned}" in model._repr_html_()


def test_equations_come_as_text_or_a_path_and_the_model_reloads(tmp_path):
    (tmp_path / "plant.txt").write_text(EQUATIONS, encoding="utf-16")
    for equations in EQUATIONS, tmp_path / "plant.txt":
        model = SCLDMD(equations=equations).fit(log(0).drop(columns="v"), STEP, "force")
        value, std = model.parameters_["c"]
        assert abs(value - 0.5) < 4 * std < 0.01
    model.save(tmp_path / "model.json")
    loaded = SCLDMD.load(tmp_path / "model.json")
    assert loaded.parameters_ == model.parameters_
    assert_allclose(loaded.linearize([0, 0]).A, A, atol=0.01)
    assert loaded.score(log(1).drop(columns="v"), warmup=30) > 0.999


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"equations": EQUATIONS.replace("force", "forse")}, "line 2, column 7: .* did you mean `force`"),
        ({"equations": "plant.txt"}, "give a pathlib.Path"),
        ({"term": "x*v"}, "term needs method='sparse'"),
    ],
)
def test_mistakes_are_named(params, message):
    with pytest.raises(ValueError, match=message):
        SCLDMD(**params).fit(log(0), STEP, "force")


def test_the_spectrum_has_the_closed_loops_poles():
    gain = np.array([[1.0, 1.5]])
    found = scldmd.spectrum(log(0, 0), STEP, "force", lambda x: -gain @ x, hold="zero", window=3)
    assert found.trusted >= 2
    assert_allclose(np.sort_complex(found.eigenvalues[:2]), [-1 - 2**0.5 * 1j, -1 + 2**0.5 * 1j], atol=1e-3)
    assert_allclose(found.modes[:, :2] @ found.eigenfunctions([0.2, 0.1])[:2], [0.2, 0.1], atol=1e-3)
    closed = control.initial_response(control.ss(A - B @ gain, B, np.eye(2), 0), [0, 1], [0.2, 0.1])
    assert_allclose(found.predict([0.2, 0.1], [0, 1]), closed.outputs.T, atol=2e-3)
