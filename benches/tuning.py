"""How the other methods' settings are chosen: on training runs that their trial fits do not see."""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

import baseline
from systems import Array, Field, Runs


@dataclass
class Tuned:
    """A method with its best settings, fitted again to all the training runs."""

    field: Field
    settings: str
    fit_seconds: float
    total_seconds: float


class HeldOut:
    """Holds out a fifth of the runs, and scores a field by how well it explains their increments.

    The increments span ten steps and the integrals are of a quintic spline, so the score needs no
    derivative of the data and favours no way of taking one.
    """

    SAMPLES = 11

    def __init__(self, runs: Runs) -> None:
        held = np.random.default_rng(0).permutation(len(runs.x)) % 5 == 0
        self.training = runs.pick(~held)
        self._runs = runs.pick(held)
        pieces = self._runs.windows(self.SAMPLES, 1)
        spline = make_interp_spline(pieces.t, np.eye(self.SAMPLES), k=5)
        self._weights = spline.integrate(pieces.t[0], pieces.t[-1])
        self.points = self._runs.points
        self._increments = pieces.x[:, -1] - pieces.x[:, 0]

    def integrals(self, values: Array) -> Array:
        """Each piece's integral of values @ [1, u], from the values (points, any, 1 + m) at `points`."""
        loads = np.insert(self._runs.u, 0, 1.0, axis=2)
        rates = np.einsum("rsic,rsc->rsi", values.reshape(*loads.shape[:2], *values.shape[1:]), loads)
        return self._weights @ replace(self._runs, x=rates).windows(self.SAMPLES, 1).x

    def score(self, increments: Array) -> float:
        """The relative mean square error of predicted increments. Lower is better."""
        error = np.mean(((increments - self._increments) / self._increments.std(axis=0)) ** 2)
        return float(error) if np.isfinite(error) else np.inf


def tune_baseline(runs: Runs) -> Tuned:
    """The paper's algorithm, on pieces as long as the paper's runs, with the best of several μ."""
    start, held_out = time.perf_counter(), HeldOut(runs)
    pieces = held_out.training.windows(21, 20)

    def score(mu: float) -> float:
        return held_out.score(held_out.integrals(baseline.fit(pieces, mu)(held_out.points)))

    # Multiples of the largest ‖x‖² keep the kernel from overflowing in any units.
    mu = min((runs.points**2).sum(axis=1).max() * np.geomspace(1 / 32, 32, 11), key=score)
    tuned = time.perf_counter()
    field = baseline.fit(runs.windows(21, 20), mu)
    end = time.perf_counter()
    return Tuned(field, f"mu {mu:.3g}", end - tuned, end - start)
