"""`fit --measured` beside jax-sysid, on the same random plants. It needs `pip install jax-sysid`.

jax-sysid is told the true number of states, and each input is shifted by its true delay, since it has no
delays of its own.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import jax_peer
import process_plants
from product import Product, parse_options
from random_plants import WARMUP, Array, Study, study


def jax_sysid(plant: Study) -> tuple[float, float]:
    """Its free-run error, and the seconds that its fits took."""

    def shifted(u: Array) -> Array:
        rows = np.maximum(np.arange(len(u))[:, None] - plant.delays.astype(int), 0)
        return u[rows, np.arange(u.shape[1])]

    peer = jax_peer.fit([(shifted(plant.train.u), plant.train.y)], plant.states)
    return float(peer.free_run(shifted(plant.test.u), plant.test.y, WARMUP).mean()), peer.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=6, help="how many plants to fit")
    parser.add_argument("--process", action="store_true", help="take disturbed plants with many sensors")
    options = parse_options(parser)
    seeds = range(options.seed * options.plants, (options.seed + 1) * options.plants)
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
        print("| plant | error | jax-sysid | seconds | jax-sysid |\n|---|---|---|---|---|")
        for plant in map(process_plants.study if options.process else study, seeds):
            seconds = product.fit_measured(plant.train.u, plant.train.y, model)
            error = product.free_run(model, plant.test.u, plant.test.y, WARMUP).mean()
            other, its_seconds = jax_sysid(plant)
            ratios.append([error / other, seconds / its_seconds])
            print(
                f"| {plant.name} | {error:.2g} | {other:.2g} | {seconds:.1f} | {its_seconds:.1f} |",
                flush=True,
            )
    for what, each in zip(["error", "time"], np.transpose(ratios), strict=True):
        print(f"\nRatio of the {what}: median {np.median(each):.2g}, worst {each.max():.2g}")


if __name__ == "__main__":
    main()
