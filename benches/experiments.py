"""The inputs that engineers often log a plant under. Each shows less of it than random steps do."""

import numpy as np
from numpy.random import Generator

from random_plants import Array, Experiment

# Of each signal here, which then spans about what random steps do.
PEAK = 1.5


def square_wave(rng: Generator, rows: int, pace: float) -> Array:
    """Between ±1. Each half lasts for two to eight time constants."""
    period = rng.uniform(4, 16) / pace
    return np.where(np.arange(rows) % period < period / 2, 1.0, -1.0)


def binary(rng: Generator, rows: int, pace: float) -> Array:
    """Two levels, drawn anew at each tick of a clock."""
    tick = max(1, int(rng.uniform(0.3, 1.5) / pace))
    return np.repeat(rng.choice([-PEAK, PEAK], rows), tick)[:rows]


def staircase(rng: Generator, rows: int, pace: float) -> Array:
    """Up and down in equal steps, over and over."""
    levels = np.linspace(-PEAK, PEAK, rng.integers(3, 7))
    return np.resize(np.repeat(np.r_[levels, levels[-2:0:-1]], int(rng.uniform(2, 5) / pace)), rows)


def chirp(rng: Generator, rows: int, pace: float) -> Array:
    """One sweep, with as long for each octave."""
    rates = np.geomspace(pace / 5, min(2, pace * rng.uniform(4, 10)), rows)
    return np.asarray(PEAK * np.sin(np.cumsum(rates)))


def multisine(rng: Generator, rows: int, pace: float) -> Array:
    """The first 3 to 15 harmonics of a period, with random phases."""
    harmonics = np.arange(1, rng.integers(4, 17))
    rate = min(rng.uniform(2, 5) * pace, 2) / len(harmonics)
    phases = rng.uniform(0, 2 * np.pi, len(harmonics))
    u = np.sin(rate * np.outer(np.arange(rows), harmonics) + phases).sum(axis=1)
    return np.asarray(u / u.std())


EXPERIMENTS: dict[str, Experiment] = {
    "square wave": lambda rng, rows, pace: PEAK * square_wave(rng, rows, pace),
    "random binary": binary,
    "staircase": staircase,
    "chirp": chirp,
    "multisine": multisine,
}
