"""The doubling filter: the exact Kalman likelihood in about log₂ T matrix steps.

Single rows join into a few long blocks (see `blocks` and `schedule`), and the state passes through those.
The gradient goes back down the same tree, as a smoother. Every loop reads its work from the schedule's
tables, so the compiled code does not depend on the sample.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.arguments import opaque
from dsgejax.backend.selection import read, read_rows, write, write_rows
from dsgejax.statespace import blocks
from dsgejax.statespace.blocks import Block, Filtered, Joint
from dsgejax.statespace.observed import ObservedSystem, condition
from dsgejax.statespace.schedule import TILE, Schedule

_SETTLED = 0.5
_MAX_SETTLING_STEPS = 64
Tree = TypeVar("Tree")


class _Pattern(NamedTuple):
    """One row at the reference covariance."""

    whitener: Float[Array, "... series series"]
    weights: Float[Array, "... series _pair"]
    """From the whitened forecast error to h and b."""


class _Ascent(NamedTuple):
    """What is known of each kind of block, and the vectors of each slot."""

    blocks: Block
    kept: Any
    """The `_Pattern` or the `Joint` of each kind."""
    pairs: Float[Array, "slots _pair"]
    """h and b."""
    middles: Float[Array, "slots _"]
    """The whitened errors of single rows; or x and r in the middle of joined blocks."""
    deviance: Float[Array, ""]


def doubling_deviance(
    model: ObservedSystem, schedule: Schedule
) -> tuple[Float[Array, ""], Callable[[], ObservedSystem]]:
    """-2 log density of the schedule's rows, without its 2π; and the way to its gradient.

    The model's values have a column for each state too, which is subtracted from that state's mean.
    """
    schedule = opaque(schedule)
    centre, reference = _reference(model, schedule)
    rows = _single_rows(model, schedule, centre, reference)
    tree = _joined(rows, schedule)
    deviance, filtered = _through_pieces(model.mean - centre, model.variance - reference, tree, schedule)

    def gradient() -> ObservedSystem:
        first, variance, smoothed, moments = _back_through_pieces(filtered, tree, schedule)
        smoothed, moments = _split(smoothed, moments, tree.kept, schedule)
        on_joint, on_loading, on_values = _row_slopes(smoothed, moments, rows, schedule, centre)
        on_loading = 2 * (on_joint @ (model.loading @ reference) - on_loading)
        return ObservedSystem(on_loading, on_joint, -2 * first, variance - jnp.outer(first, first), on_values)

    return tree.deviance + deviance, gradient


def _reference(model: ObservedSystem, schedule: Schedule) -> tuple[blocks.Vector, blocks.Matrix]:
    """A mean and a covariance near those that the filter will meet, from Kalman steps on a typical row.

    The likelihood is the same for every reference, so this needs no derivative. But digits are lost if
    the states are many forecast errors away from the mean, or if the covariance is much larger than
    theirs. So the steps go on until one changes the determinant of the forecast covariance only a little.
    """
    State = tuple[Array, Array, Array, Array, int]
    typical, series = read(model.values, schedule.counts[3]), schedule.patterns.shape[1]
    transposed = model.loading.T

    def step(state: State) -> State:
        mean, variance, before, _, steps = state
        joint = model.loading @ variance @ transposed + model.covariance
        whitener, log_det, weights, variance = condition(joint, schedule.patterns[0])
        excess = model.loading @ mean - typical
        return excess[series:] - whitener @ excess[:series] @ weights, variance, log_det, before, steps + 1

    def unsettled(state: State) -> Array:
        *_, log_det, before, steps = state
        return (steps < 2) | ((jnp.abs(log_det - before) > _SETTLED) & (steps < _MAX_SETTLING_STEPS))

    return lax.while_loop(unsettled, step, (model.mean, model.variance, jnp.zeros(()), jnp.zeros(()), 0))[:2]


def _single_rows(model: ObservedSystem, schedule: Schedule, centre: Array, reference: Array) -> _Ascent:
    (kinds, series), size, slots = schedule.patterns.shape, len(centre), len(schedule.rows)
    joint = model.loading @ reference @ model.loading.T + model.covariance
    expected = model.loading @ centre - jnp.pad(centre, (series, 0))

    def pattern(kind: Array, known: _Ascent) -> _Ascent:
        whitener, log_det, gain, variance = condition(joint, read(schedule.patterns, kind))
        z = whitener @ model.loading[:series]
        weights, back = jnp.hstack([z, gain]), whitener.T
        j, correction = jnp.split(weights.T @ z, 2)

        def tile(first: Array, inside: Array, state: list[Array]) -> list[Array]:
            surprises = model.values.take(read_rows(schedule.rows, first, TILE), 0, mode="clip") - expected
            errors = surprises[:, :series] @ back
            pairs = errors @ weights - jnp.pad(surprises[:, series:], ((0, 0), (size, 0)))
            squares = jnp.sum(jnp.where(inside, errors**2, 0.0))
            return [
                write_rows(state[0], pairs, first),
                write_rows(state[1], errors, first),
                state[2] + squares,
            ]

        deviance = known.deviance + read(schedule.kinds, kind)[3] * log_det
        block = Block(model.loading[series:] - correction, variance - reference, j)
        return _Ascent(
            _written(known.blocks, block, kind),
            _written(known.kept, _Pattern(whitener, weights), kind),
            *_in_tiles(schedule, kind, tile, [known.pairs, known.middles, deviance]),
        )

    blank = _Ascent(
        Block(*jnp.zeros((3, kinds, size, size))),
        _Pattern(jnp.zeros((kinds, series, series)), jnp.zeros((kinds, series, 2 * size))),
        jnp.zeros((slots, 2 * size)),
        jnp.zeros((slots, series)),
        jnp.zeros(()),
    )
    return lax.fori_loop(0, schedule.counts[0], pattern, blank)


def _joined(rows: _Ascent, schedule: Schedule) -> _Ascent:
    def join(kind: Array, known: _Ascent) -> _Ascent:
        earlier, later, _, count = read(schedule.kinds, kind)
        block, joint, log_det = blocks.join(_at(known.blocks, earlier), _at(known.blocks, later))

        def tile(first: Array, inside: Array, state: list[Array]) -> list[Array]:
            inner, outer = (_gathered(state[0], table, first) for table in (schedule.inner, schedule.outer))
            middles, pairs = inner @ joint.middle, inner @ joint.passing + outer
            change = jnp.sum(jnp.where(inside, inner * middles, 0.0))
            return [
                write_rows(state[0], pairs, first),
                write_rows(state[1], middles, first),
                state[2] - change,
            ]

        vectors = _in_tiles(
            schedule, kind, tile, [known.pairs, known.middles, known.deviance + count * log_det]
        )
        return _Ascent(_written(known.blocks, block, kind), _written(known.kept, joint, kind), *vectors)

    blank = jnp.zeros((len(schedule.kinds), *2 * rows.pairs.shape[1:]))
    start = rows._replace(kept=Joint(blank, blank), middles=jnp.zeros_like(rows.pairs))
    return lax.fori_loop(schedule.counts[0], schedule.counts[1], join, start)


def _through_pieces(mean: Array, excess: Array, tree: _Ascent, schedule: Schedule) -> tuple[Array, Filtered]:
    def step(
        piece: Array, state: tuple[Array, Array, Array, Filtered]
    ) -> tuple[Array, Array, Array, Filtered]:
        (kind, slot, _), (mean, excess, total, kept) = read(schedule.pieces, piece), state
        h, b = jnp.split(read(tree.pairs, slot), 2)
        mean, excess, deviance, filtered = blocks.filter_block(mean, excess, _at(tree.blocks, kind), h, b)
        return mean, excess, total + deviance, _written(kept, filtered, piece)

    blank = Filtered(*(jnp.zeros((len(schedule.pieces), *x.shape)) for x in (mean, excess, excess)))
    return lax.fori_loop(0, schedule.counts[2], step, (mean, excess, jnp.zeros(()), blank))[2:]


def _back_through_pieces(filtered: Filtered, tree: _Ascent, schedule: Schedule) -> list[Array]:
    """r and its variance before the first row, x and r around the pieces, and the moments by kind."""
    size = filtered.mean.shape[1]

    def step(done: Array, state: list[Array]) -> list[Array]:
        piece, (after, variance, smoothed, by_kind) = schedule.counts[2] - 1 - done, state
        kind, slot, own = read(schedule.pieces, piece)
        block, h = _at(tree.blocks, kind), read(tree.pairs, slot)[:size]
        before, variance, x, moments = blocks.smooth_block(after, variance, block, h, _at(filtered, piece))
        return [
            before,
            variance,
            write(smoothed, jnp.hstack([x, after]), own),
            _added(by_kind, moments, kind),
        ]

    end = [jnp.zeros(size), jnp.zeros((size, size)), tree.middles, jnp.zeros_like(tree.kept.middle)]
    return lax.fori_loop(0, schedule.counts[2], step, end)


def _split(smoothed: Array, moments: Array, joints: Joint, schedule: Schedule) -> tuple[Array, Array]:
    """x and r at every date, and the moments of every kind."""

    def split(done: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        kind, (smoothed, moments) = schedule.counts[1] - 1 - done, state
        (earlier, later, _, count), joint = read(schedule.kinds, kind), _at(joints, kind)
        halves, back = blocks.split_moments(read(moments, kind), joint, count), joint.passing.T

        def tile(first: Array, inside: Array, smoothed: Array) -> Array:
            change = jnp.where(inside, _gathered(smoothed, schedule.ends, first) @ back, 0.0)
            return write_rows(smoothed, read_rows(smoothed, first, TILE) + change, first)

        moments = _added(_added(moments, halves[0], earlier), halves[1], later)
        return _in_tiles(schedule, kind, tile, smoothed), moments

    return lax.fori_loop(0, schedule.counts[1] - schedule.counts[0], split, (smoothed, moments))


def _row_slopes(
    smoothed: Array, moments: Array, rows: _Ascent, schedule: Schedule, centre: Array
) -> tuple[Array, Array, Array]:
    """With e the slope of the log likelihood in a row's mean, the sums of F⁻¹ - ee' and of ex', and each 2e.

    The sums take in the smoother's uncertainty. For the series e is W'(w - WZx - WCr), and for the states r.
    """
    size, series = len(centre), schedule.patterns.shape[1]
    both = series + size

    def pattern(kind: Array, state: list[Array]) -> list[Array]:
        (whitener, weights), (sums, slopes) = _at(rows.kept, kind), state
        back = weights.T

        def tile(first: Array, inside: Array, state: list[Array]) -> list[Array]:
            ends = _gathered(smoothed, schedule.ends, first)
            on_series = (read_rows(rows.middles, first, TILE) - ends @ back) @ whitener
            e = jnp.where(inside, jnp.hstack([on_series, ends[:, size:]]), 0.0)
            others = jnp.where(inside, jnp.hstack([e, ends[:, :size] + centre]), 0.0)
            return [state[0] + e.T @ others, write_rows(state[1], e, first)]

        spread = jnp.vstack([-(back @ whitener).T, np.eye(size, 2 * size, size)])
        crossed = spread @ read(moments, kind)
        precision = read(schedule.kinds, kind)[3] * (whitener.T @ whitener)
        sums += jnp.hstack([crossed @ spread.T - jnp.pad(precision, (0, size)), crossed[:, :size]])
        return _in_tiles(schedule, kind, tile, [sums, slopes])

    blank = [jnp.zeros((both, both + size)), jnp.zeros((len(schedule.slots) + TILE, both))]
    sums, slopes = lax.fori_loop(0, schedule.counts[0], pattern, blank)
    return -sums[:, :both], sums[:, both:], 2 * slopes.take(schedule.slots, 0, mode="clip")


def _in_tiles(
    schedule: Schedule, kind: Array, step: Callable[[Array, Array, Tree], Tree], state: Tree
) -> Tree:
    """`step(first slot, whether each slot is of this kind, state)` over the blocks of a kind."""
    _, _, start, count = read(schedule.kinds, kind)

    def tile(carry: tuple[Array, Tree]) -> tuple[Array, Tree]:
        done, state = carry
        return done + TILE, step(start + done, (done + jnp.arange(TILE) < count)[:, None], state)

    return lax.while_loop(lambda carry: carry[0] < count, tile, (jnp.zeros_like(count), state))[1]


def _gathered(pairs: Array, table: AnyArray, first: Array) -> Array:
    """For a tile of slots, the two vectors that the table names, side by side."""
    places = read_rows(table, first, TILE).ravel()
    return pairs.reshape(2 * len(pairs), -1).take(places, 0, mode="clip").reshape(TILE, pairs.shape[1])


def _at(stacks: Tree, index: Array) -> Tree:
    return jax.tree.map(lambda stack: read(stack, index), stacks)


def _written(stacks: Tree, new: Tree, index: Array) -> Tree:
    return jax.tree.map(lambda stack, x: write(stack, x, index), stacks, new)


def _added(stack: Array, change: Array, index: Array) -> Array:
    return write(stack, read(stack, index) + change, index)
