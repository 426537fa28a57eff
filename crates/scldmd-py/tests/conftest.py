import io
import os
import subprocess

import matplotlib
import pandas as pd
import pytest

from scldmd import SCLDMD
from systems import frame

matplotlib.use("agg")


@pytest.fixture(scope="session")
def logs():
    return [frame(seed, noise=1e-4) for seed in range(3)]


@pytest.fixture(scope="session")
def model(logs):
    return SCLDMD(kernel="exp-dot").fit(logs, t="time", u="force")


@pytest.fixture(scope="session")
def second_order(logs):
    positions = [log.drop(columns="vel") for log in logs]
    return SCLDMD(kernel="exp-dot", order=2, hold="smooth").fit(positions, t="time", u="force")


@pytest.fixture(scope="session")
def command():
    """Runs the command, and reads what it prints as CSV unless `text` is set."""
    binary = os.environ.get("SCLDMD") or pytest.fail("set SCLDMD to the path of the scldmd command")

    def run(*args, text=False):
        done = subprocess.run([binary, *map(str, args)], capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout if text else pd.read_csv(io.StringIO(done.stdout), dtype=object).map(float)

    return run
