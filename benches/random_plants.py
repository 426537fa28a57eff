"""Seeded random plants with hidden states, logged under one input and tested under a fresh one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.linalg import block_diag, expm
from scipy.signal import lfilter

Array = NDArray[np.float64]
Curve = Callable[[Array], Array]
# One input of so many rows, for a plant of some pace.
Experiment = Callable[[Generator, int, float], Array]

KINDS = ("linear", "at the input", "at the output", "between", "in the loop", "in the gain")
CURVES: tuple[Curve, ...] = (
    np.tanh,
    lambda z: z + 0.3 * z * z,
    lambda z: z - np.clip(z, -0.5, 0.5),
    lambda z: np.where(z > 0.3, 0.3 + 0.3 * (z - 0.3), z),
)
SUBSTEPS = 4
WARMUP = 150


@dataclass
class Log:
    u: Array  # (samples, inputs)
    y: Array  # (samples, outputs)


@dataclass
class Study:
    """Time is in samples. The test log has no noise."""

    name: str
    states: int
    delays: Array
    train: Log
    test: Log


class Block:
    """The linear system ẋ = ax + bu, y = sensor x."""

    def __init__(self, a: Array, b: Array, sensor: Array) -> None:
        self.states, inputs = b.shape
        flow = expm(np.block([[a, b], [np.zeros((inputs, len(a) + inputs))]]) / SUBSTEPS)
        self.transition, self.drive = flow[: len(a), : len(a)], flow[: len(a), len(a) :]
        self.sensor = sensor
        self.decay = -np.diag(a) / SUBSTEPS

    def run(self, u: Array, extra: Callable[[Array, Array], Array] | None = None) -> Array:
        """The outputs before each substep. `extra(x, u)` is a further change of the state in one."""
        x, states, pushes = np.zeros(self.states), np.empty((len(u), self.states)), u @ self.drive.T
        for k, push in enumerate(pushes):
            states[k] = x
            x = self.transition @ x + push + (0 if extra is None else extra(x, u[k]))
        return states @ self.sensor.T


def random_modes(rng: Generator, modes: int, inputs: int, outputs: int, pace: float) -> Block:
    """Random lags and resonances in parallel, each of about unit gain."""

    def mode() -> Array:
        rate = min(pace * 10 ** rng.uniform(-0.5, 0.5), 1.0)
        damping = 10 ** rng.uniform(-1.1, -0.2)
        return rate * np.array([[-1.0]] if rng.random() < 0.5 else [[-damping, -1], [1, -damping]])

    a = block_diag(*(mode() for _ in range(modes)))
    b = np.abs(a).max(axis=1)[:, None] * rng.normal(size=(len(a), inputs))
    return Block(a, b, rng.normal(size=(outputs, len(a))))


def coloured_noise(rng: Generator, shape: tuple[int, ...], pole: float) -> Array:
    """A first-order autoregression in each column, which settles to a variance of 1."""
    noise: Array = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=shape), axis=0)
    return noise


def delayed(u: Array, delays: NDArray[np.int64]) -> Array:
    """The held inputs at each substep, so many substeps late."""
    late = np.maximum(np.arange(SUBSTEPS * len(u))[:, None] - delays, 0) // SUBSTEPS
    return u[late, np.arange(u.shape[1])]


def excitation(rng: Generator, rows: int, inputs: int, pace: float, stepped: bool) -> Array:
    if stepped:
        levels = rng.uniform(-1.7, 1.7, (rows, inputs))
        return levels[np.cumsum(rng.random((rows, inputs)) < min(pace, 0.4), axis=0), np.arange(inputs)]
    return coloured_noise(rng, (rows, inputs), np.exp(-2 * pace))


def _rows(rng: Generator) -> int:
    return int(200 * 100 ** rng.random())


def rows_of(seed: int) -> int:
    """The length of a study's training log, without simulating it."""
    return _rows(np.random.default_rng(seed))


def study(seed: int, experiment: Experiment | None = None) -> Study:
    """An `experiment` replaces the inputs of the training log. The test log's then keep to their range."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    rows = _rows(rng)
    inputs, outputs = (1 + int(rng.random() < 0.3) for _ in range(2))
    pace = max(10 ** rng.uniform(-1.7, -0.4), 30 / rows)
    first = random_modes(rng, int(rng.integers(1, 4)), inputs, 1 if kind == "between" else outputs, pace)
    second = random_modes(rng, int(rng.integers(1, 3)), 1, outputs, pace)
    curve, stepped = CURVES[rng.integers(len(CURVES))], rng.random() < 0.5
    delays = (rng.random(inputs) < 0.5) * rng.integers(1, int(2 + 2 * SUBSTEPS / pace), inputs)

    # One experiment gives both logs, so that both start in motion and share their scales.
    lead, tested = 200, 1000
    u = excitation(rng, lead + rows + tested, inputs, pace, stepped)
    if experiment:
        for place, column in enumerate(u.T):
            logged = experiment(np.random.default_rng([seed, 1, place]), lead + rows, pace)
            column[:] = np.r_[logged, np.clip(column[lead + rows :], logged.min(), logged.max())]
    acting = delayed(u, delays)
    plain = first.run(curve(acting) if kind == "at the input" else acting)
    scale = plain.std(axis=0)
    y = plain / scale
    if kind in ("at the output", "between"):
        y = curve(y) if kind == "at the output" else second.run(curve(y))
    elif kind == "in the loop":
        along = first.sensor[0] / np.linalg.norm(first.sensor[0]) ** 2
        strength = 3 * first.decay.mean() * scale[0]

        def friction(x: Array, _: Array) -> Array:
            return -strength * along * np.tanh(2 * first.sensor[0] @ x / scale[0])  # type: ignore[no-any-return]

        y = first.run(acting, friction)
    elif kind == "in the gain":
        y = first.run(acting, lambda x, u: 0.3 * u[0] * first.decay * x)
    y = y[::SUBSTEPS] / y.std(axis=0)

    level, pole = 10 ** rng.uniform(-2.3, -0.8), rng.choice([0, 0, 0.9])
    noise = level * coloured_noise(rng, y.shape, pole)
    train, test = slice(lead, lead + rows), slice(lead + rows, None)
    states = first.states + (second.states if kind == "between" else 0)
    colour = "coloured" if pole else "white"
    sizes = f"{states} states, {inputs} in, {outputs} out, {rows} rows"
    name = f"{seed}: {kind}, {sizes}, {level:.1%} {colour} noise"
    return Study(name, states, delays / SUBSTEPS, Log(u[train], (y + noise)[train]), Log(u[test], y[test]))
