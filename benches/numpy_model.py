"""A model file's vector field in vectorised NumPy. States and inputs have one column per point."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from systems import Array

Json = dict[str, Any]
Factor = tuple[int, str, Any]  # the state, the kind of function, and its degree or place

# A wave is constant beyond this many half-widths from the data's centre.
WAVE_REACH = 1.5


class Unsupported(Exception):
    """The model uses something that is not implemented here."""


class Model:
    """A first-order model, whose `entries` are those of [f g], row after row."""

    block: int  # as many points as keep the temporaries in cache

    def __init__(self, frame: Json) -> None:
        self.n, self.columns = len(frame["states"]), 1 + len(frame["inputs"])

    def entries(self, x: Array) -> Array:
        raise NotImplementedError

    def entries_at(self, x: Array) -> Array:
        """The same for one point, as a vector, in as few NumPy calls as possible."""
        raise NotImplementedError

    def rhs(self, x: Array, u: Array) -> Array:
        field = self.entries_at(x).reshape(self.n, self.columns)
        return field[:, 0] + field[:, 1:] @ u

    def field(self, x: Array) -> Array:
        blocks = [self.entries(x[:, k : k + self.block]) for k in range(0, x.shape[1], self.block)]
        return np.hstack(blocks).reshape(self.n, self.columns, -1)

    def rhs_batch(self, x: Array, u: Array) -> Array:
        field = self.field(x)
        return field[:, 0] + (field[:, 1:] * u).sum(axis=1)


class Sections(Model):
    """The paper's model: a weighted sum of exp-dot kernels at every training sample."""

    block = 32

    def __init__(self, frame: Json, sections: Json) -> None:
        super().__init__(frame)
        part, *others = sections["parts"]
        if others or "exp-dot" not in part["kernel"]:
            raise Unsupported("only one exp-dot kernel for all of [f g] is implemented")
        self.centres = np.array(sections["points"]) * np.reshape(
            part["kernel"]["exp-dot"]["weights"], (-1, 1)
        )
        self.weights = np.zeros((self.n * self.columns, self.centres.shape[1]))
        for entry in part["entries"]:
            self.weights[entry["row"] * self.columns + entry["column"]] = entry["weights"]

    def entries(self, x: Array) -> Array:
        kernel = x.T @ self.centres
        return self.weights @ np.exp(kernel, out=kernel).T

    def entries_at(self, x: Array) -> Array:
        return self.weights @ np.exp(x @ self.centres)


class Products(Model):
    """The default model of two states: each entry is bilinear in functions of x₁ and of x₂."""

    block = 2048

    def __init__(self, frame: Json, terms: list[Json], coefficients: list[float]) -> None:
        super().__init__(frame)
        if self.n != 2 or frame["angles"] or any("product" not in term for term in terms):
            raise Unsupported("only products of two states, with no angles or landmarks, are implemented")
        self.centre, self.scale = (np.array([s[key] for s in frame["states"]]) for key in ("centre", "scale"))

        pairs = [self._pair(term["product"]) for term in terms]
        first, second = (sorted({pair[axis] for pair in pairs}) for axis in (0, 1))
        weights = np.zeros((self.n, self.columns, len(second), len(first)))
        for term, (a, b), coefficient in zip(terms, pairs, coefficients, strict=True):
            by_column = weights[term["row"], :, second.index(b), first.index(a)]
            value = coefficient * frame["rates"][term["row"]]
            if term["column"]:
                # The coefficient multiplies a standardised input, whose offset belongs to the drift.
                span = frame["inputs"][term["column"] - 1]
                value /= span["scale"]
                by_column[0] -= value * span["centre"]
            by_column[term["column"]] += value
        self.weights, self.split = weights.reshape(-1, len(first)), len(first)

        factors = first + second
        self.axes = np.array([axis for axis, _, _ in factors])
        self.degrees = np.array([0 if kind == "step" else k for _, kind, k in factors])
        self.series = self.axes + [2 * (kind == "wave") for _, kind, _ in factors]
        self.has_waves = bool((self.series >= 2).any())
        self.steps = np.flatnonzero([kind == "step" for _, kind, _ in factors])
        self.sharpness = np.array([2.0 ** factors[j][2][0] for j in self.steps])
        self.positions = np.array([factors[j][2][1] for j in self.steps])

    @staticmethod
    def _pair(product: list[Json]) -> list[Factor]:
        pair: list[Factor] = [(0, "power", 0), (1, "power", 0)]
        for factor in product:
            (kind,) = factor.keys() - {"axis"}
            place = (factor[kind]["level"], factor[kind]["position"]) if kind == "step" else factor[kind]
            pair[factor["axis"]] = (factor["axis"], kind, place)
        return pair

    def _arguments(self, z: Array) -> Array:
        """What the Chebyshev polynomials are taken of: the standardised states, then any waves."""
        if not self.has_waves:
            return z
        return np.concatenate([z, np.sin(np.pi / 2 / WAVE_REACH * z.clip(-WAVE_REACH, WAVE_REACH))])

    def entries(self, x: Array) -> Array:
        z = (x - self.centre[:, None]) / self.scale[:, None]
        chebyshev = np.polynomial.chebyshev.chebvander(self._arguments(z), self.degrees.max())
        table = np.moveaxis(chebyshev, 2, 0)[self.degrees, self.series]
        if self.steps.size:
            table[self.steps] = np.tanh(
                self.sharpness[:, None] * z[self.axes[self.steps]] - self.positions[:, None]
            )
        partial = (self.weights @ table[: self.split]).reshape(self.n * self.columns, -1, x.shape[1])
        return np.einsum("ejp,jp->ep", partial, table[self.split :])

    def entries_at(self, x: Array) -> Array:
        z = (x - self.centre) / self.scale
        # Tₖ(w) = cos(k arccos w) needs no loop, and in complex numbers it holds beyond ±1 too.
        table = np.cos(self.degrees * np.arccos(self._arguments(z) + 0j)[self.series]).real
        if self.steps.size:
            table[self.steps] = np.tanh(self.sharpness * z[self.axes[self.steps]] - self.positions)
        return (self.weights @ table[: self.split]).reshape(self.n * self.columns, -1) @ table[self.split :]


def load(path: Path) -> Model:
    field = json.loads(path.read_text(encoding="utf-8"))["content"]["field"]
    if field["frame"]["order"] != 1:
        raise Unsupported("only first-order models are implemented")
    if field["sections"]:
        return Sections(field["frame"], field["sections"])
    return Products(field["frame"], field["terms"], field["coefficients"])
