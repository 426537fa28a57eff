"""`fit --measured` on logs of common control schemes: its error in open loop, on a fresh input."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.linalg import expm

from pid_loops import LEAD, steps
from product import Product, parse_options, row
from random_plants import WARMUP, Array, Log, coloured_noise

# The inputs at a sample, from its readings.
Law = Callable[[int, Array], Array]
TESTED = 2000


class Plant:
    """ẋ = ax + bu and y = cx, with each input held and some whole samples late."""

    def __init__(self, a: Array, b: Array, c: Array, delays: list[int]) -> None:
        n, inputs = b.shape
        flow = expm(np.block([[a, b], [np.zeros((inputs, n + inputs))]]))
        self.a, self.b, self.c, self.delays = flow[:n, :n], flow[:n, n:], c, np.array(delays)

    def record(self, law: Law, load: Array, noise: Array) -> Log:
        """The `load` adds to the inputs, and is not logged."""
        u, y, x = np.zeros_like(load), np.zeros_like(noise), np.zeros(len(self.a))
        for k in range(len(u)):
            y[k] = self.c @ x + noise[k]
            u[k] = law(k, y[k])
            x = self.a @ x + self.b @ (u[np.maximum(k - self.delays, 0), np.arange(u.shape[1])] + load[k])
        return Log(u[LEAD:], y[LEAD:])


class Pi:
    """Skogestad's tuning for a lag of unit gain, which then follows its set point in this `response` time."""

    def __init__(self, lag: float, delay: float, response: float) -> None:
        self.gain = lag / (response + delay + 0.5)
        self.time, self.integral = min(lag, 4 * (response + delay + 0.5)), 0.0

    def __call__(self, error: float) -> float:
        self.integral += self.gain * error / self.time
        return self.gain * error + self.integral


@dataclass
class Site:
    """What the schemes are drawn from. The plants' lags are about `lag` samples."""

    rng: Generator
    rows: int
    lag: float

    def delay(self) -> int:
        return int((self.rng.random() < 0.5) * self.rng.uniform(0, 0.4) * self.lag)

    def set_point(self) -> Array:
        return steps(
            self.rng, self.rows, max(3, int((self.rows - LEAD) / self.lag / self.rng.uniform(5, 12)))
        )

    def controller(self, lag: float, delay: int) -> Pi:
        return Pi(lag, delay, max(delay, lag * self.rng.uniform(0.3, 1)))

    def lags(self, gains: Array) -> tuple[Plant, Array]:
        """A lag from each input to each output, and their times."""
        outputs, inputs = gains.shape
        times = self.lag * 2 ** self.rng.uniform(-1, 1, gains.shape)
        b = (gains / times).reshape(-1, 1) * np.tile(np.eye(inputs), (outputs, 1))
        c = np.eye(outputs).repeat(inputs, axis=1)
        return Plant(np.diag(-1 / times.ravel()), b, c, [self.delay() for _ in range(inputs)]), times


def interacting(site: Site, loops: int) -> tuple[Plant, Law]:
    gains = site.rng.uniform(-0.8, 0.8, (loops, loops)) / (loops - 1)
    np.fill_diagonal(gains, 1)
    plant, times = site.lags(gains)
    own = [(site.controller(times[i, i], 2 * plant.delays[i]), site.set_point()) for i in range(loops)]
    return plant, lambda k, y: np.array([pi(wanted[k] - y[i]) for i, (pi, wanted) in enumerate(own)])


def cascade(site: Site) -> tuple[Plant, Law]:
    """The outer loop sets the set point of a quicker one. Both readings are logged."""
    slow, fast, delay = site.lag, site.lag / site.rng.uniform(2, 5), site.delay() // 4
    a, b = np.array([[-1 / slow, 1 / slow], [0, -1 / fast]]), np.array([[0], [1 / fast]])
    inner, outer = site.controller(fast, delay), site.controller(slow, int(fast) + 2 * delay)
    wanted = site.set_point()
    return Plant(a, b, np.eye(2), [delay]), lambda k, y: np.array([inner(outer(wanted[k] - y[0]) - y[1])])


