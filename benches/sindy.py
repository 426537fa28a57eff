"""PySINDy with a control-affine library, tuned on held-out training runs.

Its libraries, differentiation, weak form and optimiser are called on all the runs at once. `SINDy.fit` takes
them one by one, and on many short runs that overhead would be most of the time reported here.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pysindy as ps
from pysindy.feature_library.base import BaseFeatureLibrary as Library

from systems import Array, Runs
from tuning import HeldOut, Tuned

# From signals with one row per sample: the states to evaluate the library at, the weights of each equation
# over the samples, and each equation's rates.
Equations = tuple[Array, Array, Array]

LIBRARIES: dict[str, Callable[[], Library]] = {
    "degree 2": lambda: ps.PolynomialLibrary(2),
    "degree 3": lambda: ps.PolynomialLibrary(3),
    "degree 5": lambda: ps.PolynomialLibrary(5),
    "degree 7": lambda: ps.PolynomialLibrary(7),
    "degree 9": lambda: ps.PolynomialLibrary(9),
    "degree 3 + sin, cos": lambda: ps.PolynomialLibrary(3) + ps.FourierLibrary(1),
    "degree 3 + 3 harmonics": lambda: ps.PolynomialLibrary(3) + ps.FourierLibrary(3),
}
THRESHOLDS = (0.3, 0.1, 0.03, 0.01, 1e-3, 0.0)

# Larger libraries, such as degree 7 in four states, take minutes to tune.
MOST_FEATURES = 400


@dataclass(frozen=True)
class Differences:
    order: int

    def __str__(self) -> str:
        return f"differences of order {self.order}"

    def equations(self, t: Array, x: Array) -> Equations:
        # One-sided differences at the ends are far less accurate, so those samples are left out.
        inner = slice(self.order // 2, -self.order // 2)
        return x, np.eye(len(t))[inner], np.asarray(ps.FiniteDifference(self.order)(x, t[1] - t[0]))[inner]


@dataclass(frozen=True)
class Smoothed:
    samples: int

    def __str__(self) -> str:
        return f"Savitzky-Golay over {self.samples} samples"

    def equations(self, t: Array, x: Array) -> Equations:
        smoother = {"window_length": self.samples, "polyorder": 4}
        method = ps.SmoothedFiniteDifference(smoother_kws=smoother, order=4)
        rates = np.asarray(method(x, t[1] - t[0]))
        return np.asarray(method.smoothed_x_), np.eye(len(t))[2:-2], rates[2:-2]


@dataclass(frozen=True)
class Weak:
    samples: int
    power: int

    def __str__(self) -> str:
        return f"test functions of power {self.power} over {self.samples} samples"

    def equations(self, t: Array, x: Array) -> Equations:
        # PySINDy places its test functions with NumPy's global generator.
        np.random.seed(0)
        half_width = (t[1] - t[0]) * self.samples / 2
        weak = ps.WeakPDELibrary(ps.IdentityLibrary(), 0, t, K=len(t), H_xt=half_width, p=self.power)
        # The weak form is linear in the library, so its integrals of unit pulses are its weights.
        pulses = ps.AxesArray(np.eye(len(t)), {"ax_time": 0, "ax_coord": 1})
        return x, np.asarray(weak.fit_transform([pulses])[0]), weak.convert_u_dot_integral(x)


Form = Differences | Smoothed | Weak
STRONG: tuple[Form, ...] = (Differences(4), Differences(2), Differences(8), Smoothed(9), Smoothed(15))
WEAK: tuple[Form, ...] = tuple(Weak(samples, power) for samples in (11, 7, 19) for power in (4, 2))


@dataclass(frozen=True)
class Settings:
    library: str
    form: Form
    threshold: float = 0.0


def control_affine(name: str, n: int, m: int) -> Library:
    """Each function of the state, alone and times each input."""
    library = LIBRARIES[name]()
    if m:
        library = ps.GeneralizedLibrary(
            [library, ps.PolynomialLibrary(1)],
            tensor_array=[[1, 1]],
            inputs_per_library=[list(range(n)), list(range(n, n + m))],
            exclude_libraries=[0, 1],
        )
    return library.fit(np.zeros((2, n + m)))


def features(name: str, points: Array, m: int) -> Array:
    """The library's share of each column of [f g]: (points, features, 1 + m)."""
    library = control_affine(name, points.shape[1], m)
    inputs = np.eye(1 + m)[:, 1:]
    values = np.stack(
        [library.transform(np.hstack([points, np.tile(u, (len(points), 1))])) for u in inputs], 2
    )
    values[:, :, 1:] -= values[:, :, :1]
    return np.asarray(values)


