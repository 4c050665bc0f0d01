"""The variances of one equation's random walks, by interweaving (Yu and Meng 2011).

Given a path, the variance of its steps is known so closely that Gibbs sampling alone crawls. So each variance
is drawn a second time, holding fixed the path's mean and its standardised steps, which stretches the path.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray
from dsgejax.var.tvp.model import Walk, WalkPrior
from dsgejax.var.tvp.noise import Variates


def try_gamma(
    shape: Float[AnyArray, "*shape"], variates: Variates
) -> tuple[Float[AnyArray, "*shape"], Bool[Array, "*shape"]]:
    """One trial of Marsaglia and Tsang (2000), for a shape of at least one: a value, and whether it counts.

    Failure is rare and does not depend on the chain's state, so a Gibbs step stays exact if it then stands
    still. That spares a loop of unknown length.
    """
    centre = shape - 1 / 3
    cube = (1 + variates.normal / jnp.sqrt(9 * centre)) ** 3
    safe = jnp.where(cube > 0, cube, 1.0)
    bound = variates.normal**2 / 2 + centre * (1 - safe + jnp.log(safe))
    return centre * safe, (cube > 0) & (variates.log_uniform < bound)


def update_variances(
    walk: Walk,
    prior: WalkPrior,
    log_likelihood: Callable[[Array], Array],
    information: Float[Array, " elements"] | Float[Array, ""],
    variates: Variates,
) -> Walk:
    """Both draws, with `variates` by trial and element.

    `log_likelihood(c)` is that of the path when each element's deviations from its mean are c times as
    large, and `information` is roughly minus its second derivatives, in proportion to their squares.
    """
    (path, old), (periods, size) = walk, walk.path.shape
    moving, level = prior.scale > 0, path.mean(axis=0)
    gamma, counts = try_gamma(prior.shape + (periods - 1) / 2, Variates(*(x[0] for x in variates)))
    squares = jnp.sum(jnp.diff(path, axis=0) ** 2, axis=0)
    variance = jnp.where(moving, jnp.where(counts, (prior.scale + squares / 2) / gamma, old), 1.0)

    def log_density(logs: Array) -> Array:
        stretch = jnp.exp(logs)
        first = level + stretch * (path[0] - level)
        terms = -2 * prior.shape * logs - prior.scale / (variance * stretch**2) - first**2 / (2 * prior.start)
        return jnp.sum(jnp.where(moving, terms, 0.0)) + log_likelihood(stretch)

    def metropolis(now: tuple[Array, Array], trial: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        jump, log_uniform = trial
        value = log_density(now[0] + jump)
        accept = log_uniform < value - now[1]
        return (now[0] + accept * jump, jnp.where(accept, value, now[1])), None

    # Stretching leaves information / variance as it is, so the proposals are symmetric.
    width = moving * 2.4 / jnp.sqrt(4 * prior.shape + information / variance * prior.scale / prior.shape)
    jumps = ((width * variates.normal[1:])[..., None] * jnp.eye(size)).reshape(-1, size)
    start = jnp.zeros(size)
    (logs, _), _ = lax.scan(
        metropolis, (start, log_density(start)), (jumps, variates.log_uniform[1:].ravel())
    )
    return Walk(path + jnp.expm1(logs) * (path - level), moving * variance * jnp.exp(2 * logs))
