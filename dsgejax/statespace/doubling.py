"""The doubling filter: the exact Kalman likelihood in about log₂ T matrix steps.

Suppose that the state before a block of rows is N(x, P), for a fixed reference covariance P. Then the
state after it is N(Ax + b, P + C), and -2 times its log density is log_det + q - 2h'x + x'Jx.
A, C, J and log_det do not depend on the data, so all blocks of one length share them, and two blocks
join into one of twice the length. The true start then passes through a few long blocks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.linalg.inverse import invert, symmetric
from dsgejax.statespace.schedule import Schedule
from dsgejax.statespace.system import Start, StateSpace, kalman_gain
from dsgejax.statespace.terms import Terms, first_column, mean_columns

_SETTLED = 0.5
_MAX_SETTLING_STEPS = 64


class _Block(NamedTuple):
    a: Array
    c: Array
    j: Array
    log_det: Array


class _Rows(NamedTuple):
    """b, h and q of many blocks, one to a row."""

    b: Array
    h: Array
    q: Array


def doubling_filter(system: StateSpace, start: Start, values: Array, schedule: Schedule) -> Terms:
    """Filter rows of deviations from the mean. Missing values must be finite, and are unused."""
    patterns = schedule.patterns
    reference = _reference_covariance(system, start.covariance, None if patterns[0].all() else patterns[0])

    def one_period(observed: Array | None) -> tuple[_Block, Array, Array]:
        period = kalman_gain(system, reference, observed)
        t, z = system.transition, system.observation
        block = _Block(
            t - period.gain @ z, period.covariance - reference, z.T @ period.precision @ z, period.log_det
        )
        return block, period.gain, period.precision

    def single_rows(y: Array, gain: Array, precision: Array) -> _Rows:
        weighted = y @ precision
        return _Rows(y @ gain.T, weighted @ system.observation, jnp.sum(weighted * y, axis=-1))

    common = np.flatnonzero(schedule.pattern == 0)
    common = common[np.argsort(-schedule.level[common], kind="stable")]
    rare = np.flatnonzero(schedule.pattern)
    block, *weights = one_period(None if patterns[0].all() else jnp.asarray(patterns[0]))
    row_order = np.concatenate([schedule.first_row[i] + np.arange(2 ** schedule.level[i]) for i in common])
    leaves = single_rows(
        values if (np.diff(row_order) == 1).all() and not rare.size else values[row_order], *weights
    )
    blocks, rows = _grow_tree(block, leaves, schedule.level[common])
    if rare.size:
        which = schedule.pattern[rare] - 1
        odd, *weights = jax.vmap(one_period)(patterns[1:])
        odd_rows = jax.vmap(single_rows)(values[schedule.first_row[rare]], *(w[which] for w in weights))
        blocks, rows = _stack([blocks, odd]), _stack([rows, odd_rows])

    block_index = np.where(schedule.pattern, schedule.level.max() + schedule.pattern, schedule.level)
    row_index = np.argsort(np.concatenate([common, rare]))
    pieces = jax.tree.map(lambda x: x[block_index], blocks), jax.tree.map(lambda x: x[row_index], rows)
    state = (mean_columns(start), start.covariance - reference)
    _, (log_det, quadratic) = lax.scan(_pass_through, state, pieces)
    return Terms(log_det, quadratic, schedule.first_row)


def _reference_covariance(system: StateSpace, covariance: Array, observed: np.ndarray | None) -> Array:
    """A covariance near those that the filter will meet, from ordinary Kalman steps.

    The likelihood is the same for every reference, so this needs no derivative. But digits are lost
    in proportion to how much larger than the true covariances it is, so the steps go on until one
    of them shrinks the determinant of the forecast covariance only a little.
    """
    system, covariance = lax.stop_gradient((system, covariance))
    State = tuple[Array, Array, Array, int]

    def step(state: State) -> State:
        covariance, log_det, _, steps = state
        period = kalman_gain(system, covariance, None if observed is None else jnp.asarray(observed))
        return period.covariance, period.log_det, log_det, steps + 1

    def unsettled(state: State) -> Array:
        _, log_det, before, steps = state
        return (steps < 2) | ((jnp.abs(log_det - before) > _SETTLED) & (steps < _MAX_SETTLING_STEPS))

    return lax.while_loop(unsettled, step, (covariance, jnp.zeros(()), jnp.zeros(()), 0))[0]


def _stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *trees)


def _grow_tree(block: _Block, rows: _Rows, levels: np.ndarray) -> tuple[_Block, _Rows]:
    """The matrices of every level, and the data of blocks of the given levels, which descend."""

    def double(half: _Block, _: None) -> tuple[_Block, tuple[_Block, Array, Array]]:
        """With M = (I + CJ)⁻¹: A ← AMA, C ← AMCA' + C, J ← A'M'JA + J."""
        a, c, j, log_det = half
        m, log_det_join = invert(jnp.eye(len(a)) + c @ j)
        ma, mc = m @ a, m @ c
        whole = _Block(a @ ma, a @ mc @ a.T + c, a.T @ (j @ ma) + j, 2 * log_det + log_det_join)
        return whole, (half, ma, mc)

    depth = int(levels[0])
    top, (lower, ma, mc) = lax.scan(double, block, length=depth)
    finished = []
    for level in range(depth):
        growing = int(np.sum(2 ** (levels[levels > level] - level)))
        if growing < len(rows.q):
            finished.append(jax.tree.map(lambda x, n=growing: x[n:], rows))
        pairs = jax.tree.map(lambda x, n=growing: x[:n].reshape(n // 2, 2, *x.shape[1:]), rows)
        rows = _join_rows(pairs, lower.a[level], lower.j[level], ma[level], mc[level])
    return _stack([lower, jax.tree.map(lambda x: x[None], top)]), _stack([rows, *reversed(finished)])


def _join_rows(pairs: _Rows, a: Array, j: Array, ma: Array, mc: Array) -> _Rows:
    """With r = h₂ - Jb₁: b = A(b₁ + MCr) + b₂, h = A'M'r + h₁, q = q₁ + q₂ - (h₂ + r)'b₁ - r'MCr."""
    (b1, b2), (h1, h2) = jnp.unstack(pairs.b, axis=1), jnp.unstack(pairs.h, axis=1)
    r = h2 - b1 @ j
    revision = r @ mc
    q = pairs.q.sum(axis=1) - jnp.sum((h2 + r) * b1 + r * revision, axis=1)
    return _Rows((b1 + revision) @ a.T + b2, r @ ma + h1, q)


def _pass_through(
    state: tuple[Array, Array], piece: tuple[_Block, _Rows]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """Carry the state N(mean, P + excess) through a block, and give the block's density."""
    mean, excess = state
    (a, c, j, log_det), rows = piece
    b, h = first_column(rows.b, mean.shape[1]), first_column(rows.h, mean.shape[1])
    m, log_det_join = invert(jnp.eye(len(a)) + excess @ j)
    posterior = m @ excess
    r = h - j @ mean
    revision = posterior @ r
    quadratic = symmetric(-(h + r).T @ mean - r.T @ revision).at[0, 0].add(rows.q)
    return (a @ (mean + revision) + b, a @ posterior @ a.T + c), (log_det + log_det_join, quadratic)
