"""The bounded sample on which the basis is chosen."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._runs import Arrays

# The multiples of these fill [0, 1) evenly, and independently of each other.
_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1


@dataclass(frozen=True)
class Stretch:
    """Consecutive samples. Neighbours share their end points."""

    place: tuple[int, int, int]
    """The part, the run within it, and the first row."""
    arrays: Arrays

    def __len__(self) -> int:
        return len(self.arrays[0])


@dataclass(frozen=True)
class Sample:
    """What some parts offer. Merging gives the same result in any grouping."""

    spread: list[tuple[tuple[int, float], Stretch]]
    """By rank: the parts take turns, and each offers stretches from all over itself."""
    extremes: list[tuple[float, Stretch]]
    """The stretch with the least value of each signal, and of its negative."""

    def runs(self) -> list[Arrays]:
        """The stretches in the data's order, joined where they touch. A sample of everything is the data."""
        offered = [stretch for _, stretch in self.spread] + [stretch for _, stretch in self.extremes]
        chains: list[list[Stretch]] = []
        end = None
        for (part, run, row), stretch in sorted({stretch.place: stretch for stretch in offered}.items()):
            if (part, run, row) != end:
                chains.append([])
            chains[-1].append(stretch)
            end = part, run, row + len(stretch) - 1
        joined = [(_join(chain, 0), _join(chain, 1), _join(chain, 2)) for chain in chains]
        # A stretch may fall within an outage of one sensor.
        return [run for run in joined if not np.isnan(run[1]).all(axis=0).any()]


def _join(chain: list[Stretch], which: int) -> Array:
    return np.concatenate([chain[0].arrays[which], *(stretch.arrays[which][1:] for stretch in chain[1:])])


@dataclass(frozen=True)
class Sampler:
    """Takes about `size` samples from `parts` parts, and the stretches with the extremes."""

    size: int
    parts: int
    order: int
    angles: Sequence[int]

    def take(self, part: int, runs: Sequence[Arrays]) -> Sample:
        # Short enough for every part to have a turn, and long enough to show slow dynamics.
        steps = min(max(self.size // max(self.parts, 50), 200), 2000)
        starts = [(run, row) for run, (t, _, _) in enumerate(runs) for row in range(0, len(t) - 1, steps)]
        if not starts:
            return Sample([], [])

        def stretch(index: int) -> Stretch:
            run, row = starts[index]
            # A view would keep the whole part in memory.
            t, x, u = (array[row : row + steps + 1].copy() for array in runs[run])
            return Stretch((part, run, row), (t, x, u))

        # Parts begin at different places, or a sample of many would see only how runs start.
        first = int(part * _SILVER % 1 * len(starts))
        spread, taken = [], 0
        for index in np.argsort((np.arange(len(starts)) - first) * _GOLDEN % 1):
            # A part offers more than its even share, to make up for smaller parts.
            if taken >= min(self.size, 4 * self.size / self.parts):
                break
            spread.append(((taken, part * _GOLDEN % 1), stretch(index)))
            taken += len(spread[-1][1])
        least = np.vstack([self._least(run, steps) for run in runs])
        extremes = [(float(least[index, i]), stretch(index)) for i, index in enumerate(least.argmin(axis=0))]
        return Sample(spread, extremes)

    def _least(self, run: Arrays, steps: int) -> Array:
        """For each stretch, the least value of each signal and of its negative. Order 2 adds velocities."""
        t, x, u = run
        if np.isnan(x).any():
            x = np.column_stack([np.interp(t, t[~np.isnan(y)], y[~np.isnan(y)]) for y in x.T])
        signals = [x, u]
        if self.order == 2:
            positions = x.copy()
            positions[:, self.angles] = np.unwrap(x[:, self.angles], axis=0)
            signals.append(np.gradient(positions, t, axis=0))
        starts = np.arange(0, len(t) - 1, steps)
        lows = [np.minimum.reduceat(values, starts) for values in signals]
        return np.hstack(lows + [-np.maximum.reduceat(values, starts) for values in signals])

    def merge(self, samples: Sequence[Sample]) -> Sample:
        ranked = sorted((offer for sample in samples for offer in sample.spread), key=lambda offer: offer[0])
        before = itertools.accumulate((len(stretch) for _, stretch in ranked), initial=0)
        spread = [offer for offer, total in zip(ranked, before, strict=False) if total < self.size]
        rivals = zip(*(sample.extremes for sample in samples if sample.extremes), strict=True)
        return Sample(spread, [min(offers, key=lambda offer: offer[0]) for offers in rivals])
