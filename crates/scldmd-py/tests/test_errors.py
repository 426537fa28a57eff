"""Bad input raises an ordinary exception that says what is wrong."""

import re

import numpy as np
import pytest

import scldmd
from scldmd import SCLDMD, NotFittedError, Run
from systems import frame, record

T, X, U = record(0, 50)
LOG = frame(0, 50)


def raises(message):
    return pytest.raises((ValueError, TypeError), match=re.escape(message))


def spoiled(array, value):
    return np.where(np.arange(array.size).reshape(array.shape) == 7, value, array)


@pytest.mark.parametrize(
    ("x", "t", "u", "message"),
    [
        (X, T, U[:-1], "u has shape (49,), but needs (50, n)"),
        (X, T[:-1], U, "t has shape (49,), but needs (50,)"),
        (X.T, T, U, "t has shape (50,), but needs (2,)"),
        (X[:1], 0.1, None, "x has shape (1, 2), but a run needs 2 or more rows"),
        (X[:, :0], 0.1, None, "x has shape (50, 0)"),
        (None, 0.1, None, "x is missing"),
        ([], 0.1, None, "x is empty"),
        (X, None, U, "t is missing"),
        (X, 0, U, "t is 0.0, but a step must be positive"),
        (X, T[::-1], U, "at row 1, but must increase"),
        (X, T.astype(str), U, "but needs numbers, date-times or durations"),
        (X, [[0, 1], [2]], U, "t must be a regular array"),
        (X, np.arange(50).astype("M8[M]"), U, "no fixed length"),
        (X, spoiled(T, np.nan), U, "t[7] is missing"),
        (spoiled(X, np.inf), T, U, "x[3, 1] is missing or not finite"),
        (X, T, np.ma.masked_equal(spoiled(U, 9), 9), "u[7] is missing"),
        (X * [1, np.nan], T, U, "missing at every sample"),
        (X + 0j, T, U, "x must be a regular array of real numbers"),
        (X, T, np.sin, "u must be a regular array of real numbers"),
        ([X, X], T, U, "x is a list of 2 runs, so u must be a list of 2"),
        ([X, X[:, :1]], T, [U, U], "x[1] has shape (50, 1), but needs (N, 2)"),
        ([X, X], T, [None, U], "u[1] has shape (50,), but needs (50, 0)"),
        (X, "time", U, "x has no column names"),
        (LOG, "t", "force", "x has no column 't', only ['time', 'pos', 'vel', 'force']"),
        (LOG.assign(note="a"), "time", "force", "x['note'] must be a regular array"),
        (LOG[["time", "force"]], "time", "force", "add the states"),
        (LOG[["pos", "pos"]], 0.1, None, "several columns 'pos'"),
        (Run(X, T, U), T, None, "leave out t and u"),
        (X[:3], T[:3], U[:3], "record for longer"),
    ],
)
def test_bad_data(x, t, u, message):
    with raises(message):
        SCLDMD().fit(x, t, u)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "best"}, "method is 'best', but must be"),
        ({"kernel": "rbf"}, "kernel is 'rbf', but must be"),
        ({"kernel": "matern32"}, "needs mu or length_scale"),
        ({"mu": 1}, "kernel: name the one"),
        ({"kernel": "gaussian", "mu": -1}, "mu"),
        ({"kernel": "gaussian", "mu": [1, 2]}, "needs method='paper'"),
        ({"kernel": "gaussian", "length_scale": 1}, "length_scale has 1 value(s)"),
        ({"method": "paper", "mu": [1, 2, 3]}, "mu has 3 values"),
        ({"method": "paper", "order": 2}, "order=2 needs method='auto'"),
        ({"order": 3}, "order is 3, but must be from 1 to 2"),
        ({"window": -1}, "window is -1, but must be at least 2"),
        ({"window": 2.5}, "window is 2.5, but must be an integer"),
        ({"ridge": np.nan}, "ridge: it is NaN"),
        ({"hold": "cubic"}, "hold is 'cubic'"),
        ({"angle": "theta"}, "angle names 'theta', but must name some of the states ['x1', 'x2']"),
        ({"drift_depends_on": [2]}, "drift_depends_on is 2, but must be from 0 to 1"),
        ({"constant_gain": True, "gain_depends_on": 0}, "contradicts"),
        ({"refine": "no"}, "must be True or False"),
        ({"rank": 3}, "rank needs method='paper'"),
        ({"degree": 2}, "degree needs kernel='polynomial'"),
    ],
)
def test_bad_parameters(params, message):
    with raises(message):
        SCLDMD(**params).fit(X, T, U)


@pytest.mark.parametrize(
    ("method", "args", "message"),
    [
        ("predict", (X,), "u is missing, but there must be values of the inputs ['force']"),
        ("predict", (X.T, U), "x has shape (2, 50), but needs (N, 2)"),
        ("predict", (X, X), "u has shape (50, 2), but needs (50, 1)"),
        ("drift", (LOG.drop(columns="vel"),), "x has no column 'vel'"),
        ("drift", ([1, 2, 3],), "x has shape (3,), but needs (N, 2)"),
        ("simulate", ([1, 2, 3], T, U), "x0 has shape (3,), but needs (2,)"),
        ("simulate", (X, T[:5], U[:5]), "x0 has shape (50, 2), but needs (2,) for one state, or from 1 to 5"),
        ("simulate", (X[0], T, U[:5]), "u has shape (5,), but needs (50, 1)"),
        ("simulate", (X[0], [], []), "t has shape (0,)"),
        ("simulate", (X[0], 0.1, np.sin), "give the times"),
        ("simulate", (X[:3], T, np.sin), "need u as an array"),
        ("simulate", (X[0], T, lambda t: [1, 2]), "u(0.0) has shape (2,), but needs (1,)"),
        ("simulate", (X[0], T, lambda t: None), "u(0.0) is missing"),
        ("score", (X, T), "u is missing"),
        ("linearize", (X[0], [1, 2]), "u has shape (2,), but needs (1,)"),
        ("export", ("fortran",), "to is 'fortran'"),
        ("export", ("c", "not a name"), "name"),
        ("save", (3,), "needs the path of a file"),
    ],
)
def test_bad_arguments(model, method, args, message):
    with raises(message):
        getattr(model, method)(*args)


def test_there_is_no_model_before_a_fit():
    with pytest.raises(NotFittedError, match="call fit"):
        SCLDMD().predict(X, U)


def test_bad_files_are_named(model, tmp_path):
    path = tmp_path / "log.csv"
    LOG.to_csv(path, index=False)
    with raises("log.csv: not a valid model file"):
        SCLDMD.load(path)
    with pytest.raises(ValueError, match=r"log\.csv.*speed"):
        scldmd.read(path, state="speed", time="time")
    with raises("`max_gap` counts median steps"):
        scldmd.read(path, state="pos", time="time", max_gap=0)
    with raises("give either time"):
        scldmd.read(path, state="pos")
    with pytest.raises(OSError, match=r"absent\.csv"):
        scldmd.read(tmp_path / "absent.csv", state="pos", dt=1)
    with pytest.raises(OSError, match="absent"):
        model.save(tmp_path / "absent" / "model.json")
