"""The marginal likelihood from posterior draws: Geweke's modified harmonic mean, and bridge sampling.

Both weigh the posterior against a Gaussian on the unconstrained scale. One that is fitted to the draws
that it is then used on biases the log evidence by about -k²/2N for k parameters, so each half of the
chains is used with the Gaussian of the other half. With several modes it is a mixture, with a Gaussian for
each: a single one would put its weight between them, where no draw can tell that there is no mass.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import expit, gammaincinv, logsumexp

from dsgejax.inference.diagnostics.convergence import standard_errors
from dsgejax.inference.evidence.mixture import Mixture, fit_mixture
from dsgejax.inference.samplers.jumps import Gaussian
from dsgejax.inference.shapes import ByDraw, Draws, Rows, Values

TRUNCATIONS = np.arange(1, 10) / 10
"""The shares of the Gaussian that the harmonic mean keeps."""
_PROPOSALS = 2000
"""New points for each half."""
_SPARSE, _MARGIN = 0.01, 0.5
"""The harmonic mean leaves out points whose log ratio is this much below that quantile of the draws'."""
_LONGEST_HALF = 25_000
"""Longer halves of a chain are thinned to this."""


class Estimate(NamedTuple):
    """A log marginal likelihood and its Monte Carlo standard error; NaN if there is none."""

    value: float = math.nan
    error: float = math.nan


class Evidence(NamedTuple):
    bridge: Estimate = Estimate()
    harmonic_mean: Estimate = Estimate()
    """The average over the truncation levels, as in Dynare."""
    by_truncation: tuple[Estimate, ...] = (Estimate(),) * len(TRUNCATIONS)
    failure: str = ""
    """Why an estimate is missing, if one is."""


class _Half(NamedTuple):
    """Log ratios of the density to the mixture, at the draws and at the mixture's own points."""

    ratio: ByDraw
    truncated: Float[np.ndarray, "levels chains draws"]
    """By level: the log of the truncated mixture, not scaled up to one, over the density at each draw."""
    proposed_ratio: Values
    proposed_distance: Values
    """Squared, from the centre of the Gaussian that each point came from, and in its units."""


