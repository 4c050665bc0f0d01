"""From starting values that a prior restriction rules out to some that meet them all."""

import numpy as np

from dsgejax.errors import SolutionError, warn
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors.joint import Priors
from dsgejax.language.constraints import Restriction
from dsgejax.model.model import Model, at_point
from dsgejax.posterior.terms.combined import PriorTerms

_ROUNDS, _POINTS, _KEPT = 40, 256, 16


def admissible_point(
    terms: PriorTerms, model: Model, priors: Priors, start: np.ndarray, restriction: Restriction
) -> np.ndarray:
    """`start`, where the model must be solvable, if it meets the restrictions; or else a point that does."""
    if not terms.restrictions:
        return start
    try:
        terms.require(start, at_point(model, priors.names, start))
    except SolutionError as failure:
        found = _search(terms, priors, start, restriction) if restriction.free else None
        if found is None:
            hint = "A search found no values that meet all the restrictions. Give some, or widen them."
            raise SolutionError(f"at the starting values, {failure.message}", failure.place, hint) from None
        warn(f"the search starts elsewhere, since at the starting values {failure.message}", failure.place)
        return found
    return start


def _search(
    terms: PriorTerms, priors: Priors, start: np.ndarray, restriction: Restriction
) -> np.ndarray | None:
    """An evolution strategy on the unconstrained scale, from the start and from draws of the priors."""
    rng, free = np.random.default_rng(0), restriction.free
    bounds = Bounds(priors.bounds.lower[free], priors.bounds.upper[free])
    origin, unit = bounds.unconstrain(start[free]), bounds.unit(start[free])
    kept, drawn = origin[None], bounds.unconstrain(priors.scatter(rng, start, _POINTS)[:, free])
    for _ in range(_ROUNDS):
        sizes = unit * np.geomspace(0.01, 3, _POINTS)[:, None]
        steps = sizes * rng.normal(size=sizes.shape)
        points = np.vstack([kept, kept[rng.integers(len(kept), size=_POINTS)] + steps, drawn])
        candidates = restriction.complete(bounds.constrain(points))
        violations = terms.violations(candidates)
        if (met := np.flatnonzero(violations == 0)).size:
            return candidates[met[np.argmin(np.linalg.norm((points[met] - origin) / unit, axis=1))]]
        kept, drawn = points[np.argsort(violations, kind="stable")[:_KEPT]], drawn[:0]
    return None
