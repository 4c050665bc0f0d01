"""What the sequential filter returns, and what a flat prior on part of the start makes of it."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.backend.lapack import one_at_a_time
from dsgejax.linalg.cholesky import cholesky
from dsgejax.statespace.flat_prior import FlatPrior
from dsgejax.statespace.system import Start


class Terms(NamedTuple):
    """Given the diffuse part δ of the start and the earlier rows, a row has the log density
    -½ (log_det + [1, δ'] quadratic [1, δ']') less ½ log 2π for each observed value."""

    log_det: Float[Array, " periods"]
    quadratic: Float[Array, "periods augmented augmented"]
    end: Start
    """The state after the last row."""


class Ranks(NamedTuple):
    """How many directions of δ the data reveal. That follows from the model's structure."""

    presample: int = 0
    whole: int = 0
    by_row: tuple[int, ...] = ()
    """After each row, until the first that leaves nothing more for the sample to reveal."""

    @property
    def rows(self) -> int:
        return len(self.by_row)


def diffuse_ranks(terms: Terms, presample: int) -> Ranks:
    """The ranks, from the concrete terms of the whole sample."""
    information = np.cumsum(np.asarray(terms.quadratic)[:, 1:, 1:], axis=0)
    if not information.size or not np.isfinite(information).all():
        return Ranks()
    values = np.linalg.eigvalsh(information)
    ranks = np.append(0, np.sum(values > max(1e-10 * values.max(), 1e-14), axis=1))
    rows = np.argmax(ranks == ranks[-1])
    return Ranks(int(ranks[presample]), int(ranks[-1]), tuple(ranks[1 : rows + 1].tolist()))


def diffuse_deviance(
    terms: Terms, presample: int, ranks: Ranks, prior: FlatPrior | None
) -> tuple[Float[Array, ""], Start]:
    """-2 log density of the rows after the presample, without its 2π, and the state after them.

    δ is integrated out, which gives Durbin and Koopman's diffuse likelihood and a proper state.
    Directions that the whole sample does not reveal never reach an observable, and are dropped.
    """
    deviance = terms.log_det[presample:].sum() + terms.quadratic[presample:, 0, 0].sum()
    mean, covariance, diffuse = terms.end
    if ranks.presample == ranks.whole:
        prior = None  # its units cancel
    if ranks.presample:
        deviance -= _integrate_out(terms.quadratic[:presample].sum(axis=0), ranks.presample, prior)[0]
    if ranks.whole:
        change, estimate, variance = _integrate_out(terms.quadratic.sum(axis=0), ranks.whole, prior)
        deviance += change
        mean, covariance = mean + diffuse @ estimate, covariance + diffuse @ variance @ diffuse.T
    return deviance, Start(mean, covariance, diffuse[:, :0])


def _integrate_out(
    quadratic: Float[Array, "augmented augmented"], rank: int, prior: FlatPrior | None
) -> tuple[Float[Array, ""], Float[Array, " augmented-1"], Float[Array, "augmented-1 augmented-1"]]:
    """log pdet(S) - g'S⁺g, and the mean -S⁺g and covariance S⁺ of δ, where S is its information.

    In the prior's units, whose Gram matrix is G, the determinant is det(N'GN) / det(G) times as large,
    where N is an orthonormal basis of the directions that are not revealed.
    """
    score, information = quadratic[1:, 0], quadratic[1:, 1:]
    basis, units = jnp.eye(len(score)), jnp.zeros(())
    if prior:
        units -= prior.log_volume(basis)
    if rank < len(score):
        # S V spans the range of S for almost any fixed V, so the eigenvectors need no derivative.
        values, vectors = one_at_a_time(jnp.linalg.eigh)(lax.stop_gradient(information))
        basis = information @ (vectors[:, -rank:] / values[-rank:])
        basis = basis @ cholesky(basis.T @ basis)[1].T
        if prior:
            hidden = vectors[:, :-rank] - basis @ (basis.T @ vectors[:, :-rank])
            units += prior.log_volume(hidden) - cholesky(hidden.T @ hidden)[2]
    _, whitener, log_det = cholesky(basis.T @ information @ basis)
    root = whitener @ basis.T
    variance = root.T @ root
    estimate = -variance @ score
    return log_det + units + score @ estimate, estimate, variance
