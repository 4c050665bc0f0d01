"""Linear constraints on the parameters, and the parameters that they leave free."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dsgejax.errors import InputError, Place

_ROUNDING = 1e-12


class Constraint(NamedTuple):
    """Σ weight × parameter = value."""

    weights: Mapping[str, float]
    value: float
    place: Place


class Restriction(NamedTuple):
    """theta = offset + basis @ theta[free], which meets every constraint."""

    free: list[int]
    offset: np.ndarray
    basis: np.ndarray

    def complete(self, values: np.ndarray) -> np.ndarray:
        """All the parameters, from the free ones on the last axis."""
        return self.offset + values @ self.basis.T


def restrict(
    names: Sequence[str],
    constraints: Sequence[Constraint],
    calibrated: Mapping[str, float],
    keep: Collection[str] = (),
) -> Restriction:
    """Solve each constraint for one of `names`: the first that it holds, and none of `keep` if that can be.

    Any other parameter in a constraint stands for its `calibrated` value.
    """
    offset, basis = np.zeros(len(names)), np.eye(len(names))
    free = list(range(len(names)))
    for weights, value, place in constraints:
        stated = [names.index(name) for name in weights if name in names]
        value -= sum(weight * calibrated[name] for name, weight in weights.items() if name not in names)
        if not stated or np.isnan(value):
            reason = "a parameter that has no value" if stated else "no estimated parameter"
            raise InputError(f"this constraint holds {reason}", place)
        row = np.array([weights.get(name, 0.0) for name in names])
        slopes, gap, size = row @ basis, value - row @ offset, np.abs(row).max()
        candidates = [i for i in (*stated, *free) if abs(slopes[i]) > _ROUNDING * size]
        if not candidates:
            if abs(gap) > _ROUNDING * max(size, abs(value)):
                raise InputError("this constraint contradicts those before it", place)
            continue
        pivot = min(candidates, key=lambda i: names[i] in keep)
        column = basis[:, pivot] / slopes[pivot]
        offset, basis = offset + column * gap, basis - np.outer(column, slopes)
        free.remove(pivot)
    return Restriction(free, offset, np.where(np.abs(basis) > _ROUNDING, basis, 0.0)[:, free])