def regression(runs: Runs, settings: Settings) -> tuple[Array, Array]:
    """The triangular factor of SINDy's least-squares problem, on which each threshold is cheap to try."""
    count, samples, n = runs.x.shape
    x, weights, rates = settings.form.equations(runs.t, runs.x.swapaxes(0, 1).reshape(samples, -1))
    signals = np.concatenate([x.reshape(samples, count, n), runs.u.swapaxes(0, 1)], axis=2)
    library = control_affine(settings.library, n, runs.u.shape[2])
    values = np.asarray(library.transform(signals.reshape(samples * count, -1)))
    design = (weights @ values.reshape(samples, -1)).reshape(len(weights) * count, -1)
    factor = np.linalg.qr(np.hstack([design, rates.reshape(-1, n)]), mode="r")
    # Weak equations are integrals, and so small; the optimiser's ridge must not depend on that.
    factor /= np.abs(weights).sum(axis=1).mean()
    return factor[:, :-n], factor[:, -n:]


def solve(problem: tuple[Array, Array], threshold: float) -> Array:
    return np.asarray(ps.STLSQ(threshold=threshold, alpha=1e-6).fit(*problem).coef_)


def choose(held_out: HeldOut, forms: tuple[Form, ...]) -> Settings:
    """Searches the libraries, then the forms, then the libraries again, each at every threshold."""
    n, m = held_out.training.x.shape[2], held_out.training.u.shape[2]

    @cache
    def trial(settings: Settings) -> tuple[float, Settings]:
        problem = regression(held_out.training, settings)
        integrals = held_out.integrals(features(settings.library, held_out.points, m))
        # Under noise many candidates nearly tie, and Akaike's penalty gives the tie to the sparsest.
        scores = [
            np.log(held_out.score(integrals @ c.T)) + 2 * np.count_nonzero(c) / held_out.points.size
            for c in (solve(problem, threshold) for threshold in THRESHOLDS)
        ]
        return min(scores), replace(settings, threshold=THRESHOLDS[int(np.argmin(scores))])

    def best(candidates: list[Settings]) -> Settings:
        return min(map(trial, candidates), key=lambda scored: scored[0])[1]

    libraries = [name for name in LIBRARIES if control_affine(name, n, m).n_output_features_ <= MOST_FEATURES]
    library = best([Settings(name, forms[0]) for name in libraries]).library
    form = best([Settings(library, form) for form in forms]).form
    return best([Settings(name, form) for name in libraries])


def tune(runs: Runs, forms: tuple[Form, ...]) -> Tuned:
    with warnings.catch_warnings():
        # Poor candidates warn that they are ill conditioned or empty, and then lose on their score.
        warnings.simplefilter("ignore")
        start, held_out = time.perf_counter(), HeldOut(runs)
        settings = choose(held_out, forms)
        trial = solve(regression(held_out.training, settings), settings.threshold)
        integrals = held_out.integrals(features(settings.library, held_out.points, runs.u.shape[2]))
        tuned = time.perf_counter()
        refit = solve(regression(runs, settings), settings.threshold)
        end = time.perf_counter()
    # On a nearly collinear library, more data can tip the thresholding to a much worse set of terms.
    coefficients = min(refit, trial, key=lambda c: held_out.score(integrals @ c.T))

    def field(points: Array) -> Array:
        return coefficients @ features(settings.library, points, runs.u.shape[2])

    chosen = f"{settings.library}; {settings.form}; threshold {settings.threshold:g}"
    return Tuned(field, chosen, end - tuned, end - start)
