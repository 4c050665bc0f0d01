"""The distinct local maxima that many starts lead to."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Bool

from dsgejax.inference.bijection import Scale
from dsgejax.inference.optimize.edge import climb_edge
from dsgejax.inference.optimize.lbfgs import Optima, maximize
from dsgejax.inference.optimize.starts import relatives
from dsgejax.inference.samplers.jumps import MOST_MODES
from dsgejax.inference.shapes import Mask, Rows, Values, Vector
from dsgejax.inference.target import Target
from dsgejax.progress import Report

_MOST_MAXIMA = MOST_MODES - 1
"""Beside the first start's, and those that were adopted."""
_ALONG = ((0.5,), (0.15, 0.8, 0.02))
"""Where a valley is sought on the way from one point to a higher one: first halfway, then elsewhere."""
_DIP, _BESIDE, _SAME = 1e-3, 0.02, 1e-4
_LOW = 20.0
"""A maximum that is lower than the highest by this, and by a half for each parameter, is not kept."""
_LOW_WHEN_BLOCKED = 100.0
"""A climb that an edge blocked so much lower still is not continued."""
_STARTS_AN_EDGE = 8
"""A climb along an edge costs about as much as so many others."""
_GENERATIONS = 3


@dataclass(eq=False)
class Maximum:
    position: Vector
    """On the unconstrained scale."""
    value: float
    converged: bool
    held: Mask
    """The parameters that an edge holds back."""
    inside: Vector
    """A point away from any edge, from which it was reached."""
    starts: list[int] = field(default_factory=list)
    """Those that led to it, numbered in the order in which they were given."""


