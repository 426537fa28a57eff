"""Controls a plant from one noisy sensor, by MPC on a model that was learned from that sensor's log.

The plant is two lags in series, of which only the second is measured. Its valve is curved, and acts late:

    hidden' = (3 valve(t - 3.4)^2 + load - hidden) / 6
    level'  = (hidden - level) / 15

The script records it, runs `scldmd fit --measured`, and exports the state filter as C and the model for
CasADi. It then tracks set points through a load step, and again with a controller that knows the true model.
It needs NumPy, CasADi, Matplotlib and a C compiler, and finds the binary as `pendulum_mpc.py` does.
"""

import argparse
import ctypes
import os
import runpy
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import casadi as ca
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]

PERIOD, DELAY, NOISE = 1.0, 3.4, 0.01
LAGS, GAIN, OPENINGS = (6.0, 15.0), 3.0, (0.15, 0.95)
HISTORY = 5  # The valve's present setting, and the four that the delay reaches back to.
HORIZON, EFFORT = 30, 1.0  # The samples that MPC looks ahead, and its weight on each move of the valve.
SET_POINTS = np.repeat([1.0, 1.6, 0.7], [80, 220, 120])
LOADS = np.where(np.arange(len(SET_POINTS)) >= 180, -0.3, 0.0)

WRAPPER = """#include "plant.h"
static plant_filter f;
const int size = plant_size;
void start(void) { plant_filter_init(&f, 1); }
int correct(const double *y, const double *u) { return plant_filter_correct(&f, y, u); }
int predict(const double *dt, const double *u) { return plant_filter_predict(&f, *dt, u, 0); }
void estimate(double *out) { for (int i = 0; i < plant_size; ++i) out[i] = f.x[i]; }
"""


def true_step(x: Any, history: list[Any], load: Any) -> Any:
    """The exact state a period later. `history` has the valve's settings, the latest first."""
    whole, part = divmod(DELAY, PERIOD)
    for valve, time in ((history[int(whole) + 1], part), (history[int(whole)], PERIOD - part)):
        rest, (fast, slow) = GAIN * valve**2 + load, np.exp(-time / np.array(LAGS))
        passed = (x[0] - rest) * LAGS[0] / (LAGS[0] - LAGS[1]) * (fast - slow)
        x = [rest + (x[0] - rest) * fast, rest + (x[1] - rest) * slow + passed]
    return x


class Model(Protocol):
    """A model and its filter. The estimate holds the states, and last the disturbance."""

    size: int

    def step(self, estimate: Any, history: list[Any]) -> tuple[Any, Any]:
        """The estimate and the level a period later, on CasADi's symbols."""

    def correct(self, level: float, history: list[float]) -> Array: ...

    def predict(self, history: list[float]) -> None: ...


class Learned:
    """What scldmd exported."""

    def __init__(self, folder: Path) -> None:
        self.plant, self.filter = (
            runpy.run_path(str(folder / "plant.py")),
            ctypes.CDLL(str(folder / "filter.so")),
        )
        self.size = ctypes.c_int.in_dll(self.filter, "size").value
        self.filter.start()

    def step(self, estimate: Any, history: list[Any]) -> tuple[Any, Any]:
        x, d = self.plant["delayed_step"](estimate[:-1], history, PERIOD, d=estimate[-1]), estimate[-1]
        return ca.vertcat(x, d), self.plant["output"](
            x, self.plant["delayed_input"](history, PERIOD, PERIOD), d
        )

    def correct(self, level: float, history: list[float]) -> Array:
        assert self.filter.correct(np.array([level]).ctypes, np.array(history[:1]).ctypes) == 0
        estimate = np.empty(self.size)
        self.filter.estimate(estimate.ctypes)
        return estimate

    def predict(self, history: list[float]) -> None:
        assert self.filter.predict(np.array([PERIOD]).ctypes, np.array(history[:1]).ctypes) == 0


class Known:
    """The true model, with a Kalman filter in which the load wanders by this much in a period."""

    size = 3

    def __init__(self, wander: float) -> None:
        self.mean: Array = np.array([1.0, 1.0, 0.0])
        self.covariance = np.diag([1.0, 1.0, 0.01])
        self.process = np.diag([0, 0, wander**2])
        self.transition = np.array([[*true_step(z, [0] * HISTORY, z[2]), z[2]] for z in np.eye(3)]).T

    def step(self, estimate: Any, history: list[Any]) -> tuple[Any, Any]:
        x = true_step(estimate, history, estimate[2])
        return ca.vertcat(*x, estimate[2]), x[1]

    def correct(self, level: float, history: list[float]) -> Array:
        gain = self.covariance[1] / (self.covariance[1, 1] + NOISE**2)
        self.mean = self.mean + gain * (level - self.mean[1])
        self.covariance = self.covariance - np.outer(gain, self.covariance[1])
        return np.array(self.mean)

    def predict(self, history: list[float]) -> None:
        self.mean = np.array([*true_step(self.mean, history, self.mean[2]), self.mean[2]])
        self.covariance = self.transition @ self.covariance @ self.transition.T + self.process


