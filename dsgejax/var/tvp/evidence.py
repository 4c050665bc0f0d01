"""The marginal likelihood of a time-varying VAR, with every state integrated out.

The Kalman filter integrates the coefficients out exactly. The relations, the volatilities and the variances
are integrated by bridge sampling between the posterior and the density of `proposal`. Each half of the chains
is weighed against a density that was fitted to the other half.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float
from scipy.linalg import solve_triangular
from scipy.special import gammaln, logsumexp

from dsgejax.arrays import AnyArray
from dsgejax.backend.lapack import one_at_a_time
from dsgejax.inference.evidence.from_draws import Estimate, bridge
from dsgejax.statespace.random_walks import in_rows, log_likelihood, normal_log_density, simulate_walk
from dsgejax.var.tvp.chains import Draws
from dsgejax.var.tvp.model import (
    Blocks,
    TvpModel,
    contemporaneous,
    normal_equations,
    residual_precision,
    shocks_of,
    steps_of,
)
from dsgejax.var.tvp.proposal import Factors, fit_factors, fit_gaussian
from dsgejax.var.tvp.scan import in_groups

_PROPOSALS, _AT_ONCE, _WIDTH = 1024, 128, 4
"""New points for each half; how many of them are held at once; and how many are vectorised."""
_FEWEST = 100
"""Draws in each half, over all chains."""
_TRUSTED_ERROR = 0.2
"""A larger error means that a handful of points decide the estimate, and that the error is itself unsure."""


class Evidence(NamedTuple):
    """Of the standardised data."""

    estimate: Estimate
    doubt: str
    """Why the estimate is missing or not to be trusted; or empty."""


def estimate_evidence(model: TvpModel, draws: Draws, rng: np.random.Generator) -> Evidence:
    paths, stride = draws.weighed.stacked(), draws.weighed.stride
    chains, half = len(paths[0]), paths[0].shape[1] // 2
    if half < 4 or chains * half < _FEWEST:
        return Evidence(Estimate(), f"it takes at least {2 * _FEWEST} draws in all, and 8 in each chain")
    is_variance = np.concatenate([prior.scale[prior.start > 0] > 0 for prior in model.prior])
    logs, early, late = np.log(draws.parameters[..., is_variance]), slice(half), slice(-half, None)
    halves = []
    for own, other, every in ((early, late, slice(half * stride, None)), (late, early, slice(half * stride))):
        factors = fit_factors(*(np.concatenate(x[:, other]) for x in paths))
        gaussian = fit_gaussian(np.concatenate(logs[:, every]))
        points = [np.concatenate(x[:, own]) for x in (logs[:, ::stride], *paths[1:])]
        sampled = _log_ratios(model, factors, gaussian, points, rng)
        proposed = [_log_ratios(model, factors, gaussian, None, rng) for _ in range(_PROPOSALS // _AT_ONCE)]
        halves.append(bridge(sampled.reshape(chains, half), np.concatenate(proposed)))
    return combine_halves(*halves)


def combine_halves(first: Estimate, second: Estimate) -> Evidence:
    """The halves' average. If they differ by over twice what their errors allow, the gap sets its error."""
    gap, error = abs(first.value - second.value), math.hypot(first.error, second.error) / 2
    if math.isnan(gap + error):
        return Evidence(Estimate(), "the importance weights are too uneven: no proposal is near the draws")
    estimate = Estimate((first.value + second.value) / 2, gap / 2 if gap > 4 * error else error)
    doubt = f"the importance weights are too uneven, and its error of {estimate.error:.2f} may be too small"
    return Evidence(estimate, doubt * (estimate.error > _TRUSTED_ERROR))


def conditional_harmonic_mean(draws: Draws) -> float:
    """Of the likelihood given the paths. It is too high, the more so as more varies (Chan and Grant 2015)."""
    return float(math.log(draws.log_likelihood.size) - logsumexp(-draws.log_likelihood))


