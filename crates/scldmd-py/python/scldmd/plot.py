"""Figures of a model and its validation. It needs the extra `scldmd[plot]`."""

import numpy as np

from ._arrays import Data, point
from ._estimator import SCLDMD
from ._scalars import whole
from ._validation import Validation

try:
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("scldmd.plot needs matplotlib; install the extra scldmd[plot]") from error

__all__ = ["field", "singular_values", "validation"]


def validation(result: Validation, run: int = 0) -> Figure:
    """For each state of one run, the prediction over the measurement, and beside it the error."""
    if not isinstance(result, Validation):
        raise TypeError(f"result is a {type(result).__name__}, but must be what SCLDMD.validate returns")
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
