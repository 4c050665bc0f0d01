"""The pieces that a filter returns, and the log likelihood that they add up to."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from dsgejax.linalg.inverse import invert_covariance
from dsgejax.statespace.system import Start


class Terms(NamedTuple):
    """One entry for each stretch of consecutive rows, in the order of time.

    Given the diffuse part δ of the start and the earlier rows, a stretch has the log density
    -½ (log_det + [1, δ'] quadratic [1, δ']') less ½ log 2π for each observed value.
    """

    log_det: Array
    quadratic: Array
    first_row: np.ndarray


def mean_columns(start: Start) -> Array:
    """The mean of the state as a linear function of [1, δ']'."""
    return jnp.column_stack([start.mean, start.diffuse])


def first_column(vector: Array, columns: int) -> Array:
    """A vector that does not depend on δ, in the same form."""
    return jnp.pad(vector[:, None], ((0, 0), (0, columns - 1)))


def log_likelihood(
    terms: Terms, observed: np.ndarray, presample: int, ranks: tuple[int, int] = (0, 0)
) -> Array:
    """The log density of the rows after the presample, given the presample.

    With a diffuse start this is Durbin and Koopman's diffuse likelihood. `ranks` then holds the number
    of diffuse directions that the presample reveals, and that the whole sample does.
    """
    late = terms.first_row >= presample
    total = jnp.sum(terms.log_det * late) + jnp.sum(terms.quadratic[:, 0, 0] * late)
    if ranks[1]:
        total += _integrate_out(terms.quadratic.sum(axis=0), ranks[1])
    if ranks[0]:
        total -= _integrate_out(terms.quadratic[~late].sum(axis=0), ranks[0])
    return -(total + observed[presample:].sum() * math.log(2 * math.pi)) / 2


def diffuse_ranks(terms: Terms, presample: int) -> tuple[int, int]:
    """The `ranks` of `log_likelihood`, from concrete terms. They are a property of the model's structure."""
    information = np.asarray(terms.quadratic)[:, 1:, 1:]
    whole = information.sum(axis=0)
    if not whole.size or not np.isfinite(whole).all():
        return 0, 0
    floor = max(1e-10 * np.linalg.norm(whole, 2), 1e-14)
    early = information[terms.first_row < presample].sum(axis=0)
    return int((np.linalg.eigvalsh(early) > floor).sum()), int((np.linalg.eigvalsh(whole) > floor).sum())


def _integrate_out(quadratic: Array, rank: int) -> Array:
    """log pdet(S) - g'S⁺g, where S is the information on δ, of the given rank, and g its score."""
    score, information = quadratic[1:, 0], quadratic[1:, 1:]
    basis = jnp.eye(len(score))
    if rank < len(score):
        # S V spans the range of S for almost any fixed V, so the eigenvectors need no derivative.
        values, vectors = jnp.linalg.eigh(lax.stop_gradient(information))
        basis = information @ (vectors / values)[:, -rank:]
    inverse, log_det = invert_covariance(basis.T @ information @ basis)
    score = basis.T @ score
    return log_det - invert_covariance(basis.T @ basis)[1] - score @ inverse @ score