def feedforward(site: Site) -> tuple[Plant, Law]:
    """The second input is a measured disturbance, of which the controller cancels a part."""
    plant, times = site.lags(np.ones((1, 2)))
    pi, wanted, part = site.controller(times[0, 0], plant.delays[0]), site.set_point(), site.rng.uniform(0, 1)
    measured = 0.5 * coloured_noise(site.rng, (site.rows,), np.exp(-1 / site.lag))
    return plant, lambda k, y: np.array([pi(wanted[k] - y[0]) - part * measured[k], measured[k]])


def thermostat(site: Site) -> tuple[Plant, Law]:
    """It switches at the edges of a band."""
    slow, fast = site.lag, site.lag / site.rng.uniform(2, 8)
    a, b = np.array([[-1 / slow, 1 / slow], [0, -1 / fast]]), np.array([[0], [1 / fast]])
    wanted, band, state = 0.6 * site.set_point(), site.rng.uniform(0.03, 0.2), np.ones(1)

    def law(k: int, y: Array) -> Array:
        if abs(wanted[k] - y[0]) > band:
            state[0] = np.sign(wanted[k] - y[0])
        return state

    return Plant(a, b, np.eye(1, 2), [site.delay()]), law


def partly_manual(site: Site) -> tuple[Plant, Law]:
    """An operator steps the input for a while, and hands over without a bump."""
    plant, times = site.lags(np.ones((1, 1)))
    pi, wanted, by_hand = site.controller(times[0, 0], plant.delays[0]), site.set_point(), site.set_point()
    first, last = np.sort(site.rng.uniform(LEAD, site.rows, 2))

    def law(k: int, y: Array) -> Array:
        if first < k < last:
            pi.integral = by_hand[k]
            return np.array([by_hand[k]])
        return np.array([pi(wanted[k] - y[0])])

    return plant, law


SCHEMES: dict[str, Callable[[Site], tuple[Plant, Law]]] = {
    "two loops": lambda site: interacting(site, 2),
    "three loops": lambda site: interacting(site, 3),
    "cascade": cascade,
    "feedforward": feedforward,
    "thermostat": thermostat,
    "partly manual": partly_manual,
}


def study(seed: int) -> tuple[str, Log, Log]:
    """The name, the log, and a test with no controller or noise, under the load's mean."""
    rng, scheme = np.random.default_rng(seed), list(SCHEMES)[seed % len(SCHEMES)]
    lag = 10 ** rng.uniform(0.9, 1.6)
    rows = LEAD + int(np.clip(lag * rng.uniform(40, 150), 600, 4000))
    plant, law = SCHEMES[scheme](Site(rng, rows, lag))
    inputs, outputs = plant.b.shape[1], len(plant.c)
    kind, pole = [("no", 0.0), ("a quick", 0.8), ("a slow", 0.995)][rng.integers(3)]
    size, level = (pole > 0) * 10 ** rng.uniform(-1.5, -0.7), 10 ** rng.uniform(-2.7, -1.5)
    load = size * coloured_noise(rng, (rows, inputs), pole)
    train = plant.record(law, load, level * rng.normal(size=(rows, outputs)))

    rows = LEAD + TESTED
    fresh = np.column_stack([steps(rng, rows, int(TESTED / lag / 2)) for _ in range(inputs)])
    fresh = train.u.mean(axis=0) + train.u.std(axis=0) * fresh
    steady = np.tile(load[LEAD:].mean(axis=0), (rows, 1))
    test = plant.record(lambda k, _: fresh[k], steady, np.zeros((rows, outputs)))
    name = f"{seed}: {scheme}, lag {lag:.0f}, delays {plant.delays}, {len(train.u)} rows, "
    name += f"{level:.1%} noise, {kind} load"
    return name + f" of {size:.0%}" * (pole > 0), train, test


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=60, help="how many plants to fit")
    options = parse_options(parser)
    misses = []
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
        print("| plant | error |\n|---|---|")
        for seed in range(options.seed * options.plants, (options.seed + 1) * options.plants):
            name, train, test = study(seed)
            product.fit_measured(train.u, train.y, model)
            misses.append(np.mean(product.free_run(model, test.u, test.y, WARMUP) / test.y.std(axis=0)))
            row(name, f"{misses[-1]:.2g}")
    median, tail, worst = np.median(misses), np.quantile(misses, 0.9), np.max(misses)
    print(f"\nError over the outputs' spread: median {median:.2g}, 90% under {tail:.2g}, worst {worst:.2g}")


if __name__ == "__main__":
    main()
