"""The two passes: sample, then accumulate."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import pandas as pd
from dask.base import compute
from dask.delayed import delayed

from .. import _core
from .._arrays import Data
from .._errors import warn
from .._estimator import SCLDMD
from .._runs import Names
from .._scalars import whole
from .._settings import settings
from ._parts import TAIL, Loader, parts
from ._sample import Sample, Sampler

_Estimator = TypeVar("_Estimator", bound=SCLDMD)
_FAN_IN = 8
_MOST_NOTES = 5


def fit(
    estimator: _Estimator,
    data: Any,
    *,
    state: str | int | Sequence[str | int] = (),
    input: str | int | Sequence[str | int] = (),
    time: str | int | None = None,
    dt: Data = None,
    run: str | int | None = None,
    sample_size: int = 100_000,
    client: Any = None,
    **reading: Any,
) -> _Estimator:
    """Fits `estimator` to data that stays on the workers, and returns it.

    The basis is chosen here, on a sample. The workers then reduce their parts to triangular factors, which
    they merge in a tree. The data is read twice. A `measured` fit uses a bounded number of rows in any case,
    so it is made on the sample alone, and so is one with a `delay`, a `shape` or formulas.

    Args:
        estimator: An `SCLDMD` with the auto method.
        data: Files that every worker can read; a Dask data frame, or a 2-D array, whose runs may cross
            partitions; or a bag of `Run`.
        state: The columns of the states, as for `scldmd.read`. An array's go by number from 0.
        input: The columns of the inputs.
        time: The column of the times, which may be a frame's index. An index of times is the default.
        dt: The time between rows, if no column holds it.
        run: A column each of whose values marks one run.
        sample_size: About how many samples the basis is chosen on, besides the stretches with extremes.
        client: A `distributed.Client`. The default is Dask's current scheduler.
        **reading: The options of `scldmd.read` but `join`. A frame or an array takes only `max_gap`.
    """
    if not isinstance(estimator, SCLDMD):
        raise TypeError(f"estimator is a {type(estimator).__name__}, but must be an SCLDMD, such as SCLDMD()")
    if estimator.method == "paper":
        raise ValueError("method='paper' needs all the data at once; use method='auto'")
    sources, load = parts(data, state, input, time, dt, run, reading)
    params, size = estimator.get_params(), whole(sample_size, "sample_size", 1000)

    look = delayed(partial(_survey, load, params, size, len(sources)), name="survey")
    pairs = [look(source, index) for index, source in enumerate(sources)]
    survey, *tails = compute(
        _tree(_merge_surveys, [pair[0] for pair in pairs]), *(pair[1] for pair in pairs), scheduler=client
    )
    notes = survey.notes + [f"and so on in {survey.more} more parts"] * (survey.more > 0)
    if survey.names is None or survey.sampler is None:
        causes = "".join(f"\n{note}" for note in notes)
        raise ValueError(
            f"data has no run of two usable rows within one partition; check it, or repartition{causes}"
        )
    for note in notes:
        warn(note)
    extras = (estimator.delay, estimator.shape, estimator.equations)
    if estimator.measured or estimator.method == "sparse" or any(given is not None for given in extras):
        return estimator._adopt(_core.fit(settings(params), survey.names, survey.sample.runs()))
    plan = _core.plan(settings(params), survey.names, survey.sample.runs())

    # The plan is a task and not scattered data, so the scheduler can restore it if a worker is lost.
    shared = delayed(plan, traverse=False)
    reduce = delayed(partial(_accumulate, load, survey.sampler.order), name="accumulate")
    each = enumerate(zip(sources, _rows_before(tails), strict=True))
    shares = [reduce(shared, source, index, before) for index, (source, before) in each]
    (total,) = compute(_tree(_merge_factors, shares), scheduler=client)
    return estimator._adopt(_core.finish(plan, total))


class _Survey(NamedTuple):
    """The names and the sampler are None until some part has a run."""

    names: Names | None
    sampler: Sampler | None
    sample: Sample
    notes: list[str]
    more: int = 0
    """The notes that are left out."""


def _survey(
    load: Loader, params: dict[str, Any], size: int, count: int, source: Any, index: int
) -> tuple[_Survey, pd.DataFrame | None]:
    part = load(source, index, None, 0)
    notes = [part.note] if part.note else []
    if part.names is None or not part.runs:
        return _Survey(None, None, Sample([], []), notes), part.tail
    chosen = settings(params)
    sampler = Sampler(size, count, chosen["order"], _core.checked_angles(chosen, part.names))
    return _Survey(part.names, sampler, sampler.take(index, part.runs), notes), part.tail


def _merge_surveys(*surveys: _Survey) -> _Survey:
    first = next((survey for survey in surveys if survey.sampler), surveys[0])
    sample = first.sampler.merge([survey.sample for survey in surveys]) if first.sampler else first.sample
    notes = [note for survey in surveys for note in survey.notes]
    more = sum(survey.more for survey in surveys) + len(notes[_MOST_NOTES:])
    return first._replace(sample=sample, notes=notes[:_MOST_NOTES], more=more)


def _rows_before(tails: Sequence[pd.DataFrame | None]) -> list[pd.DataFrame | None]:
    """For each part, the last rows before it, however short the parts between."""
    before: list[pd.DataFrame | None] = [None]
    for tail in tails[:-1]:
        pieces = [rows for rows in (before[-1], tail) if rows is not None and len(rows)]
        before.append(pd.concat(pieces).tail(TAIL) if pieces else None)
    return before


def _accumulate(
    load: Loader, order: int, plan: str, source: Any, index: int, before: pd.DataFrame | None
) -> str | None:
    runs = load(source, index, before, order).runs
    return _core.accumulate(plan, runs) if runs else None


def _merge_factors(*shares: str | None) -> str | None:
    found = [share for share in shares if share is not None]
    return _core.merge(found[0], found[1:]) if found else None


def _tree(merge: Callable[..., Any], tasks: list[Any]) -> Any:
    """Merges neighbours, so the result does not depend on which worker finishes first."""
    tasks = [delayed(merge)(*tasks[start : start + _FAN_IN]) for start in range(0, len(tasks), _FAN_IN)]
    return tasks[0] if len(tasks) == 1 else _tree(merge, tasks)
