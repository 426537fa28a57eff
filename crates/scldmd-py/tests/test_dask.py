"""Fits on a cluster of two worker processes."""

import itertools
import os

import dask.array
import dask.bag
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import scldmd
import scldmd.dask
from comparisons import assert_allclose
from scldmd import SCLDMD, Run, SCLDMDWarning, _core
from systems import STEP, frame

COLUMNS = {"state": ["pos", "vel"], "input": "force", "time": "time"}
POINTS = np.random.default_rng(0).uniform(-1, 1, (20, 2))


def estimator(**params):
    return SCLDMD(kernel="exp-dot", hold="smooth", **params)


def assert_same(found, expected, tolerance=1e-9):
    assert_allclose(found.predict(POINTS, 1), expected.predict(POINTS, 1), atol=tolerance, rtol=0)


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def tables():
    return [frame(seed, 300, noise=1e-3) for seed in range(10)]


@pytest.fixture(scope="module")
def files(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for index, table in enumerate(tables):
        table.to_csv(folder / f"{index}.csv", index=False)
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def single(files):
    return estimator().fit(scldmd.read(files, **COLUMNS))


def test_files_that_fit_in_the_sample_give_the_ordinary_model(client, files, single):
    found = scldmd.dask.fit(estimator(), files, **COLUMNS, client=client)
    assert_same(found, single)
    assert (found.state_names_, found.summary_["samples"]) == (["pos", "vel"], 3000)


def test_a_small_sample_gives_the_single_process_fit_of_its_basis(client, files, monkeypatch):
    plans, make = [], _core.plan

    def spy(settings, names, runs):
        assert sum(len(t) for t, _, _ in runs) < 2500
        plans.append(make(settings, names, runs))
        return plans[-1]

    monkeypatch.setattr(_core, "plan", spy)
    found = scldmd.dask.fit(estimator(), files, **COLUMNS, sample_size=1000, client=client)
    whole = _core.accumulate(plans[0], [(run.t, run.x, run.u) for run in scldmd.read(files, **COLUMNS)])
    assert_same(found, SCLDMD()._adopt(_core.finish(plans[0], whole)))
    assert found.summary_["samples"] == 3000


def test_a_worker_lost_while_accumulating_changes_nothing(client, files, single, tmp_path):
    def load(path):
        with open(tmp_path / path.name, "a") as visits:
            visits.write("v")
        # The first visit is for the sample.
        if path.name == "5.csv" and (tmp_path / path.name).read_text() == "vv":
            os._exit(1)
        return scldmd.read(path, **COLUMNS)

    bag = dask.bag.from_delayed([dask.delayed(load)(path) for path in files])
    assert_same(scldmd.dask.fit(estimator(), bag, client=client), single)
    assert (tmp_path / "5.csv").read_text().startswith("vvv")
    client.wait_for_workers(2, timeout=60)


def test_a_bad_file_is_named(client, files, tables, tmp_path):
    tables[0].astype(object).replace({tables[0]["pos"][40]: "jam"}).to_csv(tmp_path / "bad.csv", index=False)
    with pytest.raises(ValueError, match=r"bad\.csv.*'pos'"):
        scldmd.dask.fit(estimator(), [*files, tmp_path / "bad.csv"], **COLUMNS, client=client)
    with pytest.raises(OSError, match=r"absent\.csv"):
        scldmd.dask.fit(estimator(), [tmp_path / "absent.csv", *files], **COLUMNS, client=client)


@pytest.mark.parametrize("interleaved", [False, True])
def test_runs_that_straddle_partitions_lose_no_interval(client, tables, single, interleaved):
    table = pd.concat([table.assign(trial=f"r{i}") for i, table in enumerate(tables)])
    table = table.sort_values("time", kind="stable") if interleaved else table
    cuts = [0, 450, 450, 451, 1200, 2299, 3000]
    pieces = [dask.delayed(table.iloc[a:b]) for a, b in itertools.pairwise(cuts)]
    data = dask.dataframe.from_delayed(pieces, meta=table.iloc[:0])
    found = scldmd.dask.fit(estimator(), data, **COLUMNS, run="trial", client=client)
    assert found.summary_["samples"] - found.summary_["runs"] == 10 * 299
    assert_same(found, single, 0.01)


def test_a_second_order_frame_with_dates_as_its_index(client):
    log = frame(0, 1200, noise=1e-4)
    log.index = pd.date_range("2024-01-01", periods=len(log), freq="20ms", tz="Asia/Tokyo", name="stamp")
    data = dask.dataframe.from_pandas(log, npartitions=3)
    found = scldmd.dask.fit(estimator(order=2), data, state="pos", input="force", time="stamp", client=client)
    assert found.summary_["samples"] - 2 * found.summary_["runs"] == 1200 - 2
    assert found.score(log, log.index) > 0.999


def test_an_array_is_split_at_a_missing_input(client):
    log = frame(0, 1200, noise=1e-4)
    values = log.to_numpy(copy=True)
    values[700, 3] = values[900, 1] = np.nan
    data = dask.array.from_array(values, chunks=(500, 2))
    with pytest.warns(SCLDMDWarning, match="partition 1"):
        found = scldmd.dask.fit(estimator(), data, state=[1, 2], input=3, dt=STEP, client=client)
    assert found.score(values[:600, 1:3], u=values[:600, 3]) > 0.999


@pytest.mark.parametrize(
    ("method", "data", "columns", "message"),
    [
        ("paper", ["log.csv"], COLUMNS, "use method='auto'"),
        ("auto", [], COLUMNS, "data is empty"),
        ("auto", frame(0, 9), COLUMNS, "data is a DataFrame"),
        ("auto", ["log.csv"], COLUMNS | {"colour": 1}, "there is no option 'colour'"),
        ("auto", dask.dataframe.from_pandas(frame(0, 9)), COLUMNS | {"run": "n"}, "data has no column 'n'"),
        ("auto", dask.dataframe.from_pandas(frame(0, 9)), COLUMNS | {"sheet": "a"}, "sheet is for files"),
        ("auto", dask.dataframe.from_pandas(frame(0, 1)), COLUMNS, "no run of two usable rows"),
        ("auto", dask.bag.from_sequence([Run([1, 2], 1)]), COLUMNS, "leave those out"),
        ("auto", dask.bag.from_sequence([1]), {}, "only scldmd.Run"),
    ],
)
def test_bad_arguments(method, data, columns, message):
    with pytest.raises((ValueError, TypeError), match=message):
        scldmd.dask.fit(SCLDMD(method), data, **columns, client="synchronous")


def test_a_partition_without_a_usable_row_is_reported(tables):
    parts = [table.assign(run=k) for k, table in enumerate(tables[:3])]
    parts[1] = parts[1].assign(force=np.nan)
    data = dask.dataframe.from_pandas(pd.concat(parts, ignore_index=True), npartitions=6)
    with pytest.warns(SCLDMDWarning) as caught:
        model = scldmd.dask.fit(estimator(), data, **COLUMNS, run="run", client="sync")
    notes = [str(note.message) for note in caught]
    assert [k for k in range(6) if any(f"partition {k}" in note for note in notes)] == [2, 3]
    assert all("150 rows" in note and "'force'" in note for note in notes)
    assert model.summary_["samples"] < 610


def test_numbered_columns_zoned_arrow_times_and_a_time_index_give_the_same_model(tables):
    def fit(table, **columns):
        data = dask.dataframe.from_pandas(table, npartitions=2)
        return scldmd.dask.fit(estimator(), data, client="sync", **columns)

    table = tables[0]
    expected = fit(table, **COLUMNS)
    numbered = table.rename(columns={"pos": 2, "vel": r"\theta", "force": 0, "time": 1})
    found = fit(numbered, state=[2, r"\theta"], input=0, time=1)
    assert found.state_names_ == ["2", r"\theta"]
    assert_same(found, expected)
    times = pd.Timestamp("2024-03-31 00:59:58Z") + pd.to_timedelta((table["time"] * 1e3).round(), "ms")
    assert_same(
        fit(table.assign(time=times.astype("timestamp[us, tz=Europe/Berlin][pyarrow]")), **COLUMNS),
        expected,
        1e-6,
    )
    assert_same(fit(table.set_index(times.rename(None)), state=["pos", "vel"], input="force"), expected, 1e-6)
