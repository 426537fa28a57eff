"""Figures of a model and its validation. It needs the extra `scldmd[plot]`."""

import json

import numpy as np

from . import _core
from ._arrays import Data, point
from ._estimator import SCLDMD
from ._scalars import whole
from ._validation import Validation

try:
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("scldmd.plot needs matplotlib; install the extra scldmd[plot]") from error

__all__ = ["field", "residuals", "responses", "singular_values", "validation"]


def validation(result: Validation, run: int = 0) -> Figure:
    """For each state of one run, the prediction over the measurement, and beside it the error."""
    _check(result)
    run = whole(run, "run", 0, len(result.runs) - 1)
    measured, errors, count = result.runs[run], result.errors[run], len(result.states)
    figure, axes = plt.subplots(
        count, 2, sharex=True, squeeze=False, figsize=(10, 0.9 + 1.9 * count), layout="constrained"
    )
    for i, (name, (left, right)) in enumerate(zip(result.states, axes, strict=True)):
        left.plot(measured.t, measured.x[:, i], color="0.7", linewidth=2.5, label="measured")
        left.plot(measured.t, measured.x[:, i] + errors[:, i], color="C0", linewidth=1, label="predicted")
        left.set_ylabel(name)
        right.plot(measured.t, errors[:, i], color="C3", linewidth=0.8)
        right.set_ylabel(f"error of {name}")
    axes[0, 0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False)
    for bottom in axes[-1]:
        bottom.set_xlabel("time")
    return figure


def _check(result: object) -> None:
    if not isinstance(result, Validation):
        raise TypeError(f"result is a {type(result).__name__}, but must be what SCLDMD.validate returns")


def residuals(result: Validation) -> Figure:
    """Each signal's errors against themselves and against each input, with the band that holds 99% of chance.

    Correlation with an earlier input, at a positive lag, means missing dynamics.
    """
    _check(result)
    found = json.loads(_core.correlations(result.errors, [(run.t, run.x, run.u) for run in result.runs]))
    others = ["itself", *result.runs[0]._names.inputs]
    size = (1 + 3.6 * len(others), 0.6 + 2.1 * len(found))
    figure, axes = plt.subplots(len(found), len(others), squeeze=False, figsize=size, layout="constrained")
    for name, panels, row in zip(result.states, axes, found, strict=True):
        for other, panel, one in zip(others, panels, row, strict=True):
            panel.axhspan(-one["bound"], one["bound"], alpha=0.2, linewidth=0)
            panel.plot(one["lags"], one["values"], color="C3", marker=".", linewidth=0.8)
            panel.set_title(f"error of {name} with {other}", fontsize="medium")
        panels[0].set_ylabel("correlation")
    for bottom in axes[-1]:
        bottom.set_xlabel("lag in samples")
    return figure


def responses(model: SCLDMD, x: Data = None, u: Data = None) -> Figure:
    """The step and frequency response from each input to each measured signal, with 95% bands and dead time.

    The model is linearised about the state `x` under `u`, and by default at rest in the middle of the data.
    """
    if not model.input_names_:
        raise ValueError("the model has no input to respond to")
    if x is None and u is not None:
        raise ValueError("u is given without x; give both, or neither")
    at = None if x is None else (point(x, model.state_names_, "x"), model._constant(u))
    found = json.loads(model._model.responses(at))
    titles = [f"{source} to {sensor}" for source in model.input_names_ for sensor in model.output_names_]
    size = (11, 0.6 + 2.2 * len(titles))
    figure, axes = plt.subplots(len(titles), 3, squeeze=False, figsize=size, layout="constrained")
    pairs = [pair for of_input in found["pairs"] for pair in of_input]
    for title, pair, panels in zip(titles, pairs, axes, strict=True):
        for panel, kind, label in zip(panels, pair, ["step response", "gain", "phase (°)"], strict=True):
            along = found["times" if kind == "step" else "frequencies"]
            values, deviations = (np.array(curve, dtype=float) for curve in pair[kind])
            panel.plot(along, values)
            if len(deviations):
                low = np.maximum(values - 1.96 * deviations, values / 10 if kind == "gain" else -np.inf)
                panel.fill_between(along, low, values + 1.96 * deviations, alpha=0.25, linewidth=0)
            panel.set(ylabel=label, xscale="linear" if kind == "step" else "log")
            panel.set_yscale("log" if kind == "gain" and np.any(values > 0) else "linear")
            panel.set_title(title, fontsize="medium")
    for bottom, label in zip(axes[-1], ["time", *["radians per unit of time"] * 2], strict=True):
        bottom.set_xlabel(label)
    return figure


def field(model: SCLDMD, at: Data = None) -> Figure:
    """Each learned entry of f and g along each state, through `at`, with a band of two standard deviations.

    `at` defaults to the middle of the training data. A line is dotted where the data does not cover it.
    """
    states, inputs, core = model.state_names_, model.input_names_, model._model
    centre = np.median(core.typical_states(), axis=0) if at is None else np.array(point(at, states, "at"))
    method = model.summary_["method"]
    has_bands = method in ("sparse", "equations") or (method == "auto" and not core.has_hidden_states())
    learned = range(len(states) - len(states) // core.order(), len(states))
    entries = [(row, column) for column in range(1 + len(inputs)) for row in learned]
    size = (1 + 3 * len(states), 0.6 + 1.7 * len(entries))
    figure, axes = plt.subplots(
        len(entries),
        len(states),
        sharex="col",
        sharey="row",
        squeeze=False,
        figsize=size,
        layout="constrained",
    )
    for along, (low, high) in enumerate(core.state_ranges()):
        if along in core.angles() and high - low > 2 * np.pi:
            low, high = -np.pi, np.pi
        line = np.tile(centre, (200, 1))
        line[:, along] = grid = np.linspace(low, high, len(line))
        values, covered = model._field(line, deviation=False), model.covers(line)
        bands = 2 * model._field(line, deviation=True) if has_bands else 0 * values
        for panel, (row, column) in zip(axes[:, along], entries, strict=True):
            value, band = values[:, row, column], bands[:, row, column]
            panel.fill_between(grid, value - band, value + band, where=covered, alpha=0.25, linewidth=0)
            panel.plot(grid, value, color="C0", linestyle=":")
            panel.plot(grid, np.where(covered, value, np.nan), color="C0")
            panel.ticklabel_format(useOffset=False)
        axes[-1, along].set_xlabel(states[along])
    for panel, (row, column) in zip(axes[:, 0], entries, strict=True):
        panel.set_ylabel(f"g[{states[row]}, {inputs[column - 1]}]" if column else f"f[{states[row]}]")
    through = ", ".join(f"{name} = {value:.3g}" for name, value in zip(states, centre, strict=True))
    figure.suptitle(f"through {through}", fontsize="medium")
    figure.align_ylabels()
    return figure


def singular_values(model: SCLDMD) -> Figure:
    """The values of `model.svd()`, on a logarithmic scale."""
    figure, panel = plt.subplots(figsize=(5, 3.2), layout="constrained")
    panel.semilogy(model.svd().values, marker=".")
    panel.set(xlabel="index", ylabel="singular value (1/time)")
    return figure
