"""Decompositions of every variable at one value of the parameters, as Dynare's commands define them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from dsgejax.analysis.decompositions import RealTime, real_time, vintage
from dsgejax.analysis.history import contributions, initial_effects, sample_periods
from dsgejax.solvers.solution import Solution

Parts: TypeAlias = Float[np.ndarray, "variables components periods"]


@dataclass
class Decomposition:
    """The shock decompositions of one solution's sample, as each length of it would have given them."""

    solutions: Solution
    first_shocks: bool
    first: int = 1
    """The rows of the shortest vintage."""
    ahead: int = 0

    @property
    def length(self) -> int:
        return len(sample_periods(self.solutions))

    def of_vintage(self, length: int) -> Parts:
        rows = self.solutions.rows(None)
        return contributions(vintage(self.solutions, length), rows, self.ahead, self.first_shocks)[0][0]

    @cached_property
    def pooled(self) -> RealTime:
        rows, ahead = self.solutions.rows(None), max(self.ahead, 1)
        found = real_time(
            self.solutions,
            rows,
            lambda known: contributions(known, rows, ahead, self.first_shocks),
            self.first,
        )
        filtered, predicted, updates = (each[0] for each in found)
        return RealTime(filtered[..., : self.length + self.ahead], predicted, updates)

    def revision(self, length: int) -> Parts:
        """From that vintage on: the shocks that it did not foresee, and its forecast as the initial state."""
        span, count = slice(length - 1, min(length + self.ahead, self.length)), len(self.solutions.shocks)
        parts, foreseen = self.pooled.filtered[..., span].copy(), self.of_vintage(length)[:, :count, span]
        parts[:, :count] -= foreseen
        parts[:, count] += foreseen.sum(axis=1)
        return parts

    def attributed(self, shocks_of: Mapping[str, str]) -> Parts:
        """Of the whole sample, with the effect of these variables' initial values given to these shocks."""
        solutions, parts = self.solutions, self.of_vintage(self.length)
        if shocks_of:
            effects = initial_effects(solutions, solutions.rows(None))[0][0]
            for row, shock in zip(solutions.rows(list(shocks_of)), shocks_of.values(), strict=True):
                parts[:, solutions.shocks.index(shock)] += effects[:, row]
                parts[:, len(solutions.shocks)] -= effects[:, row]
        return parts


def initial_conditions(solutions: Solution, causes: Sequence[int]) -> Parts:
    """What the first value of the variable in each of these rows contributes; then later shocks, and the
    steady state."""
    rows = solutions.rows(None)
    effects, total = (each[0] for each in initial_effects(solutions, rows))
    baseline = solutions.baseline(np.arange(total.shape[-1]))[0, :, rows]
    rest = np.stack([total - effects.sum(axis=1), baseline], axis=1)
    return np.concatenate([effects[:, causes], rest], axis=1)
