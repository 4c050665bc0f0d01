"""The likelihood of a sample as the log density of each row given those before it."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.statespace.flat_prior import FlatPrior, Scales, flat_prior
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace
from dsgejax.statespace.terms import Ranks, Terms, diffuse_deviance


def row_log_densities(
    system: StateSpace,
    start: Start,
    values: Float[Array, "periods series"],
    observed: Bool[np.ndarray, "periods series"],
    ranks: Ranks,
    first: StateSpace | None,
    scales: Scales,
) -> Float[Array, " periods"]:
    """The terms of `filtering.log_likelihood`, whose arguments these are, with those of the presample.

    A row that reveals part of a diffuse start has no proper density. Its term is what it adds to the diffuse
    likelihood of the rows before it. A first row with its own system has no diffuse start.
    """
    head, parts = ranks.rows, []
    if head:
        terms = sequential_filter(system, start, values[:head], observed[:head])
        prior = flat_prior(system, start, scales)
        parts.append(jnp.diff(_running_deviance(terms, ranks, prior), prepend=0.0))
        start = diffuse_deviance(terms, 0, Ranks(whole=ranks.whole), None)[1]
    if head < len(observed):
        proper = start._replace(diffuse=start.diffuse[:, :0])
        terms = sequential_filter(system, proper, values[head:], observed[head:], first)
        parts.append(terms.log_det + terms.quadratic[:, 0, 0])
    return -(jnp.concatenate(parts) + observed.sum(axis=1) * math.log(2 * math.pi)) / 2


def _running_deviance(terms: Terms, ranks: Ranks, prior: FlatPrior) -> Float[Array, " periods"]:
    """The diffuse deviance of the rows up to each one. The rows of one rank share a loop."""

    def with_rank(rank: int) -> Array:
        def up_to(last: Array) -> Array:
            seen = np.arange(ranks.rows) <= last
            part = Terms(terms.log_det * seen, terms.quadratic * seen[:, None, None], terms.end)
            return diffuse_deviance(part, 0, Ranks(whole=rank), prior)[0]

        return lax.map(up_to, np.flatnonzero(np.array(ranks.by_row) == rank))

    return jnp.concatenate([with_rank(rank) for rank in sorted(set(ranks.by_row))])
