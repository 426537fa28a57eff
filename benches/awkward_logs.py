"""`fit --measured` on logs with spikes or feedback: its free-run error over that from a plain log."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.random import Generator

from product import Product, parse_options
from random_plants import (
    SUBSTEPS,
    WARMUP,
    Array,
    Log,
    coloured_noise,
    excitation,
    random_modes,
    rows_of,
    study,
)

# Longer logs would only take longer.
MOST_ROWS = 4000
LEAD, TESTED = 200, 1000

# An awkward log, a plain one of the same plant, and a fresh one with no noise.
Logs = tuple[Log, Log, Log]


def spikes(rng: Generator, rows: int, inputs: int) -> Array:
    """Of 3 to 8 standard deviations and one or two samples, in 0.1 to 1% of the rows."""
    added, rate = np.zeros((rows, inputs)), 10 ** rng.uniform(-3, -2)
    for column in added.T:
        for k in rng.integers(5, rows - 5, max(1, int(rate * rows))):
            column[k : k + rng.choice([1, 1, 1, 2])] = rng.choice([-1, 1]) * rng.uniform(3, 8)
    return added


def glitches(seed: int) -> Logs:
    """A random plant whose logged inputs have spikes that it never felt."""
    plant = study(seed)
    added = spikes(np.random.default_rng([seed, 1]), *plant.train.u.shape)
    return Log(plant.train.u + added, plant.train.y), plant.train, plant.test


def feedback(seed: int, has_direct_input: bool = False) -> Logs:
    """A stable linear plant under a proportional controller, which feeds its sensor's noise back.

    It may have a further input, outside the loop, that reaches the sensor directly too.
    """
    rng, rows = np.random.default_rng(seed), max(rows_of(seed), 500)
    pace, inputs = 10 ** rng.uniform(-1.2, -0.4), 1 + int(rng.random() < 0.3) + has_direct_input
    d = np.zeros(inputs)
    if has_direct_input:
        d[-1] = rng.uniform(-0.8, 0.8)
    plant = random_modes(rng, int(rng.integers(1, 3)), inputs, 1, pace)
    powers = [np.linalg.matrix_power(plant.transition, k) for k in range(SUBSTEPS + 1)]
    a, b = powers[-1], np.sum(powers[:-1], axis=0) @ plant.drive
    commands = excitation(rng, LEAD + rows + TESTED, inputs, pace, stepped=rng.random() < 0.5)

    def run(c: Array, gain: float, noise: Array) -> Log:
        x, log = np.zeros(len(a)), Log(commands.copy(), noise.copy())
        for u, y in zip(log.u, log.y, strict=True):
            y += c @ x + d @ u
            u[0] -= gain * y[0]
            x = a @ x + b @ u
        return log

    noise = 10 ** rng.uniform(-1.4, -0.5) * coloured_noise(
        rng, (len(commands), 1), rng.choice([0, 0, 0.5, 0.9])
    )
    c = plant.sensor[0] / run(plant.sensor[0], 0, 0 * noise).y.std()
    gain = np.sign(c @ np.linalg.solve(np.eye(len(a)) - a, b[:, 0])) * 10 ** rng.uniform(-0.2, 0.7)
    while np.abs(np.linalg.eigvals(a - 1.5 * gain * np.outer(b[:, 0], c))).max() >= 1:
        gain *= 0.7

    def part(log: Log, samples: slice) -> Log:
        return Log(log.u[samples], log.y[samples])

    train, test = slice(LEAD, LEAD + rows), slice(LEAD + rows, None)
    return part(run(c, gain, noise), train), part(run(c, 0, noise), train), part(run(c, 0, 0 * noise), test)


KINDS: dict[str, Callable[[int], Logs]] = {
    "glitches": glitches,
    "feedback": feedback,
    "feedback beside a direct input": partial(feedback, has_direct_input=True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=36, help="how many plants to fit of each kind")
    options = parse_options(parser)
    all_seeds = (seed for seed in count(options.seed * options.plants) if rows_of(seed) <= MOST_ROWS)
    seeds = list(islice(all_seeds, options.plants))
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")

        def error(train: Log, test: Log) -> float:
            product.fit_measured(train.u, train.y, model)
            return float(np.mean(product.free_run(model, test.u, test.y, WARMUP)))

        print("| logs | median | geometric mean | worst |\n|---|---|---|---|")
        for name, logs in KINDS.items():
            ratios = [error(awkward, test) / error(plain, test) for awkward, plain, test in map(logs, seeds)]
            figures = (np.median(ratios), np.exp(np.mean(np.log(ratios))), np.max(ratios))
            print(f"| {name} |", " | ".join(f"{figure:.2g}" for figure in figures), "|", flush=True)


if __name__ == "__main__":
    main()
