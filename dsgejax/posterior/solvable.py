"""From starting values at which a model has no unique stable solution to nearby ones at which it has."""

from collections.abc import Iterator

import numpy as np

from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors import Priors
from dsgejax.language.stata.constraints import Restriction
from dsgejax.model.model import Model
from dsgejax.model.status import Status
from dsgejax.posterior.stability import require_stable
from dsgejax.posterior.starting import at_point

_DRAWS = 60
_TRIALS = 600


def solvable_point(
    model: Model, priors: Priors, initial: np.ndarray, restriction: Restriction
) -> tuple[np.ndarray, Model]:
    """The starting values if the model can be solved there, or else a point where it can.

    Draws of the priors come first, where there are any. Then one parameter at a time is moved, by ever
    larger steps, and a move is kept if it brings the offending roots nearer to their side of the unit circle.
    """
    first = at_point(model, priors.names, initial)
    try:
        require_stable(first)
    except SolutionError:
        if restriction.free:
            drawn = priors.scatter(np.random.default_rng(0), initial, _DRAWS)[:, restriction.free]
            for theta in restriction.complete(drawn[: _DRAWS * (not priors.missing)]):
                if not _violation(candidate := at_point(model, priors.names, theta)):
                    return theta, candidate
            if (walked := _walk(model, priors, initial, restriction)) is not None:
                return walked, at_point(model, priors.names, walked)
        raise
    return initial, first


def warn_of_moved_start(model: Model, names: tuple[str, ...], initial: np.ndarray, start: np.ndarray) -> None:
    if start is initial:
        return
    try:
        require_stable(at_point(model, names, initial))
    except SolutionError as failure:
        moved = [f"{name} = {x:.4g}" for name, x, old in zip(names, start, initial, strict=True) if x != old]
        where = f"from {', '.join(moved)}" if len(moved) <= 4 else "elsewhere"
        warn(f"the search starts {where}, since at the starting values: {failure}")


def _walk(model: Model, priors: Priors, theta: np.ndarray, restriction: Restriction) -> np.ndarray | None:
    bounds, free = priors.bounds, restriction.free
    least, trials = _violation(at_point(model, priors.names, theta)), 0
    while trials < _TRIALS:
        best = None
        for moved in _moves(theta[free], Bounds(bounds.lower[free], bounds.upper[free])):
            for candidate in restriction.complete(moved):
                violation, trials = _violation(at_point(model, priors.names, candidate)), trials + 1
                if not violation:
                    return candidate
                if violation < 0.9 * least:
                    best, least = candidate, violation
            if best is not None:
                break
        if best is None:
            return None
        theta = best
    return None


def _moves(values: np.ndarray, bounds: Bounds) -> Iterator[np.ndarray]:
    """Sets of points that each differ in one parameter. Signs change last, since they carry the economics."""
    free, each = bounds.unconstrain(values), np.eye(len(values), dtype=bool)
    scaled = np.isinf(bounds.lower) & np.isinf(bounds.upper) & (values != 0)
    for size in (0.7, 2.0, 4.0):
        sides = [np.where(scaled, free * np.exp(step), free + step) for step in (size, -size)]
        yield np.vstack([np.where(each, bounds.constrain(side), values) for side in sides])
    yield np.where(each, -values, values)[scaled]


def _violation(model: Model) -> float:
    """Zero with a unique stable solution; else how far the roots are from a count that would allow one."""
    try:
        status, roots = model.verdict.status, np.asarray(model.verdict.eigenvalues)
    except (SolutionError, InputError):
        return np.inf
    if status == Status.OK:
        return 0.0
    if status not in (Status.INDETERMINATE, Status.NO_STABLE_SOLUTION, Status.RANK_FAILURE):
        return np.inf
    logs = np.log(np.clip(np.sort(np.abs(roots)), 1e-6, 1e6))
    inside, outside = np.split(logs, [len(model.dynamics.timing.states)])
    return 1e-6 + np.maximum(inside, 0).sum() + np.maximum(-outside, 0).sum()
