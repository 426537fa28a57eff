#!/usr/bin/env python3
"""`fit --measured` on public plants, beside its best linear model and published results, as a Markdown table.

All of these plants were in view while the method was designed, so none is a blind test. `--data` names a
folder with `silverbox/SNLS80mV.csv`, `emps/DATA_EMPS.mat`, `emps/DATA_EMPS_PULSES.mat`, and
`plants/NAME.npz` for each other plant. Each of those holds `warmup`, and runs `train0_u`, `train0_y`,
`test0_u` and so on, with a row for each sample. docs/results.md credits the data.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from compare import row
from product import Product, Refused, parse_options
from systems import Array

Log = tuple[Array, Array]

# The factor to the unit that is shown, that unit, and the best published RMSE on the same split.
PLANTS = {
    "coupled-drives": (1, "", "0.062, 0.047"),
    "wiener-hammerstein": (1e3, "mV", "0.24"),
    "bouc-wen": (1e6, "µm", ""),
    "silverbox": (1e3, "mV", "0.23, 0.33"),
    "emps": (1e3, "mm", "1.8"),
    "disc": (1, "", ""),
    "exchanger": (1, "", ""),
    "flexible-arm": (1, "", ""),
    "dryer": (1, "", ""),
    "winding": (1, "", ""),
    "battery": (1e3, "mV", ""),
    "heater": (1, "K", ""),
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of the data sets")
    parser.add_argument("--only", nargs="+", choices=PLANTS, default=list(PLANTS), help="the plants to fit")
    options = parse_options(parser)
    row("plant", "scldmd", "linear model", "published", "seconds")
    row(*["---"] * 5)
    with tempfile.TemporaryDirectory() as scratch:
        product, model = Product(options.bin, Path(scratch)), Path(scratch, "model.json")
        for name in options.only:
            (factor, unit, published), split = PLANTS[name], load(options.data, name)
            cells, times = [], []
            for flags in ([], ["--kernel", "linear"]):
                times.append(product.fit_logs(split.train, model, *flags))
                errors = np.concatenate([product.free_run(model, u, y, split.warmup) for u, y in split.test])
                cells.append(", ".join(f"{factor * error:.3g}" for error in errors))
            row(f"{name}, {unit}" if unit else name, *cells, published, f"{times[0]:.0f}")


if __name__ == "__main__":
    try:
        main()
    except (Refused, OSError) as error:
        sys.exit(f"error: {error}")
