"""The whole `scldmd fit` process beside the NumPy baseline's fit alone, as a Markdown table."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import baseline
from product import Product, parse_options
from systems import duffing, grid, record, sines

# The runs per side of the paper's grid of starts, the method, and the number of timings.
CASES = [(15, "paper", 9), (32, "paper", 5), (15, "auto", 5), (47, "auto", 3)]


def main() -> None:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    print("| runs | method | scldmd (ms) | NumPy (ms) | NumPy / scldmd |\n|---|---|---|---|---|")
    for side, method, repeats in CASES:
        runs = record(duffing, grid(3, side), sines(side**2, 1, options.seed), np.arange(21) * 0.05)
        timings = []
        for _ in range(repeats):
            start = time.perf_counter()
            baseline.fit(runs)
            theirs = time.perf_counter() - start
            # BLAS keeps its threads spinning for a while.
            time.sleep(0.3)
            with tempfile.TemporaryDirectory() as scratch:
                product = Product(options.bin, Path(scratch))
                timings.append([product.fit(runs, Path(scratch, "model.json"), "--method", method), theirs])
        ours, theirs = 1e3 * np.median(timings, axis=0)
        print(f"| {side**2} | {method} | {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |", flush=True)


if __name__ == "__main__":
    main()
