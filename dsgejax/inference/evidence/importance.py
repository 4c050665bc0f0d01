"""The marginal likelihood from a mode alone, by Laplace's method or by adaptive importance sampling.

Both work on the unconstrained scale, where the mode is never on a bound.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from dsgejax.inference.evidence.student import Student
from dsgejax.inference.optimize.curvature import negative_hessian
from dsgejax.inference.optimize.modes import GlobalMode
from dsgejax.inference.samplers.jumps import Gaussian
from dsgejax.inference.target import Target

_FLAT = 1e-8
_STALLED = 0.01
"""A point whose Newton step is longer than this, in squared deviations, is no mode."""
_ROUNDS = (4, 12)
"""The fewest and the most pilot rounds. The fewest take as many draws as the estimate itself."""
_SETTLED = 0.04
"""They stop once their effective number is this share of the estimate's draws."""
_DEGREES = (4, 12)
"""Of the Student distributions at the modes, whose tails guard the estimate, and of the fitted ones."""
_GUARD = 0.15
"""The share of the final draws that comes from the modes' own distributions."""


class Weighed(NamedTuple):
    log_evidence: float
    error: float
    effective: float
    """The effective number of draws, (Σw)²/Σw²."""
    fit: Gaussian


def laplace_evidence(target: Target, mode: GlobalMode) -> tuple[float, GlobalMode]:
    """NaN unless the density falls every way. If it does, the mode's proposal gets the exact curvature."""
    scales = np.sqrt(np.diagonal(mode.proposal))
    values, vectors = np.linalg.eigh(
        negative_hessian(target.objective, mode.centre, scales) * np.outer(scales, scales)
    )
    if not values.min() > _FLAT:
        return math.nan, mode
    volume = np.log(2 * np.pi * scales**2 / values).sum() / 2
    root = scales[:, None] * vectors / np.sqrt(values)
    (height,), (slope,) = target.objective(mode.centre[None])
    if np.sum((slope @ root) ** 2) > _STALLED:
        return math.nan, mode
    return float(height + volume), replace(mode, proposal=root @ root.T)


def importance_evidence(
    target: Target, mode: GlobalMode, draws: int, rng: np.random.Generator, nearby: Gaussian | None = None
) -> Weighed:
    """Pilot rounds fit the proposal. They are dropped, so the mean weight is unbiased.

    `nearby` is the fit to a similar posterior. It helps where the mode is a poor guide, as against a wall.
    """
    gaussians = [*mode.gaussians, *([nearby] if nearby else [])]
    guards = [Student(centre, np.linalg.cholesky(spread), _DEGREES[0]) for centre, spread in gaussians]
    each, size = draws // _ROUNDS[0], len(mode.centre)
    mixture = [(proposal, max(each // len(guards), 1)) for proposal in guards]
    points, values = _sample(target, mixture, rng)
    if not np.isfinite(values).any():
        return Weighed(math.nan, math.nan, 0.0, gaussians[0])
    ratios = values - _log_mixture(mixture, points)
    gaussian = gaussians[np.argmax([_tamed(ratios) @ proposal.log_density(points) for proposal in guards])]
    for pilot in range(1, _ROUNDS[1] + 1):
        gaussian = _refit(points, _tamed(ratios), *gaussian)
        fitted = Student(gaussian[0], np.linalg.cholesky(gaussian[1]), max(_DEGREES[1], size))
        if pilot == _ROUNDS[1] or (pilot >= _ROUNDS[0] and _effective(softmax(ratios)) > _SETTLED * draws):
            break
        mixture.append((fitted, each))
        more = _sample(target, mixture[-1:], rng)
        points, values = np.concatenate([points, more[0]]), np.concatenate([values, more[1]])
        ratios = values - _log_mixture(mixture, points)

    guard = math.ceil(_GUARD * draws / len(guards))
    mixture = [(fitted, draws - guard * len(guards)), *((proposal, guard) for proposal in guards)]
    points, values = _sample(target, mixture, rng)
    ratios = values - _log_mixture(mixture, points)
    effective = _effective(softmax(ratios))
    error = math.sqrt(max(1 / effective - 1 / draws, 0))
    return Weighed(float(logsumexp(ratios) - math.log(draws)), error, effective, gaussian)


def _sample(
    target: Target, mixture: list[tuple[Student, int]], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    points = np.concatenate([proposal.draw(count, rng) for proposal, count in mixture])
    return points, target.heights(points)


def _log_mixture(mixture: list[tuple[Student, int]], points: np.ndarray) -> np.ndarray:
    counts = np.array([count for _, count in mixture])
    return logsumexp(
        [proposal.log_density(points) for proposal, _ in mixture], 0, counts[:, None] / counts.sum()
    )


def _effective(weights: np.ndarray) -> float:
    return float(1 / np.sum(weights**2))


def _tamed(ratios: np.ndarray) -> np.ndarray:
    """Weights of which the largest are cut, lest a few points decide a fit."""
    finite = np.sort(ratios[np.isfinite(ratios)])
    return softmax(np.minimum(ratios, finite[-math.isqrt(len(finite))]))


def _refit(points: np.ndarray, weights: np.ndarray, centre: np.ndarray, covariance: np.ndarray) -> Gaussian:
    """Weighted moments, shrunk to the last ones."""
    effective, mean = _effective(weights), weights @ points
    trust = effective / (effective + 3 * len(centre))
    spread = (points - mean).T * weights @ (points - mean)
    return mean + (centre - mean) / (1 + effective), trust * spread + (1 - trust) * covariance
