"""Iskrev's (2010) check: parameters are locally identified if the Jacobian of the moments has full rank."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
import scipy.linalg

from dsgejax.errors import SolutionError
from dsgejax.language.constraints import Restriction
from dsgejax.model.model import Model
from dsgejax.posterior.identification.moment_slopes import MomentSlopes
from dsgejax.posterior.identification.sensitivity import Sensitivity, differentiator

EXACT, SCREEN = 1e-9, 3e-6
"""A smaller singular value is zero. One below the second calls for a look at another point."""
_FAINT = 1e-2
"""The least length by which a column is divided, so that rounding error is never blown up to a unit."""
_MOST_LAGS = 60


class Rank(NamedTuple):
    groups: list[list[int]]
    """The free parameters that move together without moving any moment."""
    independent: np.ndarray
    """A largest set of them that is identified once the others are fixed."""


class RankCheck:
    """For the free parameters of one model, which must be solvable at its calibration."""

    def __init__(
        self,
        model: Model,
        names: tuple[str, ...],
        restriction: Restriction,
        demeaned: bool,
        lags: int | None = None,
    ) -> None:
        self.model, self.names, self.restriction, self.demeaned = model, names, restriction, demeaned
        self.theta = np.array([model.parameters[name] for name in names])
        # The first 2n autocovariances of a system with n states decide all the others.
        enough = max(min(2 * len(model.dynamics.timing.states), _MOST_LAGS), len(names), 1)
        self.lags = enough if lags is None else lags

    @cached_property
    def _differentiate(self) -> Callable[[np.ndarray], Sensitivity | None]:
        return differentiator(self.model, self.names, self.restriction.basis)

    def slopes(self, theta: np.ndarray) -> MomentSlopes | None:
        """The exact derivatives, or None where the model has no solution."""
        found = self._differentiate(theta)
        if found and not _is_finite(found):
            raise SolutionError(
                "the solution has no finite derivative here, so identification cannot be checked",
                hint="Look for the root or the power of a parameter that is zero, and move it.",
            )
        return found and MomentSlopes(self.model, found, self.demeaned)

    def rank(self, slopes: MomentSlopes, theta: np.ndarray, tolerance: float = EXACT) -> Rank:
        jacobian = slopes.jacobian(self.lags) * np.maximum(np.abs(theta[self.restriction.free]), 0.1)
        jacobian /= np.maximum(np.linalg.norm(jacobian, axis=0), _FAINT)
        _, values, directions = np.linalg.svd(np.linalg.qr(jacobian, mode="r"))
        values = np.pad(values, (0, len(directions) - len(values)))
        null = directions[values < tolerance]
        if not len(null):
            return Rank([], np.arange(len(values)))
        from scipy.sparse.csgraph import connected_components  # slow to load

        weights = np.linalg.norm(null, axis=0)
        members = np.flatnonzero(weights > 1e-6)
        unit = null[:, members] / weights[members]
        count, labels = connected_components(np.abs(unit.T @ unit) > 1e-4)
        dependent = scipy.linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
        groups = [members[labels == label].tolist() for label in range(count)]
        return Rank(groups, np.setdiff1d(np.arange(len(values)), dependent))

    def named(self, groups: list[list[int]]) -> list[list[str]]:
        return [[self.names[self.restriction.free[i]] for i in group] for group in groups]

    def failures(self) -> list[list[str]]:
        """The groups that are not identified around the calibration.

        A failure at that one point alone, as where an ARMA process starts with equal roots, does not count.
        """
        if (found := self._differentiate(self.theta)) and _is_finite(found):
            slopes = MomentSlopes(self.model, found, self.demeaned)
            if not self.rank(slopes, self.theta, SCREEN).groups:
                return []
        return self.nearby()

    def nearby(self) -> list[list[str]]:
        """The groups that are not identified at an arbitrary point near the calibration."""
        rng, free = np.random.default_rng(0), self.theta[self.restriction.free]
        for size in (*0.1 * 0.6 ** np.arange(12), 0.0):
            moved = free + size * rng.uniform(-1, 1, len(free)) * np.maximum(np.abs(free), 0.1)
            if slopes := self.slopes(theta := self.restriction.complete(moved)):
                return self.named(self.rank(slopes, theta).groups)
        raise SolutionError("identification cannot be checked: there is no solution near the starting values")


def _is_finite(sensitivity: Sensitivity) -> bool:
    return all(np.isfinite(x).all() for x in jax.tree.leaves(sensitivity.slopes))


def in_words(groups: list[list[str]]) -> str:
    """A line for each group."""
    return "\n".join(
        f"  {', '.join(group)} move together, and the data cannot tell them apart"
        if group[1:]
        else f"  {group[0]} has no effect on the data"
        for group in groups
    )
