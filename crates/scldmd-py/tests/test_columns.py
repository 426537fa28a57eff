"""Which columns of a frame or a file are the states, the times and the inputs."""

import numpy as np
import pandas as pd
import pytest

import scldmd
from comparisons import assert_allclose
from scldmd import SCLDMD, Run, SCLDMDWarning
from systems import STEP, frame


def test_a_clock_among_the_states_warns_and_naming_them_leaves_it_out():
    table = frame(0, 600)
    with pytest.warns(SCLDMDWarning) as caught:
        SCLDMD(kernel="linear", refine=False).fit(table, t=STEP, u="force")
    assert [str(w.message)[:12] for w in caught if "clock" in str(w.message)] == ["state 'time'"]
    assert SCLDMD().fit(table, t=STEP, u="force", state=["vel", "pos"]).state_names_ == ["vel", "pos"]
    assert "['q', 'v']" in repr(Run(table[["pos", "vel"]].to_numpy(), STEP, state=["q", "v"]))
    with pytest.raises(ValueError, match="no column 'speed'"):
        Run(table, STEP, state="speed")


def test_an_index_of_times_serves_as_t():
    table = frame(0, 600)
    stamps = pd.Timestamp("2024-01-31", tz="Europe/Berlin") + pd.to_timedelta(table["time"], "s")
    bare = table.drop(columns="time")
    for indexed in (table.set_index("time"), bare.set_index(stamps), bare.set_index(stamps - stamps[0])):
        assert_allclose(Run(indexed, u="force").t, table["time"] - table["time"][0], atol=1e-8)
    model = SCLDMD().fit(table.set_index("time"), t="time", u="force")
    assert model.score(table.set_index("time")) == model.score(table) > 0.999
    with pytest.raises(ValueError, match="t is missing"):
        Run(bare, u="force")


def test_an_input_may_be_one_constant_for_each_run():
    t, levels = np.arange(40) * 0.05, [1.0, -2.0, 0.5]
    runs = [3 * u + (x0 - 3 * u) * np.exp(-t) for u, x0 in zip(levels, [0, 1, 4], strict=True)]
    for u in (levels, np.array(levels)[:, None], [{"heat": level} for level in levels]):
        model = SCLDMD().fit(runs, t=0.05, u=u)
        assert_allclose(model.predict([0.5], 1.0), [2.5], atol=1e-6)
        assert model.score(runs, u=u) > 0.9999


def test_long_joined_and_numbered_files_give_the_same_run(tmp_path):
    table, names = frame(0, 50), {"state": ["pos", "vel"], "input": "force", "time": "time"}
    table.melt("time").to_csv(tmp_path / "long.csv.gz", index=False)
    table[["time", "force"]].to_csv(tmp_path / "in.csv", index=False)
    table.drop(columns="force").to_csv(tmp_path / "out.csv", index=False)
    table[["pos", "vel", "force"]].to_csv(tmp_path / "bare.csv", index=False, header=["7", "8", "9"])
    for (run,) in (
        scldmd.read(tmp_path / "long.csv.gz", **names, long=("variable", "value")),
        scldmd.read([tmp_path / "in.csv", tmp_path / "out.csv"], **names, join=True, hold="zero"),
        scldmd.read(tmp_path / "bare.csv", state=["7", "8"], input="9", dt=STEP, header=1),
    ):
        assert np.array_equal(np.hstack([run.x, run.u]), table[["pos", "vel", "force"]])
