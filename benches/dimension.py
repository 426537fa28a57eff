"""How the default estimator's time and error grow with the number of states, as a Markdown table."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from product import Product, parse_options
from systems import Array, Field, Runs, record, sines

RUNS, SAMPLES, STEP = 300, 40, 0.05


def chain(masses: int, inputs: int) -> Field:
    """Damped pendulums in a row, coupled by the sines of their differences, with torques on the first few."""

    def field(x: Array) -> Array:
        angles, speeds = x[:, :masses], x[:, masses:]
        springs = np.sin(np.diff(angles, axis=1, prepend=0, append=0))
        y = np.zeros((len(x), 2 * masses, 1 + inputs))
        y[:, :masses, 0] = speeds
        y[:, masses:, 0] = 2 * np.diff(springs, axis=1) - 0.5 * speeds
        for i in range(inputs):
            y[:, masses + i, 1 + i] = 0.3 * np.cos(angles[:, i])
        return y

    return field


def main() -> None:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    print(
        "| states | inputs | clean: error | seconds | 1% noise: error | seconds |\n|---|---|---|---|---|---|"
    )
    for masses, inputs in [(1, 1), (2, 2), (4, 3), (6, 4)]:
        rng, field = np.random.default_rng(options.seed), chain(masses, inputs)
        starts, points = rng.uniform(-1, 1, (RUNS, 2 * masses)), rng.uniform(-0.7, 0.7, (300, 2 * masses))
        runs = record(field, starts, sines(RUNS, inputs, options.seed), np.arange(SAMPLES) * STEP)
        cells = [str(2 * masses), str(inputs)]
        for noise in (0, 0.01):
            measured = runs.x + noise * runs.x.std(axis=(0, 1)) * rng.normal(size=runs.x.shape)
            with tempfile.TemporaryDirectory() as scratch:
                product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
                seconds = product.fit(Runs(runs.t, measured, runs.u), model)
                error = product.field(model, points, inputs) - field(points)
            cells += [f"{np.linalg.norm(error) / np.linalg.norm(field(points)):.0e}", f"{seconds:.1f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