def integrated_log_likelihood(
    model: TvpModel,
    variance: Float[Array, "series regressors"],
    relations: Float[Array, "series-1 periods series-1"],
    logs: Float[Array, "series periods 1"],
) -> Float[Array, ""]:
    """Given the paths of the relations and of h, and the variances of the coefficients' steps."""
    values, noise = shocks_of(model.values, relations), jnp.exp(logs[..., 0])
    start, periods = model.prior.coefficients.start.ravel(), values.shape[1]
    if not start.size:
        return normal_log_density(values, noise)

    def varying() -> Array:
        design = contemporaneous(relations).swapaxes(0, 1)[..., None] * model.regressors[:, None, None]
        return log_likelihood(*in_rows(values.T, design, noise.T, steps_of(start, variance.ravel(), periods)))

    def constant() -> Array:
        system = jnp.vstack(normal_equations(model, residual_precision(relations, noise), model.values))
        return normal_log_density(values, noise) + _log_integral(system) - jnp.sum(jnp.log(start)) / 2

    return lax.cond(jnp.any(model.prior.coefficients.scale > 0), varying, constant)


@one_at_a_time
def _log_integral(system: Float[Array, "_ size"]) -> Float[Array, ""]:
    """(b'P⁻¹b - log |P|) / 2, from the rows of P and then b."""
    factor = lax.linalg.cholesky(system[:-1], symmetrize_input=False)
    half = jax.scipy.linalg.solve_triangular(factor, system[-1], lower=True)
    return half @ half / 2 - jnp.sum(jnp.log(jnp.diagonal(factor)))


def _log_ratios(
    model: TvpModel,
    factors: tuple[Factors, Factors],
    gaussian: tuple[Float[np.ndarray, " variances"], Float[np.ndarray, "variances variances"]],
    points: list[np.ndarray] | None,
    rng: np.random.Generator,
) -> Float[np.ndarray, " points"]:
    """Of the posterior's kernel to the proposal: at these log variances and paths, or else at new ones."""
    (mean, root), periods = gaussian, model.values.shape[1]
    count = len(points[0]) if points else _AT_ONCE
    logs = points[0] if points else mean + rng.normal(size=(count, len(mean))) @ root.T
    standard = solve_triangular(root, (logs - mean).T, lower=True)
    ratios = np.sum(standard**2 + math.log(2 * math.pi), axis=0) / 2 + np.log(np.diagonal(root)).sum()
    variances, first = [], 0
    for prior in model.prior:
        moves = np.asarray(prior.scale > 0)
        own, shape, scale = logs[:, first : first + moves.sum()], prior.shape[moves], prior.scale[moves]
        ratios += np.sum(shape * (np.log(scale) - own) - scale * np.exp(-own) - gammaln(shape), axis=1)
        variances.append(np.zeros((count, *moves.shape)))
        variances[-1][:, moves], first = np.exp(own), first + moves.sum()
    sizes = [prior.start.shape for prior in model.prior[1:]]
    shapes = [(count, rows, periods * k, k + 1) for rows, k in sizes]
    normals = [np.broadcast_to(0.0, shape) if points else rng.normal(size=shape) for shape in shapes]
    paths = points[1:] if points else [np.zeros((count, rows, periods, k)) for rows, k in sizes]
    items = np.full(count, float(not points)), Blocks(*variances), paths, normals
    return ratios + in_groups(log_importance_weight, _WIDTH, items, model, factors)


def log_importance_weight(
    item: tuple[Array, Blocks[Array], list[Array], list[Array]],
    model: TvpModel,
    factors: tuple[Factors, Factors],
) -> Float[Array, ""]:
    """The log ratio given the variances. If the item says so, its paths are first drawn from the proposal."""
    (fresh, variances, paths, normals), total, chosen = item, jnp.zeros(()), list[Array]()

    def one(
        factor: Factors, start: AnyArray, variance: Array, path: Array, noise: Array
    ) -> tuple[Array, Array]:
        periods, size = path.shape
        rows = in_rows(*factor, jnp.ones(path.shape), steps_of(start, variance, periods))
        path = jnp.where(fresh, simulate_walk(*rows, noise)[size - 1 :: size], path)
        errors = factor.values - jnp.sum(factor.design * path[:, None], axis=-1)
        return path, log_likelihood(*rows) - normal_log_density(errors, jnp.ones(()))

    for factor, prior, *rest in zip(factors, model.prior[1:], variances[1:], paths, normals, strict=True):
        path, ratios = jax.vmap(one)(factor, prior.start, *rest) if prior.start.size else (rest[1], 0.0)
        total, chosen = total + jnp.sum(ratios), [*chosen, path]
    return total + integrated_log_likelihood(model, variances.coefficients, *chosen)
