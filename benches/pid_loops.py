"""`fit --measured` on logs of tuned PID loops: how well it foretells the answer to a fresh input."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import cont2discrete, tf2ss

from product import Product, parse_options, row
from random_plants import WARMUP, Array, Log, coloured_noise

Response = NDArray[np.complex128]

# The poles of each kind of plant, from a slow rate and a fast one.
POLES: dict[str, Callable[[float, float], list[complex]]] = {
    "one lag": lambda slow, _: [-slow],
    "two lags": lambda slow, fast: [-slow, -fast],
    "resonance": lambda slow, _: [slow * (-0.3 + 1j), slow * (-0.3 - 1j)],
    "integrator": lambda _, fast: [0, -fast],
    "unstable lag": lambda slow, fast: [slow / 2, -2 * fast],
    "inverted pendulum": lambda slow, _: [slow, -slow],
}
# In radians a sample.
FREQUENCIES = np.geomspace(1e-4, np.pi, 600)
# The derivative's filter is this many times as fast as its zero, as in most controllers.
FILTER = 8
LEAD, TESTED = 300, 4000
# Of a logger that rounds. The set point's range is 2.
DECIMALS = 2
# Of the test log, as a share of the logged input's standard deviation.
DITHER = 0.5


@dataclass
class Plant:
    """Its sampled form is x ← ax + bu and y = cx, with u so many samples late."""

    denominator: Array
    gain: float
    delay: int
    # Of the input's size.
    limit: float
    fault: str

    def __post_init__(self) -> None:
        self.a, b, c, _, _ = cont2discrete(tf2ss([self.gain], self.denominator), 1)
        self.b, self.c = b[:, 0], c[0]

    def push(self, x: Array, u: float) -> float:
        """What acts on the linear part. A valve's gain rises from 0.6 to 1.4, and friction is nearly dry."""
        if self.fault == "valve":
            return float(u + 0.4 * (np.hypot(1, 2 * u) - 1) / 2)
        if self.fault == "friction":
            return float(u - 0.1 * np.tanh(10 * x[0] * self.denominator[1]))
        return u

    def response(self, frequencies: Array) -> Response:
        """To a held input, which acts half a sample later."""
        s = 1j * frequencies
        return np.asarray(self.gain * np.exp(-s * (self.delay + 0.5)) / np.polyval(self.denominator, s))


@dataclass
class Pid:
    """Its derivative acts on the reading alone."""

    gain: float
    integral_time: float
    derivative_time: float

    @property
    def memory(self) -> float:
        """Of the derivative's filter."""
        return self.derivative_time / (self.derivative_time + FILTER)

    def response(self, frequencies: Array) -> Response:
        late = np.exp(-1j * frequencies)
        derivative = FILTER * self.memory * (1 - late) / (1 - self.memory * late)
        return np.asarray(self.gain * (1 + 1 / (self.integral_time * (1 - late)) + derivative))


def tuned(rng: Generator, plant: Plant, slow: float, has_derivative: bool) -> Pid:
    """Of many random controllers, the stable one with most integral action within a bound on sensitivity."""
    own, unstable = plant.response(FREQUENCIES), np.sum(np.roots(plant.denominator).real > 0)
    most = rng.uniform(1.3, 2)
    stable: list[tuple[float, float, int, Pid]] = []
    for _ in range(1500):
        time = 10 ** rng.uniform(-0.7, 1) / slow
        pid = Pid(10 ** rng.uniform(-1, 1), time, has_derivative * time * rng.uniform(0.05, 0.3))
        distance = 1 + own * pid.response(FREQUENCIES)
        # Nyquist's criterion. The phase starts a quarter turn back for each integrator.
        phase, integrators = np.unwrap(np.angle(distance)), 1 + (plant.denominator[-1] == 0)
        if abs(phase[-1] - phase[0] - np.pi * (unstable + integrators / 2)) < 1:
            stable.append((max(1 / np.abs(distance).min(), most), -pid.gain / time, len(stable), pid))
    return min(stable)[-1]


def looped(plant: Plant, pid: Pid, wanted: Array, dither: Array, load: Array, noise: Array) -> Log:
    """The log holds the `dither` and not the `load`. The integral stops while the input is at its limit."""
    u, y, x = np.zeros(len(wanted)), np.zeros(len(wanted)), np.zeros(len(plant.a))
    integral = derivative = 0.0
    for k in range(1, len(u)):
        y[k] = plant.c @ x + noise[k]
        error = wanted[k] - y[k]
        derivative = pid.memory * (derivative - FILTER * (y[k] - y[k - 1]))
        asked = pid.gain * (error + integral + error / pid.integral_time + derivative) + dither[k]
        u[k] = np.clip(asked, -plant.limit, plant.limit)
        integral += (u[k] == asked) * error / pid.integral_time
        x = plant.a @ x + plant.b * (plant.push(x, u[max(k - plant.delay, 0)]) + load[k])
    return Log(u[LEAD:, None], y[LEAD:, None])