class Maxima:
    """`found` has the highest first. The maximum of the very first start is kept, however low it is.

    Args:
        unit: A sizeable change of each unconstrained parameter.
        jacobian: Whether the density is the unconstrained one, or has the maxima of the natural scale.
            Those are sought only from the few maxima of the first, so none of them is dropped as too low.
    """

    def __init__(self, target: Target, unit: Vector, jacobian: bool, report: Report) -> None:
        self._target, self._unit, self._jacobian, self._report = target, unit, jacobian, report
        self.found: list[Maximum] = []
        self.tried, self._room = 0, _MOST_MAXIMA

    @property
    def _best(self) -> float:
        return self.found[0].value if self.found else -np.inf

    @property
    def _floor(self) -> float:
        return self._best - _LOW - len(self._unit) / 2 if self._jacobian else -np.inf

    def _objective(self, scaled: Rows) -> tuple[Values, Rows]:
        values, gradients = self._target.objective(scaled * self._unit, self._jacobian)
        return values, gradients * self._unit

    def adopt(self, positions: Rows, inside: Vector) -> None:
        """Take these as the maxima of the first starts."""
        values, gradients = self._objective(positions / self._unit)
        self._room += len(positions)
        # A maximum whose gradient is not zero is on an edge.
        for position, value, held in zip(positions, values, np.abs(gradients) > 0.1, strict=True):
            self._add(Maximum(position, value, True, held, inside, [self.tried]))
            self.tried += 1

    def climb(self, starts: Rows, inside: Rows | None = None, edges: int | None = None) -> None:
        """From unconstrained points with a density. If they may lie on an edge, those `inside` do not.

        At most `edges` climbs that an edge has blocked below the best go on along it.
        """
        if not len(starts):
            return
        optima = self._maximize(starts / self._unit)
        positions = optima.position * self._unit
        edges = max(2, len(starts) // _STARTS_AN_EDGE) if edges is None else edges
        waiting = [int(i) for i in np.lexsort((-optima.value, ~optima.converged))]
        asked: set[Maximum] = set()
        while waiting := self._unclaimed(waiting, positions, optima.value, asked):
            row = waiting.pop(0)
            first = self.tried + row == 0
            away, none_held = (starts if inside is None else inside)[row], np.zeros_like(self._unit, bool)
            new = Maximum(positions[row], optima.value[row], optima.converged[row], none_held, away)
            promising = edges > 0 and new.value > self._floor - _LOW_WHEN_BLOCKED
            if optima.blocked[row] and (first or promising or new.value > self._best):
                needed = self._best - _LOW if self._jacobian else -np.inf
                end = climb_edge(self._objective, optima.position[row], away / self._unit, needed)
                new = Maximum(end.position * self._unit, end.value, end.converged, end.held, away)
                edges -= self._jacobian
            new.starts.append(self.tried + row)
            if (
                first
                or new.value > self._best
                or (new.converged and new.value > self._floor)
                or not self._jacobian
            ):
                self._add(new)
        self.tried += len(starts)

    def _maximize(self, starts: Rows) -> Optima:
        """Under a wide prior, most climbs may run into an edge while they are still far from any mode.

        Those go on once more, from halfway back to the middle of the starts.
        """

        def report(step: int, best: float) -> None:
            self._report(step, note=f"log density {best:.3f}")

        def climb(points: Rows, best: float) -> Optima:
            scale = Scale.UNCONSTRAINED if self._jacobian else Scale.WITHOUT_JACOBIAN
            return maximize(self._target, points, self._unit, scale, report, best)

        optima = climb(starts, self._best)
        best = max(self._best, optima.value.max())
        lost = np.flatnonzero(optima.blocked & (optima.value < best - _LOW_WHEN_BLOCKED))
        if self._jacobian and (lost := lost[self.tried + lost > 0]).size:
            points = (optima.position[lost] + np.median(starts, axis=0)) / 2
            if (valid := np.isfinite(self._objective(points)[0])).any():
                for old, new in zip(optima, climb(points[valid], best), strict=True):
                    old[lost[valid]] = new
        return optima

    def climb_from_relatives(self, most: int) -> None:
        """Complete the maxima by their symmetries, with at most so many more climbs in each generation."""
        bounds = self._target.bounds
        for _ in range(_GENERATIONS):
            known = [each for each in self.found if each.value > self._floor]
            parents = bounds.constrain(np.array([each.position for each in known]))
            points = bounds.unconstrain(relatives(parents, bounds))
            values = self._objective(points / self._unit)[0]
            rows = np.array([i for i in np.argsort(-values) if values[i] > self._floor - _LOW], int)
            for each in known:
                rows = rows[~self._joined(points[rows], values[rows], each)]
            self.climb(points[rows[:most]])
            if all(each in known for each in self.found if each.value > self._floor):
                return

    def _joined(self, points: Rows, values: Values, maximum: Maximum) -> Bool[np.ndarray, " points"]:
        """Whether each point is no higher than the maximum, with no valley on the straight way to it."""
        joined = values <= maximum.value + _DIP
        # Between two points of a curved edge, the straight way may leave the region.
        reach = _BESIDE if maximum.held.any() else _SAME
        beside = joined & (np.abs((points - maximum.position) / self._unit).max(axis=1) < reach)
        joined &= ~beside
        for shares in _ALONG:
            if joined.any():
                # Climbs that shared their last steps end at one point.
                ends, copies = np.unique(points[joined], axis=0, return_inverse=True)
                between = np.concatenate([ends + share * (maximum.position - ends) for share in shares])
                lowest = self._target.heights(between, self._jacobian).reshape(len(shares), -1).min(axis=0)
                joined[joined] = lowest[copies.ravel()] >= values[joined] - _DIP
        return joined | beside

    def _unclaimed(self, rows: list[int], positions: Rows, values: Values, asked: set[Maximum]) -> list[int]:
        """Give each maximum that was not yet `asked` the rows that belong to it, and return the others."""
        left = np.array(
            [i for i in rows if i + self.tried == 0 or values[i] > self._floor - _LOW_WHEN_BLOCKED], int
        )
        for each in self.found:
            if each not in asked:
                asked.add(each)
                joined = self._joined(positions[left], values[left], each)
                each.starts += (self.tried + left[joined]).tolist()
                left = left[~joined]
        return left.tolist()

    def _add(self, new: Maximum) -> None:
        """A maximum and a lower one with no valley between them are the same."""
        for each in list(self.found):
            low, high = sorted((new, each), key=lambda maximum: maximum.value)
            if self._joined(low.position[None], np.array([low.value]), high)[0]:
                high.starts += low.starts
                if low is new:
                    return
                self.found.remove(each)
        ranked = enumerate(sorted([*self.found, new], key=lambda each: -each.value))
        self.found = [each for rank, each in ranked if rank < self._room or 0 in each.starts]
