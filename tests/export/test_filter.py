"""The state filter and the delay line: the library beside the exported C, and both beside the simulation."""

import ctypes
import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import scldmd
from test_export import WARNINGS, assert_close, load_casadi

FOLDER = Path(__file__).parents[1] / "data/models/v2"
SAVED = ["measured", "nonlinear", "predictor", "logarithmic", "mapped", "equations", "sparse"]

SOURCE = """#include "plant.h"
int run(int disturbed, int is_held, int rows, const double *t, const double *u, const double *y,
        double *out) {
    plant_filter f;
    int status = 0;
    plant_filter_init(&f, disturbed);
    for (int k = 0; k < rows; ++k) {
        const double *now = u + k * plant_inputs;
        const double *end = is_held ? 0 : now;
        if (k > 0) status |= plant_filter_predict(&f, t[k] - t[k - 1], now - plant_inputs, end);
        status |= plant_filter_correct(&f, y + k * plant_outputs, now);
        const int size = disturbed ? plant_size : plant_states;
        for (int i = 0; i < size; ++i) *out++ = f.x[i];
        for (int i = 0; i < size; ++i)
            for (int j = i; j < size; ++j) *out++ = f.p[i][j];
    }
    return status;
}
"""


def table(*arguments):
    return np.genfromtxt(io.StringIO(scldmd(*arguments).stdout), delimiter=",", names=True)


def drive(model, folder, t):
    """What the model is, a file of its response to random inputs, and those inputs and that response."""
    info, rng = json.loads(scldmd("inspect", model, "--json").stdout), np.random.default_rng(0)
    u = rng.uniform(0.3, 0.7, (len(t), len(info["inputs"])))
    u[5:12] = u[4]
    u = np.array(
        [low + (high - low) * own for (low, high), own in zip(info["input_ranges"], u.T, strict=True)]
    ).T
    x0 = np.array(info["state_ranges"]) @ [0.45, 0.55]
    header = ",".join(["t", *info["inputs"]])
    np.savetxt(folder / "in.csv", np.column_stack([t, u]), delimiter=",", header=header, comments="")
    response = table("simulate", model, folder / "in.csv", "--time", "t", f"--x0={','.join(map(str, x0))}")
    return info, np.ascontiguousarray(u), response


def step_of(name):
    return np.median(np.diff(np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1)[:, 0]))


@pytest.mark.parametrize("name", [*SAVED, "auto_second_order_angle", "paper_gaussian"])
def test_the_c_filter_matches_the_library(name, model_of, tmp_path):
    model, step = (FOLDER / f"{name}.json", step_of(name)) if name in SAVED else (model_of(name), 0.05)
    rng = np.random.default_rng(1)
    t = np.cumsum(step * rng.choice([0.3, 1, 1, 1, 2.6], 80))
    t -= t[0]
    info, u, response = drive(model, tmp_path, t)
    y = np.column_stack([response[key] for key in info["outputs"]]) * rng.normal(1, 0.002, (len(t), 1))
    y[rng.random(y.shape) < 0.2] = np.nan
    header = ",".join(["t", *info["inputs"], *info["outputs"]])
    np.savetxt(tmp_path / "log.csv", np.column_stack([t, u, y]), delimiter=",", header=header, comments="")

    scldmd("export", model, "--to", "c", "-o", tmp_path / "plant.h")
    (tmp_path / "run.c").write_text(SOURCE)
    flags = ["-std=c99", *WARNINGS, "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, tmp_path / "run.c", "-o", tmp_path / "run.so", "-lm"], check=True)
    for option in [[], ["--disturbance"]]:
        expected = table("estimate", model, tmp_path / "log.csv", "--time", "t", "--covariance", *option)
        names = [*info["states"], *(key for key in expected.dtype.names if key.startswith("d_"))]
        assert len(names) == len(info["states"]) + len(option) * len(info["outputs"])
        for key in set(names) & set(info["outputs"]):
            # The command prints a measured state as its sensor reads it.
            expected[key] -= expected[f"d_{key}"] if f"d_{key}" in names else 0
        names += [f"cov_{a}_{b}" for i, a in enumerate(names) for b in names[i:]]
        found, held = np.full((len(t), len(names)), np.nan), info["hold"] == "zero"
        arrays = (array.ctypes for array in (t, u, y, found))
        assert ctypes.CDLL(str(tmp_path / "run.so")).run(len(option), held, len(t), *arrays) == 0
        for key, values in zip(names, found.T, strict=True):
            size = np.abs(expected[key]).max() if key.startswith("cov_") else 1
            assert_close(values / (size or 1), expected[key] / (size or 1))


@pytest.mark.parametrize("name", ["nonlinear", "mapped", "equations"])
@pytest.mark.parametrize("share", [1, 0.37])
def test_casadi_applies_the_dead_time_as_the_library_does(name, share, tmp_path):
    model, dt = FOLDER / f"{name}.json", share * step_of(name)
    info, u, response = drive(model, tmp_path, dt * np.arange(40))
    plant = load_casadi(model, tmp_path)
    assert info["hold"] == "zero" and plant.history_length(dt) > 2
    x = np.array([response[key][0] for key in info["states"]])
    for k in range(len(u)):
        history = [u[max(k - lag, 0)] for lag in range(plant.history_length(dt))]
        assert_close(x, [response[key][k] for key in info["states"]])
        assert_close(
            plant.output(x, plant.delayed_input(history, dt)), [response[key][k] for key in info["outputs"]]
        )
        x = plant.delayed_step(x, history, dt, longest_step=dt / 16)
    with pytest.raises(ValueError, match="dead time needs"):
        plant.delayed_step(x, history[1:], dt)
