"""The inversion filter: the exact likelihood of a model with as many shocks as observed series.

Given the state before the first row, such a model's data reveal every shock, through the fixed recursion

    w = W(y - Zs₋)    s = Ts₋ + SW'w    where W'W = H⁻¹.

The shocks w are linear in that first state, so one regression at the end integrates it out, and no
covariance is carried from row to row. The recursion may have unit roots, as when a stationary series is
observed in differences. At a point where it explodes, the result is marked as unsound.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.backend.arguments import variable_count
from dsgejax.backend.selection import read, write
from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import invert
from dsgejax.statespace.observed import ObservedSystem
from dsgejax.statespace.system import StateSpace

UNREVEALED = 1e-11
"""The share of a state's innovation variance that the data may seem not to reveal, through rounding."""
_MOST_AMPLIFICATION = 1e7
"""Of rounding errors, by the regression: the first state's variances times the information on them."""
_AT_ONCE = 4
"""The rows that the recursion takes in one step."""


class _Recursion(NamedTuple):
    """s = A s₋ + B y and w = C s₋ + D y, where y and w may stack several periods."""

    a: Float[Array, "states states"]
    b: Float[Array, "states width"]
    c: Float[Array, "width states"]
    d: Float[Array, "width width"]

    def twice(self) -> "_Recursion":
        a, b, c, d = self
        both = jnp.block([[d, jnp.zeros_like(d)], [c @ b, d]])
        return _Recursion(a @ a, jnp.hstack([a @ b, b]), jnp.vstack([c, c @ a]), both)


def is_invertible(system: StateSpace) -> bool:
    """Whether the data reveal the shocks of concrete matrices, by a recursion that does not explode."""
    t, z, q, s, h = map(np.asarray, system)
    if not (len(t) and np.isfinite(h).all() and np.all(np.diagonal(h) > 0)):
        return False
    spread = np.sqrt(np.diagonal(h))
    z, s, h = z / spread[:, None], s / spread, h / np.outer(spread, spread)
    # A series that only rounding error moves on impact would need a huge loading on the states.
    if np.linalg.matrix_rank(h) < len(h) or not np.all(z**2 @ np.diagonal(q) < 1e15):
        return False
    gain = np.linalg.solve(h, s.T).T
    revealed = np.all(np.diagonal(q - gain @ s.T) <= UNREVEALED * np.diagonal(q))
    return bool(revealed and np.abs(np.linalg.eigvals(t - gain @ z)).max() < 1.001)


