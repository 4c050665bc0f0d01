"""The time-varying VAR as arrays, for standardised data.

    y(t) = B(t) x(t) + e(t),    A(t) e(t) = u(t),    u_i(t) ~ N(0, exp h_i(t))

x holds any constant and the lags, and A is lower triangular with a unit diagonal. The elements of B, the free
ones of A and those of h are three blocks of independent random walks. Each block is an array by equation,
period and element. The variants differ only in the values of the prior, so they share one compilation.
"""

from typing import Generic, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.statespace.random_walks import normal_log_density

T = TypeVar("T")


class Blocks(NamedTuple, Generic[T]):
    coefficients: T
    """B: n equations of m elements."""
    relations: T
    """A without its first row and last column: n - 1 equations of n - 1, zero beyond the triangle."""
    volatility: T
    """h: n equations of one element."""


class WalkPrior(NamedTuple):
    """By equation and element: a walk starts at N(0, start), and its steps' variance is IG(shape, scale)."""

    start: Float[AnyArray, "... _elements"]
    shape: Float[AnyArray, "... _elements"]
    scale: Float[AnyArray, "... _elements"]
    """Zero for an element that does not move."""


class Walk(NamedTuple):
    path: Float[AnyArray, "... periods _elements"]
    variance: Float[AnyArray, "... _elements"]
    """Of the steps, by equation and element."""


class TvpModel(NamedTuple):
    values: Float[AnyArray, "series periods"]
    """y, by series and period."""
    regressors: Float[AnyArray, "periods regressors"]
    """x, by period and regressor."""
    prior: Blocks[WalkPrior]


State = Blocks[Walk]


def steps_of(
    start: Float[AnyArray, " elements"],
    variance: Float[AnyArray, " elements"] | Float[Array, ""],
    periods: int,
) -> Float[Array, "periods elements"]:
    """For one equation, the variances of a walk's start and of its steps, by period and element."""
    return jnp.where(jnp.arange(periods)[:, None] == 0, start, variance)


def residuals_of(
    model: TvpModel, coefficients: Float[AnyArray, "series periods regressors"]
) -> Float[Array, "series periods"]:
    """e, by series and period."""
    return jnp.subtract(model.values, jnp.sum(coefficients * model.regressors, axis=-1))


def contemporaneous(
    relations: Float[AnyArray, "earlier periods earlier"],
) -> Float[Array, "earlier+1 periods earlier+1"]:
    """A, by row, period and column."""
    return jnp.pad(relations, ((1, 0), (0, 0), (0, 1))) + jnp.eye(len(relations) + 1)[:, None]


def shocks_of(
    residuals: Float[AnyArray, "series periods"], relations: Float[AnyArray, "series-1 periods series-1"]
) -> Float[Array, "series periods"]:
    """u, by series and period."""
    return jnp.sum(contemporaneous(relations) * residuals.T, axis=-1)


def residual_precision(
    relations: Float[AnyArray, "earlier periods earlier"], variances: Float[Array, "series periods"]
) -> Float[Array, "series series periods"]:
    """A' diag(1 / variances) A, by row, column and period."""
    matrix = contemporaneous(relations).transpose(0, 2, 1)
    return jnp.sum((matrix / variances[:, None])[:, :, None] * matrix[:, None], axis=0)


def normal_equations(
    model: TvpModel,
    precision: Float[Array, "series series periods"],
    residuals: Float[AnyArray, "series periods"],
) -> tuple[Float[Array, "series*regressors series*regressors"], Float[Array, " series*regressors"]]:
    """P and b of the regression of the residuals on x with constant coefficients; P includes the prior's."""
    x, start = model.regressors, model.prior.coefficients.start.ravel()
    gram = jnp.einsum("ijt,tkl->ikjl", precision, x[:, :, None] * x[:, None]).reshape(len(start), len(start))
    return gram + jnp.diag(1 / start), (jnp.sum(precision * residuals, axis=1) @ x).ravel()


def conditional_log_likelihood(model: TvpModel, state: State) -> Float[Array, ""]:
    """Given all the paths."""
    shocks = shocks_of(residuals_of(model, state.coefficients.path), state.relations.path)
    return normal_log_density(shocks, jnp.exp(state.volatility.path[..., 0]))