def estimate_evidence(
    draws: Draws,
    values: ByDraw,
    log_density: Callable[[Rows], Values],
    rng: np.random.Generator,
    gaussians: Sequence[Gaussian] = (),
) -> Evidence:
    """From draws by chain, draw and parameter, the log density at them, and that density at any rows.

    `gaussians` are the modes that are known.
    """
    chains, length, size = draws.shape
    half, fewest = length // 2, max(50, 4 * size)
    if half < 4 or chains * half < fewest:
        return Evidence(failure=f"it takes at least {2 * fewest} draws in all, and 8 in each chain")
    step = -(-half // _LONGEST_HALF)
    early, late = np.s_[:, :half:step], np.s_[:, -half::step]
    try:
        mixtures = [fit_mixture(draws[part].reshape(-1, size), gaussians) for part in (late, early)]
    except np.linalg.LinAlgError:
        return Evidence(failure="the chains have hardly moved, so the covariance of the draws is singular")
    halves = [
        _weigh(draws[part], values[part], mixture, log_density, rng)
        for part, mixture in zip((early, late), mixtures, strict=True)
    ]
    bridged = _average([bridge(each.ratio, each.proposed_ratio) for each in halves])
    harmonic = [_harmonic_means(each, size) for each in halves]
    overall, *levels = map(_average, zip(*harmonic, strict=True))
    missing = math.isnan(bridged.value + overall.value)
    failure = "the first and second halves of the chains overlap too little" if missing else ""
    return Evidence(bridged, overall, tuple(levels), failure)


def _limits(size: int) -> Float[np.ndarray, " levels"]:
    """The squared distance within which a Gaussian has each of the truncation's shares."""
    return 2 * gammaincinv(size / 2, TRUNCATIONS)


def _weigh(
    draws: Draws,
    values: ByDraw,
    mixture: Mixture,
    log_density: Callable[[Rows], Values],
    rng: np.random.Generator,
) -> _Half:
    logs, distances = mixture.components(draws)
    truncated = [
        logsumexp(np.where(distances <= limit, logs, -np.inf), axis=0) - values
        for limit in _limits(draws.shape[-1])
    ]
    points, radius = mixture.draw(_PROPOSALS, rng)
    proposed = log_density(points) - logsumexp(mixture.components(points)[0], axis=0)
    return _Half(values - logsumexp(logs, axis=0), np.array(truncated), proposed, radius)


def _average(halves: Sequence[Estimate]) -> Estimate:
    """The halves share their fitting errors, so their errors are taken as fully correlated."""
    return Estimate(*map(float, np.mean(halves, axis=0)))


def _relative_error(series: ByDraw) -> float:
    """Of the mean of values by chain and draw."""
    return float(standard_errors(series[..., None] / series.mean())[0]) if np.ptp(series) else 0.0


def bridge(ratio: ByDraw, proposed_ratio: Values) -> Estimate:
    """Meng and Wong's (1996) optimal bridge, with the error of Frühwirth-Schnatter (2004).

    From the log ratio of the density to a proposal: by chain and draw, and at draws of the proposal.
    """
    from scipy.optimize import brentq  # compiling should not wait for this import

    finite, count = proposed_ratio[np.isfinite(proposed_ratio)], proposed_ratio.size
    if not finite.size:
        return Estimate()
    # Correlated draws count for their effective number.
    weights = expit(np.median(ratio) - ratio)
    error = _relative_error(weights) * weights.mean()
    odds = np.clip(weights.var() / error**2 if error else math.inf, 1, weights.size) / count

    def terms(log_evidence: float) -> tuple[Values, ByDraw]:
        shift = math.log(odds) - log_evidence
        return expit(proposed_ratio + shift), odds * expit(-ratio - shift)

    def imbalance(log_evidence: float) -> float:
        proposed, sampled = terms(log_evidence)
        return proposed.mean() - sampled.mean()

    known = np.append(ratio, finite.max())
    value = brentq(imbalance, known.min() - 40, known.max() + 40, xtol=1e-10, maxiter=1000)
    proposed, sampled = terms(value)
    if proposed.sum() < 1 or sampled.sum() < odds:  # not one point's worth lies where the two densities meet
        return Estimate()
    return Estimate(
        value, math.hypot(proposed.std() / proposed.mean() / count**0.5, _relative_error(sampled))
    )


def _harmonic_means(half: _Half, size: int) -> list[Estimate]:
    """The average over the levels, and then each level.

    Where the Gaussian is far above the posterior, as beyond the edge of determinacy or beside a curved
    ridge, no draw tells of its weight, and the evidence would come out too high. So it is cut to where the
    draws go, and the proposals tell what share of it lies there.
    """
    floor = np.quantile(half.ratio, _SPARSE) - _MARGIN
    levels, sampled, proposed = [], [], []
    truncated = np.where(half.ratio > floor, half.truncated, -np.inf)
    for share, limit, logs in zip(TRUNCATIONS, _limits(size), truncated, strict=True):
        tried = half.proposed_distance <= limit
        valid = tried & (half.proposed_ratio > floor)
        if not np.isfinite(logs).any() or not valid.any():
            levels.append(Estimate())
            continue
        weights = np.exp(logs - logs.max())
        sampled.append(weights / weights.mean())
        proposed.append(valid / valid.mean() - tried / tried.mean())
        value = math.log(share * valid.sum() / tried.sum() / weights.mean()) - logs.max()
        levels.append(Estimate(value, _harmonic_error(sampled[-1], proposed[-1])))
    if len(sampled) < len(TRUNCATIONS):
        return [Estimate(), *levels]
    error = _harmonic_error(np.mean(sampled, axis=0), np.mean(proposed, axis=0))
    return [Estimate(float(np.mean([level.value for level in levels])), error), *levels]


def _harmonic_error(sampled: ByDraw, proposed: Values) -> float:
    return math.hypot(_relative_error(sampled), proposed.std() / _PROPOSALS**0.5)
