"""The doubling filter: the exact Kalman likelihood in about log₂ T matrix steps.

Single periods join in pairs, level by level, into a few long blocks (see `blocks`), and the state passes
through those. The gradient goes back down the same tree, as a smoother, at about the cost of going up.
"""

from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from dsgejax.arrays import AnyArray
from dsgejax.statespace import blocks
from dsgejax.statespace.blocks import Block, Filtered, Joint, Rows
from dsgejax.statespace.schedule import Schedule
from dsgejax.statespace.system import Start, StateSpace, kalman_gain

_SETTLED = 0.5
_MAX_SETTLING_STEPS = 64
Tree = TypeVar("Tree")


class _Periods(NamedTuple):
    """A block of one period for each pattern, b and h of each row in the schedule's order, and the start."""

    kinds: Block
    rows: Rows
    mean: Float[Array, " states"]
    excess: Float[Array, "states states"]


class _Tree(NamedTuple):
    joints: Joint
    kept: list[Rows]
    pieces: tuple[Block, Rows]
    filtered: Filtered


def doubling_deviance(
    system: StateSpace, start: Start, values: Float[Array, "periods series"], schedule: Schedule
) -> Float[Array, ""]:
    """-2 log density of rows of deviations from the mean, without its 2π. Missing values must be finite."""
    masks = [None if pattern.all() else pattern for pattern in schedule.patterns]
    common, rare = jnp.split(_take(values, schedule.row_order), [schedule.counts[0]])
    centre, reference = _reference(system, start, common[len(common) // 2], masks[0])
    level, drift = system.observation @ centre, system.transition @ centre - centre

    def one_period(observed: AnyArray | None) -> tuple[Block, Array, Array, Array]:
        whitener, log_det, gain, covariance = kalman_gain(system, reference, observed)
        z = whitener @ system.observation
        return (
            Block(system.transition - gain @ z, covariance - reference, z.T @ z, log_det),
            whitener,
            gain,
            z,
        )

    def single_rows(y: Array, whitener: Array, gain: Array, z: Array) -> tuple[Rows, Array]:
        whitened = (y - level) @ whitener.T
        return Rows(whitened @ gain.T + drift, whitened @ z), jnp.sum(whitened**2)

    kind, *weights = one_period(masks[0])
    kinds, (rows, squares) = _single(kind), single_rows(common, *weights)
    if len(rare):
        others, *weights = jax.vmap(one_period)(schedule.patterns[1:])
        which = schedule.pattern[schedule.pattern > 0] - 1
        other_rows, other_squares = jax.vmap(single_rows)(rare, *(each[which] for each in weights))
        kinds, rows, squares = _stack(kinds, others), _stack(rows, other_rows), squares + other_squares.sum()
    return squares + _deviance(
        schedule, _Periods(kinds, rows, start.mean - centre, start.covariance - reference)
    )


def _reference(
    system: StateSpace,
    start: Start,
    typical: Float[Array, " series"],
    observed: Bool[np.ndarray, " series"] | None,
) -> tuple[Float[Array, " states"], Float[Array, "states states"]]:
    """A mean and a covariance near those that the filter will meet, from Kalman steps on a typical row.

    The likelihood is the same for every reference, so this needs no derivative. But digits are lost if
    the states are many forecast errors away from the mean, or if the covariance is much larger than
    theirs. So the steps go on until one changes the determinant of the forecast covariance only a little.
    """
    system, start, typical = lax.stop_gradient((system, start, typical))
    State = tuple[Array, Array, Array, Array, int]

    def step(state: State) -> State:
        mean, covariance, log_det, _, steps = state
        period = kalman_gain(system, covariance, observed)
        mean = system.transition @ mean + period.gain @ (
            period.whitener @ (typical - system.observation @ mean)
        )
        return mean, period.covariance, period.log_det, log_det, steps + 1

    def unsettled(state: State) -> Array:
        *_, log_det, before, steps = state
        return (steps < 2) | ((jnp.abs(log_det - before) > _SETTLED) & (steps < _MAX_SETTLING_STEPS))

    return lax.while_loop(unsettled, step, (start.mean, start.covariance, jnp.zeros(()), jnp.zeros(()), 0))[
        :2
    ]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _deviance(schedule: Schedule, periods: _Periods) -> Float[Array, ""]:
    return _up_sweep(schedule, periods)[0]


@_deviance.defjvp
def _deviance_derivative(
    schedule: Schedule, primals: tuple[_Periods], tangents: tuple[_Periods]
) -> tuple[Array, Any]:
    """The gradient is itself differentiable, so forward mode and second derivatives work too."""
    deviance, tree = _up_sweep(schedule, *primals)
    terms = jax.tree.map(
        lambda slope, change: jnp.sum(slope * change), _down_sweep(schedule, tree), *tangents
    )
    return deviance, sum(jax.tree.leaves(terms))


def _up_sweep(schedule: Schedule, periods: _Periods) -> tuple[Float[Array, ""], _Tree]:
    top, joints = lax.scan(lambda half, _: blocks.join(half), _cut(periods.kinds, 0), length=schedule.depth)
    rows, deviance, finished, kept = periods.rows, jnp.zeros(()), [], []
    for level in range(schedule.depth):
        growing = 2 * schedule.counts[level + 1]
        finished.append(_cut(rows, slice(growing, None)))
        rows, change, between = blocks.join_rows(_cut(rows, slice(growing)), _cut(joints, level))
        deviance += change
        kept.append(between)
    table = _stack(joints.half, _single(top), _cut(periods.kinds, slice(1, None)))
    pieces: tuple[Block, Rows] = (
        _take(table, schedule.table_index),
        _take(_stack(rows, *finished[::-1]), np.argsort(schedule.block_order)),
    )
    start: tuple[Array, Array] = periods.mean, periods.excess
    deviances, filtered = lax.scan(blocks.filter_block, start, pieces)[1]
    return deviance + deviances.sum(), _Tree(joints, kept, pieces, filtered)


def _down_sweep(schedule: Schedule, tree: _Tree) -> _Periods:
    """The gradient of the deviance."""
    size, depth = tree.filtered.mean.shape[1], schedule.depth
    end = jnp.zeros(size), jnp.zeros((size, size))
    (first, variance), (ends, moments) = lax.scan(
        blocks.smooth_block, end, (*tree.pieces, tree.filtered), reverse=True
    )
    entries = np.arange(depth + len(schedule.patterns))
    moments = _sum_by(entries[:, None] == schedule.table_index, moments)

    def split(whole: Array, level: tuple[Joint, AnyArray, Array]) -> tuple[Array, None]:
        return blocks.split_moments(whole, *level[:2]) + level[2], None

    levels = tree.joints, np.array(schedule.counts[1:], dtype=float), moments[:depth]
    common, _ = lax.scan(split, moments[depth], levels, reverse=True)

    ends, used = _take(ends, schedule.block_order), schedule.counts[depth]
    rows = _cut(ends, slice(used))
    for level in reversed(range(depth)):
        halves = blocks.split_rows(rows, _cut(tree.joints, level), tree.kept[level])
        more = schedule.counts[level] - len(halves.b)
        rows, used = _stack(halves, _cut(ends, slice(used, used + more))), used + more

    # For each pattern, the moments of (x, r) over its rows: the smoother's uncertainty and its estimates.
    both = jnp.hstack([rows.h, rows.b])
    totals, others = (common + both.T @ both)[None], _cut(ends, slice(used, None))
    member = np.arange(1, len(schedule.patterns))[:, None] == schedule.pattern[schedule.pattern > 0]
    if member.size:
        both = jnp.hstack([others.h, others.b])
        squares = _sum_by(member, both[:, :, None] * both[:, None])
        totals = jnp.concatenate([totals, moments[depth + 1 :] + squares])
    counts = jnp.asarray(np.append(schedule.counts[0], member.sum(axis=1)), float)
    kinds = Block(-2 * totals[:, size:, :size], -totals[:, size:, size:], totals[:, :size, :size], counts)
    rows = jax.tree.map(lambda x: -2 * x, _stack(rows, others))
    return _Periods(kinds, rows, -2 * first, variance - jnp.outer(first, first))


def _sum_by(
    member: Bool[np.ndarray, "groups matrices"], matrices: Float[Array, "matrices size size"]
) -> Float[Array, "groups size size"]:
    """For each row of `member`, the sum of the matrices that it marks."""
    sums = member.astype(float) @ matrices.reshape(len(matrices), -1)
    return sums.reshape(len(member), *matrices.shape[1:])


def _stack(*trees: Tree) -> Tree:
    return jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *trees)


def _single(tree: Tree) -> Tree:
    return _cut(tree, None)


def _cut(tree: Tree, index: int | slice | None) -> Tree:
    return jax.tree.map(lambda x: x[index], tree)


def _take(tree: Tree, order: Int[np.ndarray, " taken"]) -> Tree:
    def take(x: Array) -> Array:
        return x if np.array_equal(order, np.arange(len(x))) else x[order]

    return jax.tree.map(take, tree)
