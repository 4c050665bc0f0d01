"""The Kalman filter one row at a time, with its gradient by the smoother's recursion.

The state's mean a is a border of its covariance P, in M = [[P, a], [a', ·]], so that the same products move
both. With the loading G bordered by a one, a row's joint moments are V = GMG' plus those of the noise, and
the next M is their Schur complement.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.backend.arguments import variable_count
from dsgejax.backend.selection import read, write
from dsgejax.linalg.inverse import symmetric
from dsgejax.statespace.observed import ObservedSystem, condition

Gradient = Callable[[Float[Array, " states"], Float[Array, "states states"]], ObservedSystem]
"""That of the deviance plus what comes after it, given the latter's slopes in the last mean and variance."""


def stepwise_deviance(
    model: ObservedSystem, observed: Bool[np.ndarray, "periods series"], presample: int
) -> tuple[Float[Array, ""], ObservedSystem, Gradient]:
    """-2 log density of the rows after the presample, without its 2π, and the model from their end on."""
    (room, series), size, rows = model.values.shape, len(model.mean), variable_count(len(observed))
    seen = jnp.asarray(np.pad(observed, ((0, room - len(observed)), (0, 0))))
    corner = np.outer(*(np.arange(k + 1) == k for k in (len(model.loading), size)))
    loading = jnp.pad(model.loading, (0, 1)) + corner
    transposed, border = loading.T, corner[-1]

    def forward(t: Array, carry: tuple[Array, Array, list[Array]]) -> tuple[Array, Array, list[Array]]:
        moments, deviance, kept = carry
        noise = model.covariance if model.first is None else jnp.where(t == 0, model.first, model.covariance)
        # Only the last column takes the row, since only the series' rows of V are read beside it.
        column = jnp.pad(-read(model.values, t), (0, size))[:, None]
        loaded = loading @ moments
        joint = loaded @ transposed + jnp.pad(jnp.hstack([noise, column]), ((0, 1), (0, 0)))
        whitener, log_det, weights, moments = condition(joint, read(seen, t))
        deviance += jnp.where(t >= presample, log_det + jnp.sum(weights[:, -1] ** 2), 0.0)
        new = loaded, whitener, weights
        return moments, deviance, [write(*pair, t) for pair in zip(kept, new, strict=True)]

    shapes = loading.shape, (series, series), (series, size + 1)
    start = _bordered(model.mean, model.variance), jnp.zeros(()), [jnp.zeros((room, *x)) for x in shapes]
    end, deviance, kept = lax.fori_loop(0, rows, forward, start)

    def backward(done: Array, slopes: list[Array]) -> list[Array]:
        t, (on_moments, on_loading, on_noise, _, on_values) = rows - 1 - done, slopes
        loaded, whitener, weights = (read(each, t) for each in kept)
        counted, back = (t >= presample).astype(float), whitener.T
        # What rounding leaves of asymmetry would otherwise grow from row to row.
        on_moments = jnp.where(np.outer(border, border), -counted, symmetric(on_moments))
        gain = back @ weights
        on_cross = -gain @ on_moments
        on_forecast = counted * (back @ whitener) - on_cross @ gain.T
        on_joint = jnp.block([[on_forecast, on_cross], [on_cross.T, on_moments]])
        on_loading += on_joint @ loaded
        on_values = write(on_values, -2 * on_cross[:, -1], t)
        return [transposed @ (on_joint @ loading), on_loading, on_noise + on_joint, on_joint, on_values]

    def gradient(on_mean: Array, on_variance: Array) -> ObservedSystem:
        square, last = (
            jnp.zeros((len(loading),) * 2),
            _bordered(on_mean / 2, on_variance),
        )
        slopes = [last, jnp.zeros(loading.shape), square, square, jnp.zeros((room, series))]
        *matrices, on_values = lax.fori_loop(0, rows, backward, slopes)
        on_variance, on_loading, on_noise, on_first = jax.tree.map(lambda x: x[:-1, :-1], matrices)
        found = ObservedSystem(2 * on_loading, on_noise, 2 * matrices[0][:-1, -1], on_variance, on_values)
        return (
            found if model.first is None else found._replace(covariance=on_noise - on_first, first=on_first)
        )

    return deviance, model._replace(mean=end[:-1, -1], variance=end[:-1, :-1], first=None), gradient


def _bordered(mean: Array, variance: Array) -> Array:
    return jnp.block([[variance, mean[:, None]], [mean, jnp.zeros(1)]])