def controller(model: Model) -> Callable[[Array, list[float], float], float]:
    """The valve's next setting, from an estimate, its past settings and the set point."""
    moves, given = ca.SX.sym("moves", HORIZON), ca.SX.sym("given", model.size + HISTORY + 1)
    estimate, history, cost = given[: model.size], ca.vertsplit(given[model.size : -1]), 0
    for valve in ca.vertsplit(moves):
        history = [valve, *history]
        estimate, level = model.step(estimate, history)
        cost += (level - given[-1]) ** 2 + EFFORT * (valve - history[1]) ** 2
    quiet: dict[str, Any] = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solver = ca.nlpsol("mpc", "ipopt", {"x": moves, "p": given, "f": cost}, quiet)

    def choose(estimate: Array, history: list[float], target: float) -> float:
        found = solver(x0=history[0], p=[*estimate, *history, target], lbx=OPENINGS[0], ubx=OPENINGS[1])
        assert solver.stats()["success"]
        return float(found["x"][0])

    return choose


@dataclass
class Response:
    levels: Array
    valves: Array

    @property
    def cost(self) -> float:
        return float(np.sum((self.levels - SET_POINTS) ** 2) + EFFORT * np.sum(np.diff(self.valves) ** 2))


def close_loop(model: Model, choose: Callable[[Array, list[float], float], float]) -> Response:
    noise = np.random.default_rng(1).normal(0, NOISE, len(SET_POINTS))
    x, history, rows = [1.0, 1.0], [GAIN**-0.5] * HISTORY, []
    for target, load, error in zip(SET_POINTS, LOADS, noise, strict=True):
        estimate = model.correct(x[1] + error, history)
        history = [choose(estimate, history, target), *history[:-1]]
        model.predict(history)
        x = true_step(x, history, load)
        rows.append([x[1], history[0]])
    return Response(*np.transpose(rows))


def learn(folder: Path) -> Learned:
    rng = np.random.default_rng(0)
    valves = rng.uniform(*OPENINGS, 1500)[np.cumsum(rng.random(1500) < 0.06)]
    x, history, rows = [1.0, 1.0], [valves[0]] * HISTORY, []
    for k, valve in enumerate(valves):
        rows.append([k * PERIOD, valve, x[1] + rng.normal(0, NOISE)])
        history = [valve, *history[:-1]]
        x = true_step(x, history, 0.0)
    np.savetxt(folder / "log.csv", rows, "%.6g", ",", header="t,valve,level", comments="")
    built = Path(__file__).parents[1] / "target/release/scldmd"
    scldmd = os.environ.get("SCLDMD", str(built) if built.exists() else "scldmd")
    (folder / "filter.c").write_text(WRAPPER)
    for command in (
        [scldmd, *"fit log.csv --time t --input valve --measured level -o model.json".split()],
        [scldmd, *"export model.json --to casadi -o plant.py".split()],
        [scldmd, *"export model.json --to c -o plant.h".split()],
        "cc -O2 -shared -fPIC filter.c -o filter.so -lm".split(),
    ):
        subprocess.run(command, cwd=folder, check=True)
    return Learned(folder)


def draw(learned: Response, known: Response, path: Path) -> None:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.plot(SET_POINTS, color="0.2", linewidth=0.8, linestyle="--", label="set point")
    for response, label, color, width in (
        (known, "true model", "0.75", 3),
        (learned, "learned model", "C0", 1.2),
    ):
        top.plot(response.levels, color=color, linewidth=width, label=label)
        bottom.plot(response.valves, color=color, linewidth=width, drawstyle="steps-post")
    top.axvline(float(np.argmax(LOADS != 0)), color="C3", linewidth=0.8, label="load step")
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    top.set_ylabel("level")
    bottom.set(xlabel="time", ylabel="valve")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, help="where to draw the responses")
    figure = parser.parse_args().figure
    with tempfile.TemporaryDirectory() as folder:
        model = learn(Path(folder))
        learned = close_loop(model, controller(model))
    # The rival gets the tuning of its filter that does best on this very test.
    choose = controller(Known(0))
    known = min(
        (close_loop(Known(wander), choose) for wander in (0.003, 0.01, 0.03)), key=lambda own: own.cost
    )
    offset = max(abs(np.mean((learned.levels - SET_POINTS)[end - 40 : end])) for end in (180, 300, 420))
    print(f"cost {learned.cost:.3f}, and {known.cost:.3f} with the true model; largest offset {offset:.4f}")
    if figure:
        draw(learned, known, figure)
    assert learned.cost < 1.05 * known.cost and offset < NOISE / 2


if __name__ == "__main__":
    main()
