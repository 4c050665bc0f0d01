"""Blocks of consecutive rows: how two join into one, and how what is learned of one divides in two.

Suppose that the state before a block is N(x, P), for a fixed reference covariance P. Then the state
after it is N(Ax + b, P + C), and -2 times its log density is log_det + q - 2h'x + x'Jx, less a constant.
A, C, J and log_det do not depend on the data, so all blocks of one length share them.

For the gradient, let r be the derivative of the log likelihood with respect to a block's b, and x that
with respect to its h. These are the Kalman smoother's residual after the block and its estimate before.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.linalg.inverse import invert


class Block(NamedTuple):
    a: Float[Array, "... states states"]
    c: Float[Array, "... states states"]
    j: Float[Array, "... states states"]
    log_det: Float[Array, "..."]


class Rows(NamedTuple):
    """b and h of many blocks, one to a row; or, on the way back, their r and x."""

    b: Float[Array, "... states"]
    h: Float[Array, "... states"]


class Joint(NamedTuple):
    """What two equal blocks have between them, with M = (I + CJ)⁻¹."""

    half: Block
    m: Float[Array, "... states states"]
    ma: Float[Array, "... states states"]
    mc: Float[Array, "... states states"]


def join(half: Block) -> tuple[Block, Joint]:
    """A ← AMA, C ← AMCA' + C and J ← A'JMA + J."""
    a, c, j, log_det = half
    m, log_det_join = invert(jnp.eye(len(a)) + c @ j)
    ma, mc = m @ a, m @ c
    whole = Block(a @ ma, a @ mc @ a.T + c, a.T @ (j @ ma) + j, 2 * log_det + log_det_join)
    return whole, Joint(half, m, ma, mc)


def join_rows(rows: Rows, joint: Joint) -> tuple[Rows, Float[Array, ""], Rows]:
    """Join each pair of neighbours. Also the change in the sum of q, and what `split_rows` needs.

    With e = h₂ - Jb₁: b = A(b₁ + MCe) + b₂, h = A'M'e + h₁ and q = q₁ + q₂ - (h₂ + e)'b₁ - e'MCe.
    """
    (b1, b2), (h1, h2) = ((x[0::2], x[1::2]) for x in rows)
    error = h2 - b1 @ joint.half.j
    revision = error @ joint.mc
    middle = b1 + revision
    change = -jnp.sum((h2 + error) * b1 + error * revision)
    return Rows(middle @ joint.half.a.T + b2, error @ joint.ma + h1), change, Rows(middle, h2)


def split_rows(whole: Rows, joint: Joint, kept: Rows) -> Rows:
    """r and x of the halves. Between them, x ← b₁ + MCe + MAx + MCA'r and r ← h₂ + A'r - J x."""
    r, x = whole
    back = r @ joint.half.a
    x_middle = kept.b + x @ joint.ma.T + back @ joint.mc
    r_middle = kept.h + back - x_middle @ joint.half.j
    pairs = (r_middle, r), (x, x_middle)
    return Rows(*(jnp.stack(pair, axis=1).reshape(2 * len(x), x.shape[1]) for pair in pairs))


def split_moments(
    whole: Float[Array, "both both"], joint: Joint, count: Float[AnyArray, ""]
) -> Float[Array, "both both"]:
    """The same for the smoother's uncertainty: the second moments of (x, r), summed over `count` blocks."""
    (a, _, j, _), size = joint.half, len(joint.m)
    to_x = jnp.hstack([joint.ma, joint.mc @ a.T])
    to_r = jnp.pad(a.T, ((0, 0), (size, 0))) - j @ to_x
    with_x, with_r = to_x @ whole, to_r @ whole
    xx = whole[:size, :size] + with_x @ to_x.T + count * joint.mc
    rr = whole[size:, size:] + with_r @ to_r.T - count * (j @ joint.m)
    return moments(xx, with_r[:, :size] + with_x[:, size:].T, rr)


def moments(
    xx: Float[Array, "states states"], rx: Float[Array, "states states"], rr: Float[Array, "states states"]
) -> Float[Array, "2*states 2*states"]:
    return jnp.block([[xx, rx.T], [rx, rr]])


class Filtered(NamedTuple):
    """The state before a block, given the rows up to its end; and (I + EJ)⁻¹, with E its prior excess."""

    mean: Float[Array, "... states"]
    excess: Float[Array, "... states states"]
    m: Float[Array, "... states states"]


def filter_block(
    state: tuple[Float[Array, " states"], Float[Array, "states states"]], piece: tuple[Block, Rows]
) -> tuple[tuple[Float[Array, " states"], Float[Array, "states states"]], tuple[Float[Array, ""], Filtered]]:
    """Carry the state N(mean, P + excess) through a block, and give -2 log density less the block's q."""
    mean, excess = state
    (a, c, j, log_det), (b, h) = piece
    m, log_det_join = invert(jnp.eye(len(a)) + excess @ j)
    error, updated = h - j @ mean, m @ excess
    revision = updated @ error
    deviance = log_det + log_det_join - jnp.sum((h + error) * mean + error * revision)
    return (a @ (mean + revision) + b, a @ updated @ a.T + c), (
        deviance,
        Filtered(mean + revision, updated, m),
    )


def smooth_block(
    after: tuple[Float[Array, " states"], Float[Array, "states states"]], piece: tuple[Block, Rows, Filtered]
) -> tuple[
    tuple[Float[Array, " states"], Float[Array, "states states"]],
    tuple[Rows, Float[Array, "2*states 2*states"]],
]:
    """The smoother's step: from r and its variance N after a block, to those before it."""
    r, variance = after
    (a, _, j, _), (_, h), (mean, excess, m) = piece
    back, weighted = r @ a, variance @ a
    x = mean + excess @ back
    rx, information = -weighted @ excess, a.T @ weighted
    before = h + back - j @ x, (j + m.T @ information) @ m
    return before, (Rows(r, x), moments(excess + excess @ (a.T @ rx), rx, -variance))
