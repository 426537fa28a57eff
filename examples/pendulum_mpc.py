"""Swings up a torque-limited pendulum by MPC on a model learned from noisy logs.

It records the pendulum, runs `scldmd fit` and `scldmd export --to casadi`, and closes the loop on the true
plant twice: with the learned model in the controller, and with the true one. It needs NumPy, CasADi and
Matplotlib, and finds the binary through the environment variable SCLDMD, in target/release, or on the PATH.
"""

import argparse
import os
import runpy
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

Array = NDArray[np.float64]
Dynamics = Callable[[Any, Any], Any]  # (x, u) -> xdot, on CasADi's symbols

GRAVITY, DAMPING, GAIN = 4.0, 0.3, 1.5
LIMIT = 1.3  # Holding the pendulum level takes GRAVITY / GAIN, about twice this.
NOISE = 0.02  # On the logged angle (rad) and speed (rad/s).
PERIOD, HORIZON, STEPS = 0.1, 50, 90


@dataclass
class Response:
    states: Array
    torques: Array
    cost: float


def true_dynamics(x: Any, u: Any) -> Any:
    """The angle is zero when the pendulum hangs down."""
    return ca.vertcat(x[1], -GRAVITY * ca.sin(x[0]) - DAMPING * x[1] + GAIN * u)


def stage_cost(x: Any, u: Any) -> Any:
    return PERIOD * (1 + ca.cos(x[0]) + 0.01 * x[1] ** 2 + 0.05 * u**2)


def discretise(dynamics: Dynamics, duration: float, steps: int) -> Any:
    """The function (x, u) -> the next x, by Runge-Kutta steps under a held input."""
    x, u = ca.SX.sym("x", 2), ca.SX.sym("u")
    rate, h, end = ca.Function("rate", [x, u], [dynamics(x, u)]), duration / steps, x
    for _ in range(steps):
        k1 = rate(end, u)
        k2 = rate(end + h / 2 * k1, u)
        k3 = rate(end + h / 2 * k2, u)
        end = end + h / 6 * (k1 + 2 * (k2 + k3) + rate(end + h * k3, u))
    return ca.Function("advance", [x, u], [end])


def record(path: Path, seed: int) -> None:
    """Logs 30 runs of 4 s from random states, under random steps of torque, with wrapped, noisy readings."""
    rng, step = np.random.default_rng(seed), 0.05
    plant, rows = discretise(true_dynamics, step, 4), []
    for run in range(30):
        x = rng.uniform([-np.pi, -4], [np.pi, 4])
        for k, torque in enumerate(np.repeat(rng.uniform(-LIMIT, LIMIT, 16), 5)):
            angle, speed = x + rng.normal(0, NOISE, 2)
            rows.append([run, k * step, (angle + np.pi) % (2 * np.pi) - np.pi, speed, torque])
            x = plant(x, torque).full().ravel()
    np.savetxt(path, rows, "%.6g", ",", header="run,t,angle,speed,torque", comments="")


def learn(seed: int) -> Dynamics:
    built = Path(__file__).resolve().parents[1] / "target/release/scldmd"
    scldmd = os.environ.get("SCLDMD", str(built) if built.exists() else "scldmd")
    with tempfile.TemporaryDirectory() as folder:
        log, model, module = (str(Path(folder, name)) for name in ["log.csv", "model.json", "plant.py"])
        record(Path(log), seed)
        flags = "--time t --run run --state angle,speed --input torque --angle angle --hold zero"
        subprocess.run([scldmd, "fit", log, *flags.split(), "-o", model], check=True)
        subprocess.run([scldmd, "export", model, "--to", "casadi", "-o", module], check=True)
        rhs: Dynamics = runpy.run_path(module)["rhs"]
    return rhs


