"""Whether finished chains have missed a mode, by a look at the prior's whole range that owes nothing to them.

R-hat compares chains with each other, so it cannot see a mode that all of them missed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp, softmax

from dsgejax.inference.evidence.from_draws import estimate_evidence
from dsgejax.inference.evidence.student import Student
from dsgejax.inference.optimize.maxima import Maxima
from dsgejax.inference.optimize.search import heavy_modes, with_density
from dsgejax.inference.optimize.starts import variations, wide_draws
from dsgejax.inference.priors.joint import Priors
from dsgejax.inference.samplers.jumps import Gaussian, Jumps, log_masses
from dsgejax.inference.shapes import Batch, ByDraw, Draws, Rows, Vector
from dsgejax.inference.target import Target
from dsgejax.progress import Report

_SCREENED = 16
"""Points of the prior for each start. Those with the highest likelihood are a third of the starts."""
_SUSPECT, _MISSED = 0.001, 0.01
"""A mode is weighed if Laplace's method gives it the first share, and missed if it has the second."""
_SHORTFALL = 3
"""Either counts only beyond so many times the share of the draws that lie there."""
_WEIGHING_DRAWS, _DEGREES = 1000, 8
_STRETCH, _MOST_STRETCHES = 10, 200


class Missed(NamedTuple):
    centre: Vector
    """On the unconstrained scale."""
    share: float
    """Of the posterior's mass."""
    visited: float
    """The share of the draws."""
    known: bool
    """Whether the chains were given this mode to jump to."""


def unknown_modes(
    target: Target,
    priors: Priors,
    start: Vector,
    known: Sequence[Gaussian],
    draws: Rows,
    starts: int,
    rng: np.random.Generator,
    report: Report,
) -> list[Gaussian]:
    """Other modes that may hold mass. `draws` are rows on the natural scale.

    A third of the climbs start from the best of many new points all over the prior, a third from any of
    them, and a third from variations of the draws.
    """
    third, unit = -(-starts // 3), target.bounds.unit(start)
    wide = wide_draws(priors, rng, start, _SCREENED * starts)
    values = target.log_density(wide, gradient=False)[0]
    valid = np.flatnonzero(np.isfinite(values))
    best = valid[np.argsort(priors.log_marginals(wide[valid]).sum(axis=1) - values[valid])[:third]]
    mixed = variations(priors, rng, start, draws[rng.integers(len(draws), size=len(wide))])
    points = np.vstack([wide[best], wide[np.setdiff1d(valid, best)[:third]], mixed])

    return _new_modes(target, unit, known, draws[0], points, starts, report)


def visited_modes(
    target: Target, start: Vector, known: Sequence[Gaussian], draws: Draws, starts: int, report: Report
) -> list[Gaussian]:
    """Modes that the chains have come upon by themselves. `draws` are on the natural scale.

    A chain that enters one stays for a while. So the climbs start in the stretches of the chains whose
    means lie farthest from the known modes, and from each other.
    """
    bounds, (chains, length, size) = target.bounds, draws.shape
    span = min(length, max(_STRETCH, chains * length // _MOST_STRETCHES))
    stretches = bounds.unconstrain(draws[:, -(length // span * span) :]).reshape(-1, span, size)
    means, unit = stretches.mean(axis=1), np.sqrt(np.diagonal(known[0][1]))
    gaps = np.min([np.sum(((means - centre) / unit) ** 2, axis=1) for centre, _ in known], axis=0)
    points = []
    for _ in range(min(starts, len(means))):
        points.append(stretches[farthest := gaps.argmax(), span // 2])
        gaps = np.minimum(gaps, np.sum(((means - means[farthest]) / unit) ** 2, axis=1))
    chosen = bounds.constrain(np.array(points))
    return _new_modes(target, bounds.unit(start), known, draws[0, 0], chosen, starts, report)


def _new_modes(
    target: Target,
    unit: Vector,
    known: Sequence[Gaussian],
    inside: Vector,
    points: Rows,
    starts: int,
    report: Report,
) -> list[Gaussian]:
    maxima = Maxima(target, unit, True, report)
    maxima.adopt(np.array([centre for centre, _ in known]), target.bounds.unconstrain(inside))
    maxima.climb(with_density(target, points, starts))
    maxima.climb_from_relatives(starts)
    if not (new := [each for each in maxima.found if min(each.starts) >= len(known)]):
        return []
    return [gaussian for each, gaussian in heavy_modes(target, maxima.found, unit).items() if each in new]


def visits(gaussians: Sequence[Gaussian], position: Batch) -> Float[np.ndarray, " modes"]:
    """The share of these unconstrained draws nearest to each mode."""
    labels = Jumps(gaussians).nearest(position.reshape(-1, position.shape[-1]))
    return np.bincount(labels, minlength=len(gaussians)) / labels.size


def missed_modes(
    target: Target,
    known: Sequence[Gaussian],
    new: Sequence[Gaussian],
    position: Draws,
    values: ByDraw,
    rng: np.random.Generator,
) -> list[Missed]:
    """The modes with far more of the mass than of the draws, the heaviest first.

    `position` and `values` are the unconstrained draws by chain, and their log density. The mass of a mode
    comes from importance sampling, less its standard error; that of the rest from bridge sampling.
    """
    gaussians = [*known, *new]
    visited = visits(gaussians, position)
    rough = log_masses(target.objective(np.array([centre for centre, _ in gaussians]))[0], gaussians)
    suspects = np.flatnonzero(softmax(rough) > _SUSPECT + _SHORTFALL * visited)
    if not suspects.size:
        return []
    seen = estimate_evidence(position, values, target.heights, rng, gaussians).bridge.value
    if math.isnan(seen):
        seen = rough[visited.argmax()] - math.log(visited.max())
    masses = np.array([_least_log_mass(target, gaussians, number, rng) for number in suspects.tolist()])
    rest = seen + math.log1p(-visited[suspects].sum())
    shares = np.exp(masses - np.logaddexp(logsumexp(masses), rest))
    excess, is_known = shares - _SHORTFALL * visited[suspects], suspects < len(known)
    # New modes count together. Of many light ones that are known, some lack a draw by chance.
    counted = np.where(is_known, excess, np.maximum(excess[~is_known], 0).sum() * (excess > 0))
    missed = [
        Missed(gaussians[number][0], float(share), float(visited[number]), bool(number < len(known)))
        for number, share in zip(suspects[counted > _MISSED], shares[counted > _MISSED], strict=True)
    ]
    return sorted(missed, key=lambda each: -each.share)


def _least_log_mass(
    target: Target, gaussians: Sequence[Gaussian], number: int, rng: np.random.Generator
) -> float:
    centre, covariance = gaussians[number]
    proposal = Student(centre, np.linalg.cholesky(covariance), max(_DEGREES, len(centre)))
    points = proposal.draw(_WEIGHING_DRAWS, rng)
    points = points[Jumps(gaussians).nearest(points) == number]
    ratios = target.heights(points) - proposal.log_density(points) if len(points) else np.zeros(0)
    if not np.isfinite(ratios).any():
        return -math.inf
    weights = np.pad(np.exp(ratios - ratios.max()), (0, _WEIGHING_DRAWS - len(ratios)))
    return ratios.max() + math.log(weights.mean() - weights.std() / _WEIGHING_DRAWS**0.5)
