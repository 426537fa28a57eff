#!/usr/bin/env python3
"""The time and memory of `fit --measured` as a log grows, as a Markdown table. It needs GNU time.

The plant is a delayed resonance behind a saturating input, with sensor noise.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from product import parse_options, row

ROWS = (10_000, 100_000, 1_000_000)


def main() -> None:
    options = parse_options(argparse.ArgumentParser(description=__doc__))
    rng = np.random.default_rng(options.seed)
    u = rng.normal(size=ROWS[-1] // 10).repeat(10)
    y = lfilter([0, 0, 0, 0.02, 0.02], [1, -1.85, 0.89], np.tanh(u)) + rng.normal(0, 0.02, len(u))
    row("rows", "seconds", "MB")
    row(*["---"] * 3)
    with tempfile.TemporaryDirectory() as scratch:
        for rows in ROWS:
            log = np.column_stack([u, y])[:rows]
            np.savetxt(Path(scratch, "log.csv"), log, "%.6g", ",", header="u,y", comments="")
            fit = "fit log.csv --dt 1 --input u --measured y -o model.json".split()
            command = ["time", "-f", "%e %M", "-o", "usage", str(options.bin.resolve()), *fit]
            subprocess.run(command, cwd=scratch, check=True, capture_output=True)
            seconds, kilobytes = map(float, Path(scratch, "usage").read_text().split())
            row(f"{rows:,}", f"{seconds:.1f}", f"{kilobytes / 1000:.0f}")


if __name__ == "__main__":
    main()
