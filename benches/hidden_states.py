"""`fit --measured` on random plants: its free-run error over that of its own best linear model."""

import argparse
import tempfile
from itertools import count, islice
from pathlib import Path

import numpy as np

import process_plants
from experiments import EXPERIMENTS
from product import Product, parse_options
from random_plants import WARMUP, rows_of, study

# In so few rows the choice among models is least sure.
SHORT = 600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=36, help="how many plants to fit")
    family = parser.add_mutually_exclusive_group()
    family.add_argument("--process", action="store_true", help="take disturbed plants with many sensors")
    family.add_argument("--short", action="store_true", help=f"keep to logs of at most {SHORT} rows")
    parser.add_argument("--experiment", choices=EXPERIMENTS, help="log the plants under this input")
    options = parse_options(parser)
    if options.process and options.experiment:
        parser.error("--process plants have inputs of their own; leave out --experiment")
    seeds = (
        seed for seed in count(options.seed * options.plants) if not options.short or rows_of(seed) <= SHORT
    )
    ratios, misses = [], []
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
        print("| plant | error | linear model | seconds |\n|---|---|---|---|")
        for seed in islice(seeds, options.plants):
            experiment = EXPERIMENTS.get(options.experiment)
            plant = process_plants.study(seed) if options.process else study(seed, experiment)
            errors, seconds = [], []
            for flags in ([], ["--kernel", "linear"]):
                seconds.append(product.fit_measured(plant.train.u, plant.train.y, model, *flags))
                errors.append(np.mean(product.free_run(model, plant.test.u, plant.test.y, WARMUP)))
            ratios.append(errors[0] / errors[1])
            misses.append(errors[0] / plant.test.y.std(axis=0).mean())
            print(f"| {plant.name} | {errors[0]:.2g} | {errors[1]:.2g} | {seconds[0]:.1f} |", flush=True)
    print(f"\nRatio to the linear model: median {np.median(ratios):.2g}, worst {np.max(ratios):.2g}")
    print(f"Error over the standard deviation: median {np.median(misses):.2g}, worst {np.max(misses):.2g}")


if __name__ == "__main__":
    main()
