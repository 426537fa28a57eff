"""A model against measured runs."""

from dataclasses import dataclass

import numpy as np

from . import _core
from ._arrays import Array, Data
from ._errors import warn
from ._runs import Names, Run, gather
from ._scalars import whole


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well some runs are predicted, from `SCLDMD.validate`. It prints as a table.

    Attributes:
        states: The names of the measured states.
        rmse: By state, the root mean square error. An angle's errors are wrapped.
        nrmse: By state, the RMSE over the measurements' standard deviation.
        r2: By state, 1 - NRMSE**2.
        rmse_by_lead: Row k holds the RMSE k + 1 samples after the start of a prediction.
        runs: The measured runs.
        errors: By run, predicted minus measured. It is NaN where either is missing, and in the warm-up.
        stops: The run and the cause of each simulation that stopped early. Scores omit what it missed.
        left_coverage: Whether a prediction left the region that the training data covers.
    """

    states: list[str]
    rmse: Array
    nrmse: Array
    r2: Array
    rmse_by_lead: Array
    runs: list[Run]
    errors: list[Array]
    stops: list[tuple[int, str]]
    left_coverage: bool

    def __repr__(self) -> str:
        width = max(map(len, ["state", *self.states]))
        rows = zip(self.states, self.rmse, self.nrmse, self.r2, strict=True)
        return "\n".join(
            [
                f"{'state':<{width}}  {'RMSE':>10}  {'NRMSE':>10}  {'R2':>10}",
                *(
                    f"{name:<{width}}  {rmse:10.4e}  {nrmse:10.4e}  {r2:10.6f}"
                    for name, rmse, nrmse, r2 in rows
                ),
                *([f"{len(self.stops)} simulation(s) stopped early"] if self.stops else []),
            ]
        )


def validate(
    model: _core.Model,
    x: Data,
    t: Data,
    u: Data,
    horizon: int | None,
    warmup: int | None,
    keep_spikes: bool = False,
) -> Validation:
    known = Names(*model.names())
    runs, _ = gather(x, t, u, known)
    if not keep_spikes:
        runs = [
            (times, states, _mended(model, times, inputs, run))
            for run, (times, states, inputs) in enumerate(runs)
        ]
    scores, errors, by_lead, stops, left = model.validate(
        runs,
        None if horizon is None else whole(horizon, "horizon", 1),
        None if warmup is None else whole(warmup, "warmup", model.order()),
    )
    rmse, nrmse, r2 = np.transpose(scores)
    measured = [Run._of(arrays, known) for arrays in runs]
    return Validation(list(known.states), rmse, nrmse, r2, by_lead, measured, errors, stops, left)


def _mended(model: _core.Model, times: Array, inputs: Array, run: int) -> Array:
    """One run's inputs without the glitches of their sensors."""
    mended, places = model.mend_inputs(times, inputs)
    if not places:
        return inputs
    row, which = places[0]
    name = Names(*model.names()).inputs[which]
    warn(
        f"at row {row} of run {run} input {name!r} has a spike like the glitches "
        f"in its training data, so {len(places)} spike(s) in all were interpolated over; if they are real, "
        "validate with keep_spikes=True"
    )
    return mended
