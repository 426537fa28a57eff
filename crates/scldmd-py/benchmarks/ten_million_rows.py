"""Times a fit to many files on a local Dask cluster, and in one process. It makes its own data.

    python ten_million_rows.py [--rows 10000000] [--files 100] [--workers 2]

Each case runs in a fresh process. Memory is the peak resident size, sampled every 20 ms.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from distributed import Client, LocalCluster
from numpy.typing import NDArray

import scldmd
import scldmd.dask

Array = NDArray[np.float64]
STEP, NOISE, RUN_ROWS = 0.02, 0.01, 5000
COLUMNS: dict[str, Any] = {"state": ["x1", "x2"], "input": "u", "time": "t", "run": "run"}


def duffing(x: Array, u: Array) -> Array:
    return np.array([x[1], -0.4 * x[1] - x[0] - x[0] ** 3 + (2 + np.sin(x[0])) * u])


def generate(folder: Path, rows: int, files: int) -> list[Path]:
    """Noisy runs under random sums of sines, all integrated at once by the classical Runge-Kutta method."""
    rng, each = np.random.default_rng(0), max(1, rows // files // RUN_ROWS)
    runs, samples, h = files * each, rows // (files * each), STEP
    rates, phases = rng.uniform(0.2, 4, (4, runs)), rng.uniform(0, 2 * np.pi, (4, runs))
    log, x = np.empty((samples, 3, runs)), rng.uniform(-1, 1, (2, runs))
    for k in range(samples):
        start, middle, end = (0.4 * np.sin(rates * h * (k + s) + phases).sum(axis=0) for s in (0, 0.5, 1))
        log[k] = [*(x + NOISE * rng.normal(size=x.shape)), start]
        a = duffing(x, start)
        b = duffing(x + h / 2 * a, middle)
        c = duffing(x + h / 2 * b, middle)
        x = x + h / 6 * (a + 2 * b + 2 * c + duffing(x + h * c, end))
    paths = [folder / f"{index}.parquet" for index in range(files)]
    for path, block in zip(paths, np.split(log.transpose(2, 0, 1), files), strict=True):
        table = pd.DataFrame(block.reshape(-1, 3), columns=["x1", "x2", "u"])
        table.assign(t=np.tile(h * np.arange(samples), each), run=np.arange(each).repeat(samples)).to_parquet(
            path
        )
    return paths


def fit(paths: list[Path], workers: int) -> tuple[float, float]:
    """The seconds that reading and fitting take, and the relative error of x'."""
    if workers:
        threads = {"RAYON_NUM_THREADS": str(max(1, (os.cpu_count() or 1) // workers))}
        local: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": None, "env": threads}
        with LocalCluster(n_workers=workers, threads_per_worker=1, **local) as cluster, Client(cluster):
            start = time.perf_counter()
            model = scldmd.dask.fit(scldmd.SCLDMD(), paths, **COLUMNS)
            seconds = time.perf_counter() - start
    else:
        start = time.perf_counter()
        model = scldmd.SCLDMD().fit(scldmd.read(paths, **COLUMNS))
        seconds = time.perf_counter() - start
    points = np.random.default_rng(1).uniform(-1, 1, (1000, 3))
    truth = duffing(points[:, :2].T, points[:, 2]).T
    return seconds, float(
        np.linalg.norm(model.predict(points[:, :2], points[:, 2]) - truth) / np.linalg.norm(truth)
    )


def resident_sizes() -> list[int]:
    sizes = [0]
    for child in psutil.Process().children(recursive=True):
        try:
            sizes.append(child.memory_info().rss)
        except psutil.NoSuchProcess:
            continue
    return sizes


def measure(label: str, paths: list[Path], workers: int) -> None:
    largest = total = 0
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        job = pool.submit(fit, paths, workers)
        while not job.done():
            sizes = resident_sizes()
            largest, total = max(largest, *sizes), max(total, sum(sizes))
            time.sleep(0.02)
    seconds, error = job.result()
    print(f"{label:<18}{seconds:>9.1f}{largest / 1e6:>20.0f}{total / 1e6:>18.0f}{error:>13.1e}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--files", type=int, default=100)
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        paths = generate(Path(folder), args.rows, args.files)
        print(f"{args.rows} rows in {args.files} Parquet files, on {os.cpu_count()} cores")
        print(f"{'':<18}{'seconds':>9}{'largest process MB':>20}{'all processes MB':>18}{'field error':>13}")
        measure("one process", paths, 0)
        measure(f"Dask, {args.workers} workers", paths, args.workers)


if __name__ == "__main__":
    main()
