"""Blocks of consecutive rows: how two join into one, and how what is learned of one divides in two.

Suppose that the state before a block is N(x, P), for a fixed reference covariance P. Then the state
after it is N(Ax + b, P + C), and -2 times its log density is q - 2h'x + x'Jx, less a constant.
A, C and J do not depend on the data, so all blocks of one kind share them.

For the gradient, let r be the derivative of the log likelihood with respect to a block's b, and x that
with respect to its h. These are the Kalman smoother's residual after the block and its estimate before.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.linalg.inverse import invert

Vector = Float[Array, " states"]
Matrix = Float[Array, "states states"]
Moments = Float[Array, "_pair _pair"]
"""The smoother's uncertainty about (x, r), as second moments."""


class Block(NamedTuple):
    a: Float[Array, "... states states"]
    c: Float[Array, "... states states"]
    j: Float[Array, "... states states"]


class Joint(NamedTuple):
    """What two blocks have between them, with M = (I + C₁J₂)⁻¹."""

    middle: Float[Array, "... _pair _pair"]
    """N = [[MC₁, M], [M', -J₂M]]. If x and r were zero at the ends, they would be N(h₂, b₁) in the middle."""
    passing: Float[Array, "... _pair _pair"]
    """U = N diag(A₁, A₂'). The ends add U(x, r) to that, and the whole has (h, b) = (h₁, b₂) + U'(h₂, b₁)."""


def join(first: Block, second: Block) -> tuple[Block, Joint, Float[Array, ""]]:
    """A = A₂MA₁, C = A₂MC₁A₂' + C₂ and J = A₁'J₂MA₁ + J₁; and what the log determinant gains."""
    size = len(first.a)
    m, log_det = invert(np.eye(size) + first.c @ second.j)
    left, right = jnp.vstack([m @ first.c, m.T]), jnp.vstack([m, -second.j @ m])
    from_x, from_r = right @ first.a, left @ second.a.T
    whole = Block(
        second.a @ from_x[:size], second.a @ from_r[:size] + second.c, first.j - first.a.T @ from_x[size:]
    )
    return whole, Joint(jnp.hstack([left, right]), jnp.hstack([from_x, from_r])), log_det


def split_moments(whole: Moments, joint: Joint, count: Array) -> tuple[Moments, Moments]:
    """Those of the two halves, from those of the whole. All are sums over `count` blocks."""
    size, back = len(whole) // 2, joint.passing.T
    with_x, with_r = jnp.split(joint.passing @ whole, 2)
    xx = with_x @ back[:, :size] + count * joint.middle[:size, :size]
    rr = with_r @ back[:, size:] + count * joint.middle[size:, size:]
    earlier = _moments(whole[:size, :size], with_r[:, :size], rr)
    return earlier, _moments(xx, with_x[:, size:].T, whole[size:, size:])


def _moments(xx: Matrix, rx: Matrix, rr: Matrix) -> Moments:
    return jnp.block([[xx, rx.T], [rx, rr]])


class Filtered(NamedTuple):
    """The state before a block, given the rows up to its end; and (I + EJ)⁻¹, with E its prior excess."""

    mean: Float[Array, "... states"]
    excess: Float[Array, "... states states"]
    m: Float[Array, "... states states"]


def filter_block(
    mean: Vector, excess: Matrix, block: Block, h: Vector, b: Vector
) -> tuple[Vector, Matrix, Float[Array, ""], Filtered]:
    """Carry the state N(mean, P + excess) through a block, and give -2 log density less the block's q."""
    a, c, j = block
    m, log_det = invert(np.eye(len(a)) + excess @ j)
    error, updated = h - j @ mean, m @ excess
    revision = updated @ error
    deviance = log_det - jnp.sum((h + error) * mean + error * revision)
    return a @ (mean + revision) + b, a @ updated @ a.T + c, deviance, Filtered(mean + revision, updated, m)


def smooth_block(
    r: Vector, variance: Matrix, block: Block, h: Vector, filtered: Filtered
) -> tuple[Vector, Matrix, Vector, Moments]:
    """The smoother's step: from r and its variance after a block, to those before it, with the block's x."""
    (a, _, j), (mean, excess, m) = block, filtered
    back, weighted = r @ a, variance @ a
    x, information = mean + excess @ back, a.T @ weighted
    moments = _moments(excess - excess @ information @ excess, -weighted @ excess, -variance)
    return h + back - j @ x, (j + m.T @ information) @ m, x, moments