def planner(dynamics: Dynamics) -> Any:
    """Multiple shooting. The unknowns are (torque, next angle, next speed) for each period in turn."""
    start, plan = ca.MX.sym("start", 2), ca.MX.sym("plan", 3, HORIZON)
    torques, states = plan[0, :], plan[1:, :]
    advance = discretise(dynamics, PERIOD, 1).map(HORIZON)
    problem = {
        "x": ca.vec(plan),
        "p": start,
        "f": sum(stage_cost(states[:, k], torques[k]) for k in range(HORIZON)),
        "g": ca.vec(advance(ca.horzcat(start, states[:, :-1]), torques) - states),
    }
    quiet: dict[str, Any] = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
    # A small barrier keeps each solve near the last plan, and so on the same swing.
    return ca.nlpsol("planner", "ipopt", problem, {**quiet, "ipopt.mu_init": 1e-3, "error_on_fail": True})


def first_guess(dynamics: Dynamics) -> Array:
    """Pushing along the motion pumps energy in. It also picks a side, since hanging at rest is symmetric."""
    advance, x, plan = discretise(dynamics, PERIOD, 1), np.zeros(2), []
    for _ in range(HORIZON):
        torque = LIMIT if x[1] > -0.1 else -LIMIT
        x = advance(x, torque).full().ravel()
        plan.append([torque, *x])
    return np.ravel(plan)


def swing_up(dynamics: Dynamics) -> Response:
    """Controls the true plant from rest, planning with the given dynamics."""
    plant, solve, guess = discretise(true_dynamics, PERIOD, 10), planner(dynamics), first_guess(dynamics)
    bounds = np.tile([LIMIT, np.inf, np.inf], HORIZON)
    states, torques = [np.zeros(2)], []
    for _ in range(STEPS):
        plan = solve(x0=guess, p=states[-1], lbx=-bounds, ubx=bounds, lbg=0, ubg=0)["x"].full().ravel()
        torques.append(np.clip(plan[0], -LIMIT, LIMIT))
        states.append(plant(states[-1], torques[-1]).full().ravel())
        guess = np.concatenate([plan[3:], plan[-3:]])
    cost = sum(float(stage_cost(x, u)) for x, u in zip(states[1:], torques, strict=True))
    return Response(np.array(states), np.array(torques), cost)


def draw(learned: Response, true: Response, path: Path) -> None:
    figure, times = Figure(figsize=(7, 4.2), layout="constrained"), PERIOD * np.arange(STEPS + 1)
    top = figure.add_subplot(2, 1, 1)
    bottom = figure.add_subplot(2, 1, 2, sharex=top)
    for response, name, color, width in [(true, "true", "0.7", 4.0), (learned, "learned", "#0072b2", 1.4)]:
        label = f"MPC on the {name} model: cost {response.cost:.4f}"
        top.plot(times, np.degrees(response.states[:, 0]), color=color, linewidth=width, label=label)
        bottom.stairs(response.torques, times, baseline=None, color=color, linewidth=width)
    top.set(ylabel="Angle from hanging (°)", xlim=(0, times[-1]))
    top.yaxis.set_major_locator(MultipleLocator(90))
    bottom.set(xlabel="Time (s)", ylabel="Torque", yticks=[-LIMIT, 0, LIMIT])
    for axes in top, bottom:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("out/swing-up.png"), help="the figure to write")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the logged experiment")
    arguments = parser.parse_args()

    learned, true = swing_up(learn(arguments.seed)), swing_up(true_dynamics)
    draw(learned, true, arguments.figure)
    angle, speed = learned.states[-1]
    tilt, excess = angle % (2 * np.pi) - np.pi, learned.cost / true.cost - 1
    print(f"\nIt ends {tilt:+.4f} rad from upright, at {speed:+.4f} rad/s.")
    print(f"The cost is {learned.cost:.4f}, against {true.cost:.4f} on the true model: {excess:+.3%}.")
    assert abs(tilt) < 0.05 and abs(speed) < 0.05, "the pendulum does not end upright and at rest"
    assert abs(excess) < 0.02, "the cost is not within 2% of MPC on the true model"


if __name__ == "__main__":
    main()
