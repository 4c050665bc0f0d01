"""The inversion filter: the exact likelihood of a model with as many shocks as observed series.

Given the state before the first row, such a model's data reveal every shock, through the fixed recursion

    w = W(y - Zs₋)    s = Ts₋ + SW'w    where W'W = H⁻¹.

The shocks w are linear in that first state, so one regression at the end integrates it out, and no
covariance is carried from row to row. The recursion may have unit roots, as when a stationary series is
observed in differences. At a point where it explodes, the sequential filter gives the same density.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from dsgejax.backend.conditional import lazy_cond
from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import invert
from dsgejax.statespace.sequential import sequential_filter
from dsgejax.statespace.system import Start, StateSpace

_UNREVEALED = 1e-11
"""The share of a state's innovation variance that the data may seem not to reveal, through rounding."""
_MOST_AMPLIFICATION = 1e7
"""Of rounding errors, by the regression: the first state's variances times the information on them."""

_Sample = tuple[StateSpace, Start, Float[Array, "periods series"]]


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


class _Prepared(NamedTuple):
    """What does not depend on the data."""

    step: _Recursion
    """For four rows at a time."""
    information: Float[Array, "states states"]
    """J, of the whole sample on the first state."""
    log_det: Float[Array, ""]
    """Of H."""
    revealed: Float[Array, " states"]
    """How much of each state's innovation variance the data reveal."""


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
    revealed = np.all(np.diagonal(q - gain @ s.T) <= _UNREVEALED * np.diagonal(q))
    return bool(revealed and np.abs(np.linalg.eigvals(t - gain @ z)).max() < 1.001)


@jax.custom_jvp
def inversion_deviance(sample: _Sample) -> Float[Array, ""]:
    """-2 log density of complete rows of deviations from the mean, without its 2π."""
    system, _, values = sample
    deviance, unsound, _ = _regress(sample, _prepare(system, len(values)))
    return lazy_cond(_filter, sample, unsound, deviance)


@inversion_deviance.defjvp
def _derivative(primals: tuple[_Sample], tangents: tuple[_Sample]) -> tuple[Array, Any]:
    """Gradients are replaced along with values, so that a recursion that overflowed leaves no trace."""
    unsound, result = _with_gradient(*primals)
    deviance, slopes = lazy_cond(jax.value_and_grad(_filter), *primals, unsound, result)
    terms = jax.tree.map(lambda slope, change: jnp.sum(slope * change), slopes, *tangents)
    return deviance, sum(jax.tree.leaves(terms))


def _filter(sample: _Sample) -> Float[Array, ""]:
    terms = sequential_filter(*sample, np.ones(sample[2].shape, bool))
    return terms.log_det.sum() + terms.quadratic[:, 0, 0].sum()


def _prepare(system: StateSpace, rows: int) -> _Prepared:
    _, whitener, log_det = cholesky(system.observation_covariance)
    gain, loading = system.cross_covariance @ whitener.T, -whitener @ system.observation
    step = _Recursion(system.transition + gain @ loading, gain @ whitener, loading, whitener).twice().twice()

    # J = Σ A'ᵏ C'C Aᵏ over the whole blocks and what is left, by the binary digits of their count.
    count, rest = divmod(rows * len(whitener), len(step.d))
    power, part, information = step.a, step.c.T @ step.c, step.c[:rest].T @ step.c[:rest]
    while count:
        count, odd = divmod(count, 2)
        if odd:
            information = part + power.T @ information @ power
        part, power = part + power.T @ part @ power, power @ power
    return _Prepared(step, information, log_det, jnp.sum(gain**2, axis=1))


def _regress(
    sample: _Sample, prepared: _Prepared
) -> tuple[Float[Array, ""], Bool[Array, ""], tuple[Float[Array, "states states"], Float[Array, " states"]]]:
    """The deviance; whether it is unsound; and (I + PJ)⁻¹, with the score at the smoothed first state."""
    (system, (mean, covariance, _), values), (step, information, log_det, revealed) = sample, prepared
    _, shocks = _forward(step, mean, values)
    score, _ = _backward(step, shocks)
    inverse, log_det_start = invert(jnp.eye(len(mean)) + covariance @ information)
    smoothed = score @ inverse
    smoothed += (score - smoothed - information @ (covariance @ smoothed)) @ inverse  # refined once
    shift = covariance @ smoothed
    # This form is at its least at the right shift, so what error is left in that enters only squared.
    squares = jnp.sum(shocks**2) + shift @ (information @ shift + smoothed - 2 * score)
    deviance = len(values) * log_det + log_det_start + squares

    variances = jnp.diagonal(system.state_covariance)
    sound = jnp.all(variances - revealed <= _UNREVEALED * variances)
    sound &= jnp.diagonal(covariance) @ jnp.diagonal(information) < _MOST_AMPLIFICATION
    return deviance, jnp.isfinite(covariance).all() & ~sound, (inverse, smoothed)


def _with_gradient(sample: _Sample) -> tuple[Bool[Array, ""], tuple[Float[Array, ""], _Sample]]:
    """The sum of squares is at its least at the smoothed first state, so that state may be held fixed."""
    system, start, values = sample
    prepared, pull_back = jax.vjp(lambda system: _prepare(system, len(values)), system)
    deviance, unsound, (inverse, score) = _regress(sample, prepared)
    step, blocks = prepared.step, _in_blocks(values, prepared.step)
    states, shocks = _forward(step, start.mean - start.covariance @ score, values)
    on_next, on_shocks = 2 * _backward(step, shocks)[1].T, 2 * shocks.T
    on_step = _Recursion(on_next @ states, on_next @ blocks, on_shocks @ states, on_shocks @ blocks)
    on_prepared = _Prepared(
        step=on_step,
        information=inverse @ start.covariance,
        log_det=jnp.float64(len(values)),
        revealed=0 * score,
    )
    on_start = Start(2 * score, prepared.information @ inverse - jnp.outer(score, score), start.diffuse)
    on_values = (on_next.T @ step.b + on_shocks.T @ step.d).ravel()[: values.size].reshape(values.shape)
    return unsound, (deviance, (pull_back(on_prepared)[0], on_start, on_values))


def _in_blocks(values: Float[Array, "periods series"], step: _Recursion) -> Float[Array, "blocks width"]:
    width = len(step.d)
    return jnp.pad(values.ravel(), (0, -values.size % width)).reshape(-1, width)


def _forward(
    step: _Recursion, first: Float[Array, " states"], values: Float[Array, "periods series"]
) -> tuple[Float[Array, "blocks states"], Float[Array, "blocks width"]]:
    """The state before each block of rows, and the block's shocks."""
    blocks = _in_blocks(values, step)
    states = lax.scan(lambda state, push: (step.a @ state + push, state), first, blocks @ step.b.T)[1]
    inside = (np.arange(blocks.size) < values.size).reshape(blocks.shape)
    return states, (states @ step.c.T + blocks @ step.d.T) * inside


def _backward(
    step: _Recursion, shocks: Float[Array, "blocks width"]
) -> tuple[Float[Array, " states"], Float[Array, "blocks states"]]:
    """Half the slope of the sum of squares, in the first state and in that after each block."""
    end = jnp.zeros(len(step.a))
    return lax.scan(lambda later, pull: (later @ step.a + pull, later), end, shocks @ step.c, reverse=True)
