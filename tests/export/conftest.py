"""One small model of every kind, fitted through the scldmd binary."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest

BINARY = os.environ.get("SCLDMD", str(Path(__file__).parents[2] / "target/release/scldmd"))

# Without a ridge the weights are huge and cancel, and the order of summation alone exceeds the tolerance.
PAPER = "--state a,b --input u,v --method paper --ridge 1e-4"
AUTO = "--state a,b --input u,v --no-refine"
KERNELS = ["exp-dot", "gaussian", "matern12", "matern32", "matern52", "polynomial", "linear", "periodic"]
FITTED = {
    **{f"paper_{kernel.replace('-', '_')}": f"{PAPER} --kernel {kernel}" for kernel in KERNELS},
    "paper_diagonal": f"{PAPER} --mu 10,7,5",
    "paper_length_scales": f"{PAPER} --kernel gaussian --length-scale 2,inf",
    "paper_no_inputs": "--state a,b --method paper --ridge 1e-4",
    "auto_polynomial": f"{AUTO} --kernel exp-dot",
    "auto_smooth": f"{AUTO} --kernel gaussian",
    "auto_rough": f"{AUTO} --kernel rough",
    "auto_landmarks": f"{AUTO} --kernel matern52 --mu 9 --gain-depends-on a",
    "auto_structure": f"{AUTO} --kernel exp-dot --drift-depends-on b --constant-gain",
    "auto_second_order_angle": "--state a --input u,v --order 2 --angle a --no-refine --kernel exp-dot",
    "auto_one_state_no_inputs": "--state a --no-refine --kernel linear",
}

HOSTILE = ['*/ #error "x" /* ??/', 'back\\\n"""\'; raise SystemExit #', "θ\u202e\r\0{x}", "\U0001f600\\"]


def combine_kernels(model):
    """The command line cannot build sums and products, but the library saves them."""
    rough = {"matern": {"smoothness": "three-halves", "weights": [0.3, 0.1]}}
    periodic = {"periodic": {"period": 3.0, "weights": 0.2}}
    part = model["field"]["sections"]["parts"][0]
    part["kernel"] = {"sum": [{"product": [rough, periodic]}, part["kernel"]]}


def use_every_shape(model):
    """Every profile and masked landmarks, whichever of them the estimator happens to choose."""
    profiles = [{"power": 0}, {"power": 7}, {"wave": 1}, {"wave": 6}, {"cos": 0}, {"cos": 3}, {"sin": 2}]
    profiles.append({"step": {"level": 2, "position": -1}})
    shapes = [{"product": [{"axis": 0, **p}, {"axis": 1, **q}]} for p in profiles for q in profiles]
    shapes += [{"landmark": index} for index in range(4)]
    field = model["field"]
    field["frame"]["kernel"] = {"exp-dot": {"weights": [0.2, 0.1]}}
    field["frame"]["landmarks"] = [
        {"point": [0.5 * index - 1, 0.7], "axes": axes, "weight": 1.0 + index}
        for index, axes in enumerate([[0, 1], [1], [], [1]])
    ]
    field["terms"] = [
        {"row": r, "column": c, **shape} for r, c in [(0, 0), (1, 0), (1, 2)] for shape in shapes
    ]
    field["coefficients"] = np.random.default_rng(1).normal(0, 0.002, len(field["terms"])).tolist()
    model["posterior"] = None


def drop_terms(model):
    model["field"].update(terms=[], coefficients=[])


def rename(model):
    model["columns"].update(states=HOSTILE[:2], inputs=HOSTILE[2:])


EDITED = {
    "paper_sum_and_product": ("paper_polynomial", combine_kernels),
    "auto_every_shape": ("auto_polynomial", use_every_shape),
    "auto_no_terms": ("auto_polynomial", drop_terms),
    "hostile_names": ("auto_polynomial", rename),
}
KINDS = [*FITTED, *EDITED]


def scldmd(*arguments, status=0):
    done = subprocess.run([BINARY, *map(str, arguments)], capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == status, done.stderr
    return done


def write_log(path):
    """Twenty short runs of a pendulum with two inputs, the second off-centre."""
    rng, step = np.random.default_rng(0), 0.05
    x, phase = rng.uniform(-2.5, 2.5, (2, 20)), rng.uniform(0, 6, (2, 20))
    x[:, 0] = 0

    def inputs(t):
        return np.sin(3 * t + phase[0]), 2 + np.cos(5 * t + phase[1])

    def rate(t, x):
        u, v = inputs(t)
        return np.array([x[1], -4 * np.sin(x[0]) - 0.3 * x[1] + (2 + np.cos(x[0])) * u + 0.5 * v])

    rows = []
    for t in step * np.arange(21):
        rows.append([np.arange(20), np.full(20, t), *x, *inputs(t)])
        k1 = rate(t, x)
        k2 = rate(t + step / 2, x + step / 2 * k1)
        k3 = rate(t + step / 2, x + step / 2 * k2)
        x = x + step / 6 * (k1 + 2 * (k2 + k3) + rate(t + step, x + step * k3))
    table = np.transpose(rows, (2, 0, 1)).reshape(-1, 6)
    np.savetxt(path, table, "%.12g", ",", header="run,t,a,b,u,v", comments="")


@pytest.fixture(scope="session")
def model_of(tmp_path_factory):
    """The path of a kind's model file, which is made on first use."""
    folder = tmp_path_factory.mktemp("models")
    write_log(folder / "log.csv")

    @cache
    def make(kind):
        path = folder / f"{kind}.json"
        if kind in FITTED:
            scldmd(
                "fit", folder / "log.csv", "--time", "t", "--run", "run", *FITTED[kind].split(), "-o", path
            )
        else:
            base, edit = EDITED[kind]
            file = json.loads(make(base).read_text())
            edit(file["content"])
            file.pop("extra", None)
            path.write_text(json.dumps(file))
        return path

    return make