def steps(rng: Generator, rows: int, count: int) -> Array:
    """So many, at uneven times after the lead and to levels within ±1."""
    times = LEAD + (rows - LEAD) * (np.arange(count) + rng.uniform(0.1, 0.7, count)) / count
    return np.asarray(np.r_[0, rng.uniform(-1, 1, count)][np.searchsorted(times, np.arange(rows))])


@dataclass
class Loop:
    """The test log has a dither, so that no model of the controller foretells it, and no load or noise."""

    name: str
    plant: Plant
    train: Log
    test: Log
    # Of the predictions: about the time that the loop takes to follow a step.
    horizon: int


def study(seed: int) -> Loop:
    rng, kind = np.random.default_rng(seed), list(POLES)[seed % len(POLES)]
    slow = 10 ** rng.uniform(-1.8, -1)
    poles = np.array(POLES[kind](slow, slow * rng.uniform(2, 6)))
    is_stable = poles.real.max() <= 0
    plant = Plant(
        denominator=np.poly(poles).real.astype(np.float64),
        gain=float(np.prod(np.where(poles == 0, slow, np.abs(poles)))),
        delay=int((rng.random() < 0.6) * rng.uniform(0, 0.6 if is_stable else 0.1) / slow),
        limit=rng.choice([2, np.inf]) if is_stable else np.inf,
        fault=rng.choice(["none", "none", "friction" if kind == "integrator" else "valve"]),
    )
    pid = tuned(rng, plant, slow, kind == "inverted pendulum" or rng.random() < 0.3)
    gains = np.abs(plant.response(FREQUENCIES) * pid.response(FREQUENCIES))
    crossover = FREQUENCIES[np.flatnonzero(gains > 1)[-1]]

    count = int(rng.integers(4, 20))
    rows = LEAD + int(np.clip(count * rng.uniform(10, 25) / crossover, 400, 4000))
    wanted, level, calm = steps(rng, rows, count), 10 ** rng.uniform(-2.7, -1.5), np.zeros(rows)
    loads = {
        "no": calm,
        "a quick": coloured_noise(rng, (rows,), 0.8),
        "a slow": coloured_noise(rng, (rows,), 0.995),
        "a stepping": steps(rng, rows, 1 + count // 4),
    }
    load, size = rng.choice(list(loads)), 10 ** rng.uniform(-1.5, -0.6)
    train = looped(plant, pid, wanted, calm, size * loads[load], level * rng.normal(size=rows))
    is_rounded = rng.random() < 0.3
    if is_rounded:
        train = Log(train.u.round(DECIMALS), train.y.round(DECIMALS))

    rows = LEAD + TESTED
    dither = DITHER * train.u.std() * coloured_noise(rng, (rows,), np.exp(-crossover))
    wanted = np.interp(steps(rng, rows, 10), [-1.5, 1.5], [wanted.min(), wanted.max()])
    test = looped(plant, pid, wanted, dither, np.zeros(rows), np.zeros(rows))
    law = "PID" if pid.derivative_time else "PI"
    name = f"{seed}: {kind}, delay {plant.delay}, fault {plant.fault}, {law}, "
    name += f"{count} steps in {len(train.u)} rows, {level:.1%} noise, {load} load{', rounded' * is_rounded}"
    return Loop(name, plant, train, test, plant.delay + int(min(2 / crossover, 2 / slow)))


def logged(log: Log, every: int) -> Log:
    return Log(log.u[::every], log.y[::every])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=60, help="how many loops to fit")
    parser.add_argument("--every", type=int, default=1, help="log one in so many of the controller's samples")
    options = parse_options(parser)
    if options.every < 1:
        parser.error("--every must be at least 1")
    misses = []
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
        print("| loop | error |\n|---|---|")
        for seed in range(options.seed * options.plants, (options.seed + 1) * options.plants):
            loop = study(seed)
            train, test = logged(loop.train, options.every), logged(loop.test, options.every)
            horizon = -(-loop.horizon // options.every)
            product.fit_measured(train.u, train.y, model)
            error = product.free_run(model, test.u, test.y, WARMUP, "--horizon", str(horizon))[0]
            # What a forecast of no change would miss by.
            changes = [np.mean((test.y[lag:] - test.y[:-lag]) ** 2) for lag in range(1, horizon + 1)]
            misses.append(error / np.sqrt(np.mean(changes)))
            row(loop.name, f"{misses[-1]:.2g}")
    median, tail, worst = np.median(misses), np.quantile(misses, 0.9), np.max(misses)
    print(f"\nError over the output's change: median {median:.2g}, 90% under {tail:.2g}, worst {worst:.2g}")


if __name__ == "__main__":
    main()
