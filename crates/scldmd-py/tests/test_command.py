"""The package and the command make the same models, and read each other's."""

import json

import numpy as np
import pandas as pd
import pytest

import scldmd
from comparisons import assert_array_equal
from scldmd import SCLDMD, SCLDMDWarning

COLUMNS = {"state": ["pos", "vel"], "input": "force", "time": "time"}


@pytest.fixture
def path(logs, tmp_path):
    logs[0].to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def test_the_command_predicts_what_python_does(model, second_order, logs, path, command):
    saved, log = path.with_name("model.json"), logs[0]
    model.save(saved)
    field = command("field", saved, path, "--std")
    assert_array_equal(field[["f_pos", "f_vel"]], model.drift(log))
    assert_array_equal(field[["g_pos_force", "g_vel_force"]], model.input_gain(log)[..., 0])
    assert_array_equal(field[["std_f_pos", "std_f_vel"]], model.drift_std(log))
    assert_array_equal(field[["std_g_pos_force", "std_g_vel_force"]], model.input_gain_std(log)[..., 0])
    for fitted in (model, second_order):
        fitted.save(saved)
        (run,) = scldmd.read(path, **COLUMNS)
        simulated = fitted.simulate(log[: fitted.warmup_], run.t, log)
        assert_array_equal(command("simulate", saved, path)[fitted.state_names_], simulated)
        scores = json.loads(command("validate", saved, path, "--horizon", 50, "--json", text=True))["scores"]
        assert_array_equal([score["rmse"] for score in scores], fitted.validate(run, horizon=50).rmse)


@pytest.mark.filterwarnings("ignore::scldmd.SCLDMDWarning")
@pytest.mark.parametrize(
    "params",
    [
        {"kernel": "exp-dot", "constant_gain": True, "hold": "linear", "window": 50},
        {"kernel": "linear", "order": 2, "drift_depends_on": ["pos", "vel_dot"], "refine": False},
        {"kernel": "exp-dot", "angle": "pos", "gain_depends_on": "vel", "ridge": 0.1, "refine": False},
        {"kernel": "polynomial", "degree": 2, "length_scale": [2, 3], "quadrature_order": 4, "refine": False},
        {"method": "paper", "mu": [10, 7], "window": 21, "rank": 12},
        {"method": "paper", "kernel": "periodic", "period": 9, "window": 21, "quadrature_order": 6},
        *(
            {"method": "paper", "kernel": name, "window": 41}
            for name in ("gaussian", "matern12", "matern32", "matern52", "linear")
        ),
    ],
    ids=lambda params: "-".join(map(str, params.values())),
)
def test_parameters_mean_what_the_flags_do(params, logs, path, command):
    flags = []
    for name, value in params.items():
        flags.append(f"--{'no-' if value is False else ''}{name.replace('_', '-')}")
        if not isinstance(value, bool):
            flags.append(",".join(map(str, np.atleast_1d(value))))
    theirs, ours = path.with_name("theirs.json"), path.with_name("ours.json")
    command("fit", path, "--state=pos,vel", "--input=force", "--time=time", "-o", theirs, *flags, text=True)
    fitted = SCLDMD(**params).fit(scldmd.read(path, **COLUMNS))
    fitted.save(ours)
    assert ours.read_bytes() == theirs.read_bytes()

    loaded, x = SCLDMD.load(theirs), np.full(len(fitted.state_names_), 0.3)
    assert_array_equal(loaded.predict(x, 1), fitted.predict(x, 1))
    assert (loaded.method, loaded.order) == (fitted.method, fitted.order)


@pytest.mark.parametrize("to", ["c", "casadi"])
def test_exports_are_the_commands(model, tmp_path, command, to):
    model.save(tmp_path / "model.json")
    command(
        "export", tmp_path / "model.json", "--to", to, "--name", "rig", "-o", tmp_path / "code", text=True
    )
    assert model.export(to, "rig") == (tmp_path / "code").read_text(encoding="utf-8")


def test_files_are_split_into_named_runs(logs, tmp_path):
    table = pd.concat([log.assign(trial=f"r{i}") for i, log in enumerate(logs)], ignore_index=True)
    table.loc[100, "pos"] = np.nan
    table.to_csv(tmp_path / "log.csv", index=False, sep=";", decimal=",")
    with pytest.warns(SCLDMDWarning, match=r"log\.csv"):
        runs = scldmd.read(tmp_path / "log.csv", state=["2", "vel"], dt=0.5, run="trial", rows=slice(10, 900))
    assert [len(run.t) for run in runs] == [390, 400, 100]
    assert np.argwhere(np.isnan(runs[0].x)).tolist() == [[90, 0]]
    assert_array_equal(runs[1].x, logs[1][["pos", "vel"]])
    fitted = SCLDMD("paper", window=50).fit(runs)
    assert fitted.state_names_ == ["pos", "vel"]
    with pytest.raises(ValueError, match="several values of 'trial'"):
        fitted.score(table.dropna())
