#!/usr/bin/env python3
"""Compares scldmd, PySINDy and the paper's algorithm in NumPy on the same data, as a Markdown table.

An error is the RMS error of f or g over its RMS value, at states that no method has seen. Noise is a share
of each state's standard deviation. scldmd tunes itself, so its two times are one: that of its whole process.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sindy
from product import Product, Refused, parse_options, row
from systems import Array, Field, Runs, arm, duffing, duffing_runs, grid, lorenz, record, saturating, sines
from tuning import Tuned, tune_baseline

NOISE_LEVELS = (0.0, 0.01)


@dataclass
class Case:
    truth: Field
    runs: Runs
    points: Array


def duffing_case(seed: int) -> Case:
    """The paper's experiment. SINDy's libraries hold every term of it."""
    return Case(duffing, duffing_runs(seed), grid(2, 9))


def lorenz_case(seed: int) -> Case:
    """Runs on the attractor, with no input. SINDy's libraries hold every term of it."""
    starts, nothing = np.random.default_rng([seed, 2]).normal([0, 0, 25], 8, (240, 3)), sines(240, 0, seed)
    settled = record(lorenz, starts, nothing, np.array([0.0, 3.0])).x[:, -1]
    return Case(lorenz, record(lorenz, settled[:40], sines(40, 0, seed), np.arange(101) * 0.01), settled[40:])


def saturating_case(seed: int) -> Case:
    """Saturating and rational terms, which SINDy's libraries can only approximate."""
    starts = np.random.default_rng([seed, 2]).uniform(-2, 2, (60, 2))
    return Case(
        saturating, record(saturating, starts, sines(60, 1, seed), np.arange(61) * 0.04), grid(1.5, 9)
    )


def arm_case(seed: int) -> Case:
    """Four states and two inputs, with an inverse inertia and friction that SINDy's libraries lack."""
    rng = np.random.default_rng([seed, 2])
    runs = record(arm, rng.uniform(-1, 1, (100, 4)), sines(100, 2, seed), np.arange(41) * 0.02)
    return Case(arm, runs, rng.uniform(-0.8, 0.8, (200, 4)))


CASES: dict[str, Callable[[int], Case]] = {
    "lorenz": lorenz_case,
    "duffing": duffing_case,
    "saturating": saturating_case,
    "arm": arm_case,
}


def methods(product: Product, runs: Runs) -> Iterator[tuple[str, Tuned]]:
    model = product.scratch / "model.json"
    seconds = product.fit(runs, model)
    yield "scldmd", Tuned(lambda x: product.field(model, x, runs.u.shape[2]), "defaults", seconds, seconds)
    yield "PySINDy", sindy.tune(runs, sindy.STRONG)
    yield "PySINDy, weak form", sindy.tune(runs, sindy.WEAK)
    yield "paper, in NumPy", tune_baseline(runs)


def errors(case: Case, field: Field) -> list[str]:
    truth, learned = case.truth(case.points), field(case.points)
    parts = zip(np.split(truth, [1], axis=2), np.split(learned, [1], axis=2), strict=True)
    return [f"{np.linalg.norm(b - a) / np.linalg.norm(a):.1e}" if a.size else "-" for a, b in parts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), help="the systems to run")
    options = parse_options(parser)

    titles = [
        "system",
        "noise",
        "method",
        "error in f",
        "error in g",
        "fit (s)",
        "with tuning (s)",
        "settings",
    ]
    row(*titles)
    row(*["---"] * len(titles))
    with tempfile.TemporaryDirectory() as scratch:
        for system in options.only:
            case = CASES[system](options.seed)
            for noise in NOISE_LEVELS:
                runs = case.runs.noisy(noise * case.runs.points.std(axis=0), options.seed)
                for method, tuned in methods(Product(options.bin, Path(scratch)), runs):
                    times = f"{tuned.fit_seconds:.2f}", f"{tuned.total_seconds:.2f}"
                    row(system, f"{noise:.0%}", method, *errors(case, tuned.field), *times, tuned.settings)


if __name__ == "__main__":
    try:
        main()
    except (Refused, OSError) as error:
        sys.exit(f"error: {error}")
