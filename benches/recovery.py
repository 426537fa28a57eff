#!/usr/bin/env python3
"""How often `--method sparse` and PySINDy find exactly the right terms, against noise, as a Markdown table.

Noise is a share of each state's standard deviation. PySINDy gets the smallest library that holds the truth.
At each noise it also gets the threshold and the form, strong or weak, that recover the terms most often.
scldmd gets no flags but the method. A method tolerates the noise up to which it is right in most draws.
"""

import argparse
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sindy
from compare import duffing_case, lorenz_case
from product import Product, Refused, parse_options, row
from systems import Array, Field, Runs, duffing, lorenz, record, sines

NOISE_LEVELS = 0.01 * 2 ** np.arange(2, 9.0)
THRESHOLDS = np.geomspace(0.01, 3, 18)


@dataclass
class Case:
    truth: Field
    runs: Callable[[int], Runs]
    library: str
    terms: set[str]


def van_der_pol(x: Array) -> Array:
    y = np.zeros((len(x), 2, 2))
    y[:, 0, 0] = x[:, 1]
    y[:, 1, 0] = 2 * (1 - x[:, 0] ** 2) * x[:, 1] - x[:, 0]
    y[:, 1, 1] = 1
    return y


def van_der_pol_runs(seed: int) -> Runs:
    starts = np.random.default_rng([seed, 2]).uniform(-2, 2, (10, 2))
    return record(van_der_pol, starts, sines(10, 1, seed), np.arange(201) * 0.05)


def terms(*rows: str) -> set[str]:
    return {f"x{i + 1}': {term}" for i, text in enumerate(rows) for term in text.split()}


CASES = {
    "lorenz": Case(
        lorenz, lambda seed: lorenz_case(seed).runs, "degree 2", terms("x1 x2", "x1 x2 x1*x3", "x3 x1*x2")
    ),
    "duffing": Case(
        duffing,
        lambda seed: duffing_case(seed).runs,
        "degree 3 + sin, cos",
        terms("x2", "x1 x1^3 u1 sin(x1)*u1"),
    ),
    "van-der-pol": Case(van_der_pol, van_der_pol_runs, "degree 3", terms("x2", "x1 x2 x1^2*x2 u1")),
}


def sindy_is_right(case: Case, runs: Runs) -> Array:
    """Whether each form and threshold gives the true terms."""
    points, inputs = runs.points[::7], runs.u.shape[2]
    features = sindy.features(case.library, points, inputs)
    design, field = (np.moveaxis(a, 1, 2).reshape(-1, a.shape[1]) for a in (features, case.truth(points)))
    truth = abs(np.linalg.lstsq(design, field)[0].T) > 1e-6
    longer = [sindy.Weak(samples, 4) for samples in (31, 51, 81) if samples < len(runs.t)]
    with warnings.catch_warnings():
        # A poor threshold warns that it leaves no terms.
        warnings.simplefilter("ignore")
        forms = [*sindy.STRONG, *sindy.WEAK, *longer]
        problems = [sindy.regression(runs, sindy.Settings(case.library, form)) for form in forms]
        return np.array(
            [[np.array_equal(sindy.solve(p, t) != 0, truth) for t in THRESHOLDS] for p in problems]
        )


def scldmd_is_right(case: Case, runs: Runs, product: Product) -> bool:
    model = product.scratch / "model.json"
    try:
        product.fit(runs, model, "--method", "sparse")
    except Refused:
        return False
    return product.terms(model) == case.terms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), help="the systems to run")
    parser.add_argument("--draws", type=int, default=5, help="the data sets at each noise")
    options = parse_options(parser)

    row("system", "method", "tolerates", "draws that are right, by noise")
    row(*["---"] * 4)
    with tempfile.TemporaryDirectory() as scratch:
        product = Product(options.bin, Path(scratch))
        methods: dict[str, Callable[[Case, Runs], Array | bool]] = {
            "PySINDy": sindy_is_right,
            "scldmd": lambda case, runs: scldmd_is_right(case, runs, product),
        }
        for system in options.only:
            case, seeds = CASES[system], range(options.seed, options.seed + options.draws)
            clean = {seed: case.runs(seed) for seed in seeds}
            for method, is_right in methods.items():
                tolerated, counts = 0.0, []
                for noise in NOISE_LEVELS:
                    noisy = [
                        runs.noisy(noise * runs.points.std(axis=0), seed) for seed, runs in clean.items()
                    ]
                    right = np.sum(np.array([is_right(case, runs) for runs in noisy]), axis=0).max()
                    counts.append(f"{noise:.1%}: {right}")
                    if 2 * right <= options.draws:
                        break
                    tolerated = noise
                row(system, method, f"{tolerated:.1%}", ", ".join(counts))


if __name__ == "__main__":
    try:
        main()
    except (Refused, OSError) as error:
        sys.exit(f"error: {error}")