def inversion_deviance(
    model: ObservedSystem, first: int, end: int
) -> tuple[Float[Array, ""], Bool[Array, ""], Callable[[], ObservedSystem]]:
    """-2 log density of those rows, without its 2π; whether it is sound; and the way to its gradient."""
    (room, series), size, rows = model.values.shape, len(model.mean), variable_count(end - first)
    recursion: Callable[..., tuple[Any, Array]] = partial(_recursion, series=series)
    found: Any = jax.vjp(recursion, model.loading, model.covariance, has_aux=True)
    (step, (a, one), log_det), pull_back, revealed = found
    information, information_slopes = _information(a, one, end - first, room)
    blocks = jnp.pad(model.values[first:], ((0, first), (0, 0))).reshape(room // _AT_ONCE, -1)
    inside = jnp.arange(blocks.size).reshape(blocks.shape) < rows * series
    steps = (rows + _AT_ONCE - 1) // _AT_ONCE
    pushes, direct = blocks @ step.b.T, blocks @ step.d.T

    def run(start: Array) -> tuple[Array, Array, Array, Array]:
        """The state before each block and its shocks; half the slope of their squares in the states."""

        def forward(k: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            return step.a @ carry[0] + read(pushes, k), write(carry[1], carry[0], k)

        def backward(done: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            k = steps - 1 - done
            return carry[0] @ step.a + read(pulls, k), write(carry[1], carry[0], k)

        _, states = lax.fori_loop(0, steps, forward, (start, jnp.zeros_like(pushes)))
        shocks = jnp.where(inside, states @ step.c.T + direct, 0.0)
        pulls = shocks @ step.c
        score, later = lax.fori_loop(0, steps, backward, (jnp.zeros(size), jnp.zeros_like(pushes)))
        return states, shocks, score, later

    _, shocks, score, _ = run(model.mean)
    inverse, log_det_start = invert(np.eye(size) + model.variance @ information)
    smoothed = score @ inverse
    smoothed += (score - smoothed - information @ (model.variance @ smoothed)) @ inverse  # refined once
    shift = model.variance @ smoothed
    # This form is at its least at the right shift, so what error is left in that enters only squared.
    squares = jnp.sum(shocks**2) + shift @ (information @ shift + smoothed - 2 * score)
    variances = jnp.diagonal(model.covariance)[series:]
    sound = jnp.all(variances - revealed <= UNREVEALED * variances)
    sound &= jnp.sum(np.eye(size) * model.variance * information) < _MOST_AMPLIFICATION

    def gradient() -> ObservedSystem:
        """The sum of squares is at its least at the smoothed first state, so that state may be held fixed."""
        states, shocks, _, later = run(model.mean - shift)
        on_results = 2 * jnp.hstack([later, shocks])
        upper, lower = jnp.split(on_results.T @ jnp.hstack([states, blocks]), [size])
        on_step = _Recursion(*jnp.split(upper, [size], 1), *jnp.split(lower, [size], 1))
        on_loading, on_covariance = pull_back(
            (on_step, information_slopes(inverse @ model.variance), rows.astype(float))
        )
        on_values = (on_results @ jnp.vstack([step.b, step.d])).reshape(room, series)
        on_values = jnp.pad(on_values[: room - first], ((first, 0), (0, 0)))
        on_variance = information @ inverse - jnp.outer(smoothed, smoothed)
        return ObservedSystem(on_loading, on_covariance, 2 * smoothed, on_variance, on_values)

    return rows * log_det + log_det_start + squares, sound, gradient


def _recursion(
    loading: Array, covariance: Array, series: int
) -> tuple[tuple[_Recursion, tuple[Array, Array], Array], Array]:
    """For four rows; A and C'C of one; log det H; and how much of each state's innovation the data reveal."""
    _, whitener, log_det = cholesky(covariance[:series, :series])
    gain, c = covariance[series:, :series] @ whitener.T, -whitener @ loading[:series]
    one = _Recursion(loading[series:] + gain @ c, gain @ whitener, c, whitener)
    return (one.twice().twice(), (one.a, c.T @ c), log_det), jnp.sum(gain**2, axis=1)


def _information(
    a: Array, one: Array, rows: int, room: int
) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
    """J = Σ A'ᵏ C'C Aᵏ over the rows, and the way from its slope to those of A and C'C.

    By the binary digits of their number, each step either doubles the rows so far or adds one.
    """
    moves = [move for digit in f"{rows:b}"[1:] for move in (True, False)[: 1 + int(digit)]]
    most, count = 2 * room.bit_length(), variable_count(len(moves))
    doubles = jnp.asarray(np.pad(np.array(moves, bool), (0, most - len(moves))))

    def forward(k: Array, state: list[Array]) -> list[Array]:
        power, total, powers, products = state
        other, more = (jnp.where(read(doubles, k), *pair) for pair in ((power, a), (total, one)))
        product = more @ power
        return [
            other @ power,
            total + power.T @ product,
            write(powers, power, k),
            write(products, product, k),
        ]

    _, information, powers, products = lax.fori_loop(
        0, count, forward, [a, one, *jnp.zeros((2, most, *a.shape))]
    )

    def backward(done: Array, state: list[Array]) -> list[Array]:
        k, (on_power, on_total, on_a, on_one) = count - 1 - done, state
        power, double = read(powers, k), read(doubles, k)
        on_other, on_more = jnp.split(jnp.vstack([on_power, power @ on_total]) @ power.T, 2)
        on_power = 2 * read(products, k) @ on_total + jnp.where(double, power, a).T @ on_power
        on_power, on_total = on_power + double * on_other, on_total + double * on_more
        return [on_power, on_total, on_a + ~double * on_other, on_one + ~double * on_more]

    def slopes(on_information: Array) -> tuple[Array, Array]:
        zeros = jnp.zeros_like(a)
        on_power, on_total, on_a, on_one = lax.fori_loop(
            0, count, backward, [zeros, on_information, zeros, zeros]
        )
        return on_power + on_a, on_total + on_one

    return information, slopes
