#!/usr/bin/env python3
"""Times ẋ = f(x) + g(x)u in Rust and in NumPy, for the same two models of the Duffing oscillator.

It runs the criterion benchmarks itself, so it needs cargo. A batch may use every core; to compare on one,
set RAYON_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import numpy_model
from product import ROOT, Product, Refused, parse_options
from systems import Array, duffing_runs

METHODS = {"default": [], "paper": ["--method", "paper", "--kernel", "exp-dot", "--mu", "10"]}

# The paper's weights are huge and cancel, so the order of summation alone changes its sixth digit.
TOLERANCES = {"default": 1e-10, "paper": 1e-5}


class Disagreement(Exception):
    """NumPy and scldmd do not compute the same function."""


def disagreement(model: numpy_model.Model, expected: Array, x: Array, u: Array) -> float:
    """The largest relative difference of [f g], and of both timed functions, from `expected`."""
    rates = expected[:, :, 0] + np.einsum("pij,jp->pi", expected[:, :, 1:], u)
    one_by_one = np.array([model.rhs(*point) for point in zip(x.T, u.T, strict=True)])
    pairs = [
        (model.field(x).transpose(2, 0, 1), expected),
        (model.rhs_batch(x, u).T, rates),
        (one_by_one, rates),
    ]
    return float(np.max([np.abs(ours - theirs).max() / np.abs(theirs).max() for ours, theirs in pairs]))


def run_criterion(folder: Path) -> None:
    """Times the models in the folder, and leaves the results there."""
    command = ["cargo", "bench", "--bench", "model", "--", "evaluate/(point|batch)"]
    settings = {"SCLDMD_BENCH_MODELS": str(folder), "CRITERION_HOME": str(folder)}
    subprocess.run(command, cwd=ROOT, env=os.environ | settings, stdout=sys.stderr, check=True)


def criterion_result(folder: Path, task: str, name: str) -> tuple[float, int]:
    """The median seconds of one call, and the number of points in it."""
    results = folder / "evaluate" / task / name / "new"
    estimates, benchmark = (
        json.loads((results / f"{f}.json").read_text()) for f in ("estimates", "benchmark")
    )
    return estimates["median"]["point_estimate"] * 1e-9, (benchmark["throughput"] or {"Elements": 1})[
        "Elements"
    ]


def median_seconds(call: Callable[[], Array]) -> float:
    timer = timeit.Timer(call)
    calls, _ = timer.autorange()
    return float(np.median(timer.repeat(5, calls))) / calls


def main() -> None:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    rng, runs = np.random.default_rng(options.seed), duffing_runs(options.seed)

    def draw(count: int) -> tuple[Array, Array]:
        return rng.uniform(-2, 2, (2, count)), rng.uniform(-2, 2, (1, count))

    with tempfile.TemporaryDirectory() as scratch:
        folder, models = Path(scratch), {}
        product = Product(options.bin, folder)
        for name, flags in METHODS.items():
            file, (x, u) = folder / f"{name}.json", draw(200)
            product.fit(runs, file, *flags)
            model = numpy_model.load(file)
            difference = disagreement(model, product.field(file, x.T, 1), x, u)
            if not difference <= TOLERANCES[name]:
                raise Disagreement(f"the {name} model differs from `scldmd field` by {difference:.1e}")
            models[name] = model, difference

        run_criterion(folder)
        print("| model | points | Rust (µs) | NumPy (µs) | NumPy / Rust | relative difference |")
        print("| --- | --- | --- | --- | --- | --- |")
        for name, (model, difference) in models.items():
            for task in ("point", "batch"):
                rust, count = criterion_result(folder, task, name)
                x, u = draw(count)
                call = partial(model.rhs_batch, x, u) if count > 1 else partial(model.rhs, x[:, 0], u[:, 0])
                python = median_seconds(call)
                times = f"{rust * 1e6:.2f} | {python * 1e6:.2f} | {python / rust:.1f}"
                print(f"| {name} | {count} | {times} | {difference:.0e} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (Disagreement, Refused, numpy_model.Unsupported, subprocess.CalledProcessError, OSError) as error:
        sys.exit(f"error: {error}")
