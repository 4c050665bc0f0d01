"""From starting values at which a model has no unique stable solution to nearby ones at which it has."""

from collections.abc import Callable

import numpy as np

from dsgejax.errors import InputError, SolutionError, warn
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.constraints import Restriction
from dsgejax.model.model import Model, at_point
from dsgejax.model.stability import require_stable
from dsgejax.solvers.status import Status

_DRAWS = 60
_TRIALS = 200
_PATIENCE = 5
"""A search for a steady state that fails takes seconds, so only this many may fail in a row."""
_STEPS = np.array([0.7, -0.7, 2.0, -2.0, 4.0, -4.0])


def solvable_point(
    model: Model, priors: Priors, initial: np.ndarray, restriction: Restriction
) -> tuple[np.ndarray, Model]:
    """The starting values if the model can be solved there, or else a point where it can.

    Draws of the priors come first, where there are any. Then one parameter at a time is moved, by ever
    larger steps. If no move is enough, the next start from the one that left the roots least out of place.
    Last, all are moved at random.
    """
    first = at_point(model, priors.names, initial)
    try:
        require_stable(first)
    except SolutionError:
        violation = _patient_violation()
        if restriction.free:
            drawn = priors.scatter(np.random.default_rng(0), initial, _DRAWS)[:, restriction.free]
            for theta in restriction.complete(drawn[: _DRAWS * (not priors.missing)]):
                if not violation(candidate := at_point(model, priors.names, theta)):
                    return theta, candidate
            if (walked := _walk(model, priors, initial, restriction, violation)) is not None:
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


def _walk(
    model: Model,
    priors: Priors,
    theta: np.ndarray,
    restriction: Restriction,
    violation: Callable[[Model], float],
) -> np.ndarray | None:
    def violations(candidates: np.ndarray) -> list[float]:
        """Up to the first that is zero."""
        found: list[float] = []
        while len(found) < len(candidates) and all(found[-1:]):
            found.append(violation(at_point(model, priors.names, candidates[len(found)])))
        return found

    free = restriction.free
    bounds, each = Bounds(priors.bounds.lower[free], priors.bounds.upper[free]), np.eye(len(free), dtype=bool)
    values, least = theta[free], violations(theta[None])[0]
    for _ in range(max(_TRIALS // (7 * len(free)), 2)):
        # Signs carry the economics, so they change last.
        targets = [*_moved(values, bounds, _STEPS[:, None]), np.clip(-values, *bounds)]
        candidates = restriction.complete(np.vstack([np.where(each, target, values) for target in targets]))
        found = violations(candidates)
        if not found[-1]:
            return candidates[len(found) - 1]
        if not min(found) < 0.9 * least:
            break
        values, least = candidates[np.argmin(found), free], min(found)
    steps = np.random.default_rng(0).normal(size=(_TRIALS, len(free))) * np.linspace(0.5, 3, _TRIALS)[:, None]
    found = violations(candidates := restriction.complete(_moved(theta[free], bounds, steps)))
    return None if found[-1] else candidates[len(found) - 1]


def _moved(values: np.ndarray, bounds: Bounds, steps: np.ndarray) -> np.ndarray:
    """Steps are on the unconstrained scale; for a parameter without bounds, on the log of its size."""
    free = bounds.unconstrain(values)
    scaled = np.isinf(bounds.lower) & np.isinf(bounds.upper) & (values != 0)
    return bounds.constrain(np.where(scaled, free * np.exp(steps), free + steps))


def _patient_violation() -> Callable[[Model], float]:
    """`_violation`, which is infinite without a steady state, and from when patience has run out."""
    failures = 0

    def violation(model: Model) -> float:
        nonlocal failures
        if failures == _PATIENCE:
            return np.inf
        try:
            distance = _violation(model)
        except (SolutionError, InputError):
            failures += not (model.spec.steady_state_model or model.spec.linear)
            return np.inf
        failures = 0
        return distance

    return violation


def _violation(model: Model) -> float:
    """Zero with a unique stable solution; else how far the roots are from a count that would allow one."""
    status, roots = model.qz_rule.status, np.asarray(model.qz_rule.eigenvalues)
    if status == Status.OK:
        return 0.0
    if status not in (Status.INDETERMINATE, Status.NO_STABLE_SOLUTION):
        return np.inf
    logs = np.log(np.clip(np.sort(np.abs(roots)), 1e-6, 1e6))
    inside, outside = np.split(logs, [len(model.dynamics.timing.states)])
    return 1e-12 + np.maximum(inside, 0).sum() + np.maximum(-outside, 0).sum()
