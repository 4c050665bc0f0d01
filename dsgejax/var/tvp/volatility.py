"""One series' log variances h given its structural shocks u, by the mixture sampler.

log u² is h plus the log of a χ²(1) variable, for which Omori, Chib, Shephard and Nakajima (2007) give a
mixture of ten normals. The components are drawn here, immediately before the path, and are then forgotten,
which is the order of Del Negro and Primiceri (2015). A Metropolis-Hastings step removes the mixture's error.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.statespace.random_walks import Regression, log_likelihood, simulate_walk
from dsgejax.var.tvp.model import Walk, WalkPrior, steps_of
from dsgejax.var.tvp.noise import Variates
from dsgejax.var.tvp.variances import try_gamma, update_variances

WEIGHTS, MEANS, VARIANCES = np.array(
    [
        (0.00609, 1.92677, 0.11265),
        (0.04775, 1.34744, 0.17788),
        (0.13057, 0.73504, 0.26768),
        (0.20674, 0.02266, 0.40611),
        (0.22715, -0.85173, 0.62699),
        (0.18842, -1.97278, 0.98583),
        (0.12047, -3.46788, 1.57469),
        (0.05591, -5.55246, 2.54498),
        (0.01575, -8.68384, 4.16591),
        (0.00115, -14.65000, 7.33342),
    ]
).T
_RUNGS, _SPACING = 4, 0.4
"""Values of a variance that are tried at once, and the typical gap between their logs."""
_ZERO, _STAND_IN = 1e-20, 1e-5
"""A squared shock of zero has no log, so the proposal takes a small one. The acceptance sees the true one."""


def draw_path(
    squares: Float[Array, " periods"],
    walk: Walk,
    prior: WalkPrior,
    normals: Float[Array, "periods 2"],
    log_uniforms: Float[Array, " periods+1"],
    variates: Variates,
) -> tuple[Walk, Float[Array, ""]]:
    """A new variance and path, and their probability of acceptance.

    `log_uniforms` has one for each period, and one more.
    """
    logs, old = jnp.log(jnp.where(squares > _ZERO, squares, _STAND_IN)), walk.path[:, 0]
    below = jnp.tri(len(WEIGHTS)) @ _components(logs - old)
    chosen = jnp.sum(below[:-1] < jnp.exp(log_uniforms[:-1]) * below[-1], axis=0)
    regression = Regression(
        logs - jnp.asarray(MEANS)[chosen], jnp.ones_like(walk.path), jnp.asarray(VARIANCES)[chosen]
    )
    variance = _collapsed_variance(regression, walk.variance, prior, variates)
    new = simulate_walk(regression, steps_of(prior.start, variance, len(logs)), normals)[:, 0]
    mixture = jnp.sum(jnp.log(_components(logs - new).sum(axis=0) / below[-1]))
    ratio = _log_likelihood(squares, new) - _log_likelihood(squares, old) - mixture
    accept = log_uniforms[-1] < ratio
    walk = Walk(jnp.where(accept, new, old)[:, None], jnp.where(accept, variance, walk.variance))
    return walk, jnp.exp(jnp.minimum(ratio, 0))


def _collapsed_variance(
    regression: Regression, variance: Float[AnyArray, "1"], prior: WalkPrior, variates: Variates
) -> Float[Array, "1"]:
    """With the path integrated out: one of a ladder of values, on which the present one has a random rung.

    Choosing among them in proportion to their density is a reversible move.
    """
    rung = jnp.ceil(_RUNGS * jnp.exp(variates.log_uniform[0])) - 1
    logs = _SPACING * jnp.exp(variates.normal[0] / 2) * (jnp.arange(_RUNGS) - rung)
    ladder, periods = variance * jnp.exp(logs), len(regression.values)
    density = jax.vmap(lambda value: log_likelihood(regression, steps_of(prior.start, value, periods)))(
        ladder
    )
    density -= prior.shape * logs + prior.scale / jnp.where(prior.scale > 0, ladder, 1.0)
    below = jnp.tri(_RUNGS) @ jnp.exp(density - density.max())
    return ladder[jnp.sum(below[:-1] < jnp.exp(variates.log_uniform[1]) * below[-1])][None]


def shift_level(squares: Float[Array, " periods"], walk: Walk, prior: WalkPrior, variates: Variates) -> Walk:
    """Move the whole path: propose from the likelihood, a gamma in the precision, and accept by the prior."""
    gamma, counts = try_gamma(jnp.asarray(len(squares) / 2), Variates(*(x[0] for x in variates)))
    shift = jnp.log(jnp.sum(squares * jnp.exp(-walk.path[:, 0])) / (2 * gamma))
    first = walk.path[0, 0]
    accept = counts & (variates.log_uniform[1] < (first**2 - (first + shift) ** 2) / (2 * prior.start[0]))
    return Walk(walk.path + jnp.where(accept, shift, 0.0), walk.variance)


def draw_variance(
    squares: Float[Array, " periods"], walk: Walk, prior: WalkPrior, variates: Variates
) -> Walk:
    """The stretch sees the exact likelihood, which restrains it less than given components would."""
    level = walk.path.mean()
    swing = walk.path[:, 0] - level
    return update_variances(
        walk, prior, lambda c: _log_likelihood(squares, level + c * swing), jnp.sum(swing**2) / 2, variates
    )


def _log_likelihood(squares: Float[Array, " periods"], path: Float[AnyArray, " periods"]) -> Float[Array, ""]:
    return -jnp.sum(path + squares * jnp.exp(-path)) / 2


def _components(errors: Float[Array, " periods"]) -> Float[Array, "components periods"]:
    """Each component's share of the density, but for a constant, by component and period."""
    weight, mean, variance = (x[:, None] for x in (WEIGHTS / np.sqrt(VARIANCES), MEANS, VARIANCES))
    return weight * jnp.exp((errors - mean) ** 2 * (-0.5 / variance))
