"""`fit --measured` on logs with feedback, waves or faults: its free-run error over that from a plain log."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from experiments import square_wave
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


def feedback(seed: int, has_direct_input: bool = False, has_square_set_point: bool = False) -> Logs:
    """A stable linear plant under a proportional controller, which feeds its sensor's noise back.

    It may have a further input, outside the loop, that reaches the sensor directly too. Or its set point
    may be a square wave, and then a load disturbs it.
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
    calm = np.zeros(len(commands))

    def run(c: Array, gain: float, noise: Array, load: Array = calm, commands: Array = commands) -> Log:
        x, log = np.zeros(len(a)), Log(commands.copy(), noise.copy())
        for u, y, push in zip(log.u, log.y, load, strict=True):
            y += c @ x + d @ u
            u[0] -= gain * y[0]
            x = a @ x + b @ u + b[:, 0] * push
        return log

    noise = 10 ** rng.uniform(-1.4, -0.5) * coloured_noise(
        rng, (len(commands), 1), rng.choice([0, 0, 0.5, 0.9])
    )
    c = plant.sensor[0] / run(plant.sensor[0], 0, 0 * noise).y.std()
    gain = np.sign(c @ np.linalg.solve(np.eye(len(a)) - a, b[:, 0])) * 10 ** rng.uniform(-0.2, 0.7)
    while np.abs(np.linalg.eigvals(a - 1.5 * gain * np.outer(b[:, 0], c))).max() >= 1:
        gain *= 0.7

    load, in_loop = calm, commands.copy()
    if has_square_set_point:
        load, noise = 0.2 * coloured_noise(rng, calm.shape, 0.9), 0.2 * noise
        in_loop[:, 0] = square_wave(rng, len(commands), pace)

    def part(log: Log, samples: slice) -> Log:
        return Log(log.u[samples], log.y[samples])

    train, test = slice(LEAD, LEAD + rows), slice(LEAD + rows, None)
    looped, plain = run(c, gain, noise, load, in_loop), run(c, 0, noise, load)
    return part(looped, train), part(plain, train), part(run(c, 0, 0 * noise), test)


def wave(seed: int) -> Logs:
    """A disturbed lag with a direct term, in open loop under a square wave and a dither."""
    rng, rows = np.random.default_rng(seed), max(rows_of(seed), 500)
    pace, direct = 10 ** rng.uniform(-1.4, -0.8), rng.choice([-0.3, -0.1, 0.3, 1])
    load, noise = 0.1 * coloured_noise(rng, (rows, 1), 0.9), rng.normal(size=(rows, 1))
    dither = 10 ** rng.uniform(-1.7, -0.7) * coloured_noise(rng, (rows, 1), rng.choice([0, 0.9]))

    def lag(u: Array) -> Array:
        return np.asarray(lfilter([0, pace], [1, pace - 1], u, axis=0))

    def log(u: Array, errors: Array | float) -> Log:
        return Log(u, lag(u) + direct * u + errors)

    errors = lag(load) + 10 ** rng.uniform(-3, -1.5) * noise
    plain, fresh = (excitation(rng, count, 1, pace, stepped=True) for count in (rows, TESTED))
    return log(square_wave(rng, rows, pace)[:, None] + dither, errors), log(plain, errors), log(fresh, 0)


def late_input(seed: int) -> Logs:
    """A linear plant with a direct term, whose smooth input is read up to half a sample before its output."""
    rng, rows = np.random.default_rng(seed), max(rows_of(seed), 500)
    pace, lateness = 10 ** rng.uniform(-1.5, -0.8), SUBSTEPS * rng.uniform(0.05, 0.5)
    fine = np.arange(SUBSTEPS * (LEAD + rows + TESTED))
    u = lfilter(*butter(2, 2 * pace / np.pi / SUBSTEPS), rng.normal(size=(len(fine), 1)), axis=0)
    slow = random_modes(rng, int(rng.integers(1, 3)), 1, 1, pace).run(u)
    y = (slow / slow.std() + rng.uniform(-3, 3) * u / u.std())[::SUBSTEPS]
    noisy = y + 10 ** rng.uniform(-2.7, -1.5) * y.std() * rng.normal(size=y.shape)
    late, prompt = np.interp(fine - lateness, fine, u[:, 0])[::SUBSTEPS, None], u[::SUBSTEPS]
    train, test = slice(LEAD, LEAD + rows), slice(LEAD + rows, None)
    # The logger has the same flaw in the test, which the plain model is not spared either.
    return Log(late[train], noisy[train]), Log(prompt[train], noisy[train]), Log(late[test], y[test])


def slow_sensor(seed: int) -> Logs:
    """A random plant whose readings are renewed only in every second to fifth row."""
    plant, period = study(seed), 2 + seed % 4
    latest = np.arange(len(plant.train.y)) // period * period
    return Log(plant.train.u, plant.train.y[latest]), plant.train, plant.test


def stuck_sensor(seed: int) -> Logs:
    """A random plant whose readings freeze, or drop to a fault code, three times for 1 to 3% of the log."""
    plant, rng = study(seed), np.random.default_rng([seed, 1])
    y, has_code = plant.train.y.copy(), rng.random() < 0.5
    for share in rng.uniform(0.1, 0.9, 3):
        first, length = int(share * len(y)), int(rng.uniform(0.01, 0.03) * len(y))
        y[first : first + length] = -5 if has_code else y[first]
    return Log(plant.train.u, y), plant.train, plant.test


KINDS: dict[str, Callable[[int], Logs]] = {
    "glitches": glitches,
    "feedback": feedback,
    "feedback beside a direct input": partial(feedback, has_direct_input=True),
    "a disturbed loop with a square set point": partial(feedback, has_square_set_point=True),
    "a square wave into a direct term": wave,
    "an input that is logged late": late_input,
    "a slow sensor": slow_sensor,
    "a sensor that sticks": stuck_sensor,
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
