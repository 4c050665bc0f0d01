"""One sweep of the Gibbs sampler, for one chain: coefficients, relations, and then volatilities.

The coefficients are drawn an equation at a time, in O(n m²) a period where the whole state takes O(n³m²).
Those of one equation enter every later structural equation too, so the draw conditions on the residuals of
all the others (Carriero, Chan, Clark and Marcellino 2022). Correlated residuals would make that slow to mix,
so the levels of all the paths are then drawn together; for constant coefficients that is the whole draw.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from dsgejax.arrays import AnyArray
from dsgejax.backend.lapack import one_at_a_time
from dsgejax.statespace.random_walks import Regression, simulate_walk
from dsgejax.var.tvp import volatility
from dsgejax.var.tvp.model import (
    Blocks,
    State,
    TvpModel,
    Walk,
    WalkPrior,
    normal_equations,
    residual_precision,
    residuals_of,
    shocks_of,
    steps_of,
)
from dsgejax.var.tvp.noise import Noise, Variates
from dsgejax.var.tvp.variances import update_variances


def sweep(noise: Noise, state: State, model: TvpModel) -> tuple[State, Float[Array, ""]]:
    """The next state, and the mean probability of accepting the mixture's paths."""
    coefficients, relations, logs = state
    variances = jnp.exp(logs.path[..., 0])
    if model.regressors.size:
        precision = residual_precision(relations.path, variances)
        coefficients = lax.cond(
            jnp.any(model.prior.coefficients.scale > 0),
            lambda: _by_equation(model, coefficients, precision, noise),
            lambda: coefficients,
        )
        coefficients = _shift_levels(model, coefficients, precision, noise.levels)
    residuals = residuals_of(model, coefficients.path)
    if len(residuals) > 1:
        earlier = jnp.broadcast_to(-residuals[:-1].T, relations.path.shape)
        relations = jax.vmap(_draw_walk)(
            Regression(residuals[1:], earlier, variances[1:]),
            relations.variance,
            model.prior.relations,
            noise.paths.relations,
            noise.variances.relations,
        )
    squares, prior = shocks_of(residuals, relations.path) ** 2, model.prior.volatility
    logs, accepted = jax.vmap(volatility.draw_path)(
        squares, logs, prior, noise.paths.volatility, noise.components, noise.ladders
    )
    logs = jax.vmap(volatility.shift_level)(squares, logs, prior, noise.shifts)
    logs = jax.vmap(volatility.draw_variance)(squares, logs, prior, noise.variances.volatility)
    return Blocks(coefficients, relations, logs), accepted.mean()


def conditional_moments(
    precision: Float[Array, "series series periods"],
    residuals: Float[Array, "series periods"],
    equation: Int[Array, ""],
) -> tuple[Float[Array, " periods"], Float[Array, " periods"]]:
    """The mean and variance of one equation's residual, from their precision by row, column and period."""
    row = precision[equation]
    return residuals[equation] - jnp.sum(row * residuals, axis=0) / row[equation], 1 / row[equation]


def _by_equation(
    model: TvpModel, walk: Walk, precision: Float[Array, "series series periods"], noise: Noise
) -> Walk:
    Equation = tuple[Array, AnyArray, AnyArray, WalkPrior, Array, Variates]

    def draw(residuals: Array, own: Equation) -> tuple[Array, Walk]:
        equation, values, steps, prior, normals, variates = own
        mean, variance = conditional_moments(precision, residuals, equation)
        new = _draw_walk(
            Regression(values - mean, model.regressors, variance), steps, prior, normals, variates
        )
        return residuals.at[equation].set(values - jnp.sum(new.path * model.regressors, axis=1)), new

    each = walk.variance, model.prior.coefficients, noise.paths.coefficients, noise.variances.coefficients
    equations: Equation = (jnp.arange(len(precision)), model.values, *each)
    return lax.scan(draw, residuals_of(model, walk.path), equations)[1]


def _draw_walk(
    regression: Regression,
    variance: Float[AnyArray, " coefficients"],
    prior: WalkPrior,
    normals: Float[Array, "rows coefficients+1"],
    variates: Variates,
) -> Walk:
    """One equation's path, and then its variances."""
    values, design, noise = regression
    path = simulate_walk(regression, steps_of(prior.start, variance, len(values)), normals)
    swings = design * (path - path.mean(axis=0))
    weighted = swings.T / noise
    gram, slope = weighted @ swings, weighted @ (values - jnp.sum(design * path, axis=1))

    def log_likelihood(stretch: Array) -> Array:
        return jnp.sum((stretch - 1) * (slope - jnp.sum(gram * (stretch - 1), axis=1) / 2))

    return update_variances(Walk(path, variance), prior, log_likelihood, jnp.diagonal(gram), variates)


def _shift_levels(
    model: TvpModel,
    walk: Walk,
    precision: Float[Array, "series series periods"],
    normals: Float[Array, "series regressors"],
) -> Walk:
    """Given their steps, the starts of all the coefficients are those of a generalised regression."""
    start = model.prior.coefficients.start
    gram, slope = normal_equations(model, precision, residuals_of(model, walk.path))
    system = jnp.vstack([gram, slope - (walk.path[:, 0] / start).ravel(), normals.ravel()])
    return Walk(walk.path + _gaussian(system).reshape(start.shape)[:, None], walk.variance)


@one_at_a_time
def _gaussian(system: Float[Array, "_ size"]) -> Float[Array, " size"]:
    """A draw of N(P⁻¹b, P⁻¹), from the rows of P, then b, then standard normals."""
    factor = lax.linalg.cholesky(system[:-2], symmetrize_input=False)
    half = jax.scipy.linalg.solve_triangular(factor, system[-2], lower=True)
    return jax.scipy.linalg.solve_triangular(factor, half + system[-1], lower=True, trans=1)
