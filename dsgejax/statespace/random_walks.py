"""Regressions whose coefficients follow random walks: the likelihood, and a simulation smoother.

    y(t) = z(t)'x(t) + e(t),    e(t) ~ N(0, noise(t))
    x(t) = x(t-1) + u(t),       u(t) ~ N(0, diag steps(t)),    x(-1) = 0

The transition is the identity and the observation a scalar, so a row costs O(k²) for k coefficients, with no
matrix product or factorisation. The first row of `steps` is the variance of the start. A zero step holds a
coefficient still, so several observations of one period are rows with no step between them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

import dsgejax.linalg  # noqa: F401 (it turns on double precision)
from dsgejax.arrays import AnyArray

_SMALL = 16
"""Up to this many coefficients, a sum of products is faster than a call of the matrix product."""


class Regression(NamedTuple):
    values: Float[AnyArray, "*batch rows"]
    """y, by row."""
    design: Float[AnyArray, "*batch rows coefficients"]
    """z, by row and coefficient."""
    noise: Float[AnyArray, "*batch rows"]
    """The variance of e, by row."""


def log_likelihood(regression: Regression, steps: Float[Array, "rows coefficients"]) -> Float[Array, ""]:
    """Of the values, with the coefficients integrated out."""
    surprises, variances, _ = _filter(regression, steps)
    return normal_log_density(surprises * variances, variances)


def simulate_walk(
    regression: Regression,
    steps: Float[Array, "rows coefficients"],
    normals: Float[Array, "rows coefficients+1"],
) -> Float[Array, "rows coefficients"]:
    """A path of x given the values, from standard normals by row: one for each coefficient, and one more.

    This is the mean correction of Durbin and Koopman (2002): a path from the prior, plus the smoothed mean
    given what that path and its noise leave of the values. Zeros for the normals give the smoothed mean.
    """
    values, design, noise = regression
    prior = _running_sum(jnp.sqrt(steps) * normals[:, :-1])
    rest = values - jnp.sum(design * prior, axis=1) - jnp.sqrt(noise) * normals[:, -1]
    surprises, _, gains = _filter(Regression(rest, design, noise), steps)

    def back(weights: Array, row: tuple[AnyArray, Array, Array]) -> tuple[Array, Array]:
        z, gain, surprise = row
        weights = weights + z * (surprise - jnp.sum(gain * weights))
        return weights, weights

    weights = lax.scan(back, jnp.zeros(design.shape[1]), (design, gains, surprises), reverse=True)[1]
    return prior + _running_sum(steps * weights)


def in_rows(
    values: Float[AnyArray, "periods series"],
    design: Float[AnyArray, "periods series *elements"],
    noise: Float[AnyArray, "periods series"],
    steps: Float[Array, "periods coefficients"],
) -> tuple[Regression, Float[Array, "periods*series coefficients"]]:
    """Independent observations by period and number, and steps by period, with a row for each observation."""
    spaced = jnp.pad(steps[:, None], ((0, 0), (0, values.shape[1] - 1), (0, 0)))
    rows = values.size, steps.shape[1]
    return Regression(values.ravel(), design.reshape(rows), noise.ravel()), spaced.reshape(rows)


def normal_log_density(
    errors: Float[AnyArray, "*shape"], variances: Float[Array, "*#shape"]
) -> Float[Array, ""]:
    return -jnp.sum(jnp.log(2 * jnp.pi * variances) + errors**2 / variances) / 2


def _filter(
    regression: Regression, steps: Float[Array, "rows coefficients"]
) -> tuple[Float[Array, " rows"], Float[Array, " rows"], Float[Array, "rows coefficients"]]:
    """The forecast errors over their variances, those variances, and the Kalman gains.

    A small loop costs by the operation, so a row is one array, and so is the state: [covariance, mean].
    """
    (values, design, noise), size = regression, steps.shape[1]
    diagonal, last = np.eye(size, size + 1), np.eye(size + 1)[size]
    # A row's update adds the next row's steps.
    rows = jnp.column_stack([design, values, jnp.roll(steps, -1, axis=0), noise])

    def update(state: Array, row: Array) -> tuple[Array, tuple[Array, Array]]:
        z = row[:size]
        reach = (z @ state if size > _SMALL else jnp.sum(state * z[:, None], axis=0)) - last * row[size]
        variance = jnp.sum(reach[:size] * z) + row[-1]
        gain = reach / variance
        return state + diagonal * row[size + 1 :] - reach[:size, None] * gain, (gain, variance)

    gains, variances = lax.scan(update, steps[0][:, None] * diagonal, rows)[1]
    return -gains[:, size], variances, gains[:, :size]


def _running_sum(rows: Float[Array, "rows coefficients"]) -> Float[Array, "rows coefficients"]:
    """On a CPU this loop is faster than `cumsum`."""
    return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros(rows.shape[1]), rows)[1]
