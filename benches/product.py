"""Drives the `scldmd` binary through files in a scratch folder."""

import argparse
import io
import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from systems import Array, Runs

ROOT = Path(__file__).resolve().parent.parent


def parse_options(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Adds the options that every script has, and parses the command line."""
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"), "release", "scldmd")
    parser.add_argument("--bin", type=Path, default=built, help="a release build of scldmd")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the inputs and the noise")
    options = parser.parse_args()
    if options.seed < 0:
        parser.error("--seed must not be negative")
    if not options.bin.is_file():
        parser.error(f"there is no binary at {options.bin}; run `cargo build --release --bin scldmd`")
    return options


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i + 1}" for i in range(count)]


def row(*cells: str) -> None:
    """Prints a row of a Markdown table."""
    print("| " + " | ".join(cells) + " |", flush=True)


class Refused(Exception):
    """The binary exited with an error."""


@dataclass
class Product:
    binary: Path
    scratch: Path

    def fit(self, runs: Runs, model: Path, *flags: str) -> float:
        """Writes a model, and returns the seconds that the whole process took, reading the CSV included."""
        count, samples, n = runs.x.shape
        states, inputs = names("x", n), names("u", runs.u.shape[2])
        labels = np.repeat(np.arange(count), samples)
        signals = np.concatenate([runs.x, runs.u], axis=2).reshape(count * samples, -1)
        rows = np.column_stack([labels, np.tile(runs.t, count), signals])
        log = self._table("runs.csv", ["run", "t", *states, *inputs], rows)
        columns = ["--run", "run", "--time", "t", "--state", ",".join(states)]
        columns += ["--input", ",".join(inputs)] if inputs else []
        start = time.perf_counter()
        self._call("fit", log, *columns, *flags, "-o", model)
        return time.perf_counter() - start

    def fit_measured(self, u: Array, y: Array, model: Path, *flags: str) -> float:
        """As `fit`, for one log of sensor readings whose time is in samples."""
        return self.fit_logs([(u, y)], model, *flags)

    def fit_logs(self, logs: list[tuple[Array, Array]], model: Path, *flags: str) -> float:
        """The same for several logs, each of inputs and readings."""
        inputs, outputs = names("u", logs[0][0].shape[1]), names("y", logs[0][1].shape[1])
        files = [
            self._table(f"log{k}.csv", [*inputs, *outputs], np.hstack(log)) for k, log in enumerate(logs)
        ]
        columns = ["--dt", "1", "--input", ",".join(inputs), "--measured", ",".join(outputs)]
        start = time.perf_counter()
        self._call("fit", *files, *columns, *flags, "-o", model)
        return time.perf_counter() - start

    def free_run(self, model: Path, u: Array, y: Array, warmup: int, *flags: str) -> Array:
        """Each output's RMSE after the warm-up. It is infinite if the model diverges."""
        header = [*names("u", u.shape[1]), *names("y", y.shape[1])]
        log = self._table("test.csv", header, np.hstack([u, y]))
        try:
            text = self._call("validate", model, log, "--warmup", str(warmup), *flags, "--json")
        except Refused:
            return np.full(y.shape[1], np.inf)
        return np.array([score["rmse"] for score in json.loads(text)["scores"]], dtype=np.float64)

    def field(self, model: Path, points: Array, inputs: int) -> Array:
        """[f g] at each point."""
        states = names("x", points.shape[1])
        text = self._call("field", model, self._table("points.csv", states, points))
        got = np.genfromtxt(io.StringIO(text), delimiter=",", names=True, ndmin=1)
        by_state = [[got[f"f_{x}"], *(got[f"g_{x}_{u}"] for u in names("u", inputs))] for x in states]
        return np.array(by_state).transpose(2, 0, 1)

    def terms(self, model: Path) -> set[str]:
        """A sparse model's terms, as in `x2': x1^3`."""
        return set(json.loads(self._call("inspect", model, "--json"))["parameters"])

    def _table(self, name: str, header: list[str], rows: Array) -> Path:
        np.savetxt(self.scratch / name, rows, "%.17g", ",", header=",".join(header), comments="")
        return self.scratch / name

    def _call(self, *args: str | Path) -> str:
        done = subprocess.run([self.binary.resolve(), *args], capture_output=True, text=True)
        if done.returncode:
            raise Refused(f"scldmd {args[0]} exited with {done.returncode}: {done.stderr.strip()}")
        return done.stdout
