#!/usr/bin/env python3
"""`fit --measured` on public plants, beside its best linear model, jax-sysid and published results.

All of these plants were in view while the method was designed, so none is a blind test. `--data` names a
folder with `silverbox/SNLS80mV.csv`, `emps/DATA_EMPS.mat`, `emps/DATA_EMPS_PULSES.mat`, and
`plants/NAME.npz` for each other plant. Each of those holds `warmup`, and runs `train0_u`, `train0_y`,
`test0_u` and so on, with a row for each sample. docs/results.md credits the data.

It prints a Markdown table, and needs `pip install jax-sysid` unless `--no-peer` is given.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from product import Product, Refused, parse_options, row
from systems import Array

Log = tuple[Array, Array]

# jax-sysid's time grows with the rows, so it gets at most this many of each run, as many as scldmd fits.
PEER_ROWS = 40_000

# The factor to the unit that is shown, that unit, the states that jax-sysid is given, and the best published
# RMSE on the same split.
PLANTS = {
    "coupled-drives": (1, "", 3, "0.062, 0.047"),
    "wiener-hammerstein": (1e3, "mV", 6, "0.24"),
    "bouc-wen": (1e6, "µm", 3, ""),
    "silverbox": (1e3, "mV", 2, "0.23, 0.33"),
    "emps": (1e3, "mm", 2, "1.8"),
    "disc": (1, "", 2, ""),
    "exchanger": (1, "", 4, ""),
    "flexible-arm": (1, "", 5, ""),
    "dryer": (1, "", 4, ""),
    "winding": (1, "", 4, ""),
    "battery": (1e3, "mV", 3, ""),
    "heater": (1, "K", 2, ""),
}


@dataclass
class Split:
    train: list[Log]
    test: list[Log]
    warmup: int


def load(folder: Path, name: str) -> Split:
    if name == "silverbox":
        rows = np.loadtxt(folder / "silverbox/SNLS80mV.csv", delimiter=",", skiprows=1, usecols=(0, 1))
        parts = [(rows[a:b, :1], rows[a:b, 1:]) for a, b in ((40650, 105712), (105712, 127400), (100, 40575))]
        return Split(parts[:1], parts[1:], 50)
    if name == "emps":
        train, test = (loadmat(folder / f"emps/DATA_EMPS{part}.mat") for part in ("", "_PULSES"))
        return Split([(train["vir"], train["qm"])], [(test["vir"], test["qm"])], 20)
    file = np.load(folder / f"plants/{name}.npz")

    def logs(part: str) -> list[Log]:
        runs = sorted(key[:-2] for key in file if key.startswith(part) and key.endswith("_u"))
        return [(file[f"{run}_u"], file[f"{run}_y"]) for run in runs]

    return Split(logs("train"), logs("test"), int(file["warmup"]))


def beside_peer(split: Split, states: int) -> tuple[Array, float]:
    """jax-sysid's errors, and the seconds of its fit."""
    import jax_peer

    us, ys = (np.vstack(signals) for signals in zip(*split.train, strict=True))

    def standardised(u: Array, y: Array) -> Log:
        return (u - us.mean(axis=0)) / us.std(axis=0), (y - ys.mean(axis=0)) / ys.std(axis=0)

    peer = jax_peer.fit([standardised(u[:PEER_ROWS], y[:PEER_ROWS]) for u, y in split.train], states)
    errors = [peer.free_run(*standardised(u, y), split.warmup) * ys.std(axis=0) for u, y in split.test]
    return np.concatenate(errors), peer.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    parser.add_argument("--only", nargs="+", choices=PLANTS, default=list(PLANTS), help="the plants to fit")
    parser.add_argument(
        "--no-peer", action="store_true", help="leave out jax-sysid, which takes most of the time"
    )
    options = parse_options(parser)
    row("plant", "scldmd", "linear model", "jax-sysid", "published", "seconds", "jax-sysid's")
    row(*["---"] * 7)
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")

        def own(split: Split, *flags: str) -> tuple[Array, float]:
            seconds = product.fit_logs(split.train, model, *flags)
            errors = [product.free_run(model, u, y, split.warmup) for u, y in split.test]
            return np.concatenate(errors), seconds

        for name in options.only:
            (factor, unit, states, published), split = PLANTS[name], load(options.data, name)
            results = [own(split), own(split, "--kernel", "linear")]
            results.append((np.empty(0), np.nan) if options.no_peer else beside_peer(split, states))
            cells = [", ".join(f"{factor * error:.3g}" for error in errors) for errors, _ in results]
            times = [f"{seconds:.1f}" if errors.size else "" for errors, seconds in results[::2]]
            row(f"{name}, {unit}" if unit else name, *cells, published, *times)


if __name__ == "__main__":
    try:
        main()
    except (Refused, OSError) as error:
        sys.exit(f"error: {error}")
