"""Seeded random process plants: up to 4 inputs and 6 sensors, under slow disturbances that are not logged."""

import numpy as np
from numpy.random import Generator

from random_plants import (
    CURVES,
    SUBSTEPS,
    Array,
    Block,
    Log,
    Study,
    coloured_noise,
    delayed,
    excitation,
    random_modes,
)

KINDS = ("linear", "at an input", "at a sensor", "in the gain")
PLACES = ("loads", "each sensor's own drift", "shared drifts")
LEAD, TESTED = 200, 1000


def _compartments(rng: Generator, inputs: int, outputs: int, pace: float) -> Block:
    """A chain of masses that exchange heat, with a few more links. Each sensor reads one mass."""
    n = outputs + int(rng.integers(1, 5))
    links = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.25), 1)
    links += np.eye(n, k=1) * rng.uniform(0.3, 1, n)
    links += links.T
    a = links - np.diag(links.sum(axis=1) + rng.uniform(0.1, 0.6, n))
    b = rng.normal(size=(n, inputs)) * (rng.random((n, inputs)) < 0.4)
    b[rng.integers(n, size=inputs), np.arange(inputs)] += 1
    return Block(pace * a, pace * b, np.eye(n)[rng.permutation(n)[:outputs]])


def study(seed: int) -> Study:
    rng, kind, place = np.random.default_rng(seed), KINDS[seed % len(KINDS)], PLACES[seed % len(PLACES)]
    rows = int(500 * 10 ** rng.random())
    inputs, outputs, loads = int(rng.integers(1, 5)), int(rng.integers(2, 7)), int(rng.integers(1, 3))
    pace = max(10 ** rng.uniform(-1.6, -0.6), 25 / rows)
    if rng.random() < 0.5:
        plant = _compartments(rng, inputs + loads, outputs, pace)
    else:
        plant = random_modes(rng, outputs // 2 + int(rng.integers(1, 4)), inputs + loads, outputs, pace)
    curve, total = CURVES[rng.integers(len(CURVES))], LEAD + rows + TESTED
    delays = (rng.random(inputs) < 0.3) * rng.integers(1, int(2 + SUBSTEPS / pace), inputs)
    u = excitation(rng, total, inputs, pace * rng.uniform(1, 3), stepped=rng.random() < 0.6)
    acting = delayed(u, delays)
    if kind == "at an input":
        acting[:, 0] = curve(acting[:, 0])

    def response(acting: Array, load: Array) -> Array:
        share = 0.12 * (kind == "in the gain")
        both = np.hstack([acting, np.repeat(load, SUBSTEPS, axis=0)])
        return plant.run(both, lambda x, u: share * u[0] * plant.decay * x)[::SUBSTEPS]

    level, pole = 10 ** rng.uniform(-1.3, -0.4), 1 - 10 ** rng.uniform(-2.7, -1)
    load = coloured_noise(rng, (total, loads), pole)
    y = response(acting, 0 * load)
    scale = y.std(axis=0)
    y /= scale
    if place == "loads":
        disturbed = response(acting, load * level / (response(0 * acting, load) / scale).std()) / scale
    elif place == "shared drifts":
        disturbed = y + level * load @ rng.normal(size=(loads, outputs)) / np.sqrt(loads)
    else:
        disturbed = y + level * coloured_noise(rng, y.shape, pole)
    if kind == "at a sensor":
        y[:, 0], disturbed[:, 0] = curve(y[:, 0]), curve(disturbed[:, 0])
    readings = disturbed + 10 ** rng.uniform(-2, -1) * rng.normal(size=y.shape)

    train, test = slice(LEAD, LEAD + rows), slice(LEAD + rows, None)
    sizes = f"{plant.states} states, {inputs} in, {outputs} out, {rows} rows"
    name = f"{seed}: {kind}, {sizes}, {level:.0%} from {place}"
    return Study(name, plant.states, delays / SUBSTEPS, Log(u[train], readings[train]), Log(u[test], y[test]))
