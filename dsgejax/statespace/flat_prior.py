"""The units of the flat prior along the unit roots, which set the constant of the diffuse likelihood.

They are Dynare's. A step of one in the prior moves the first period's states by a distance of one, in the
units of the model's file. A state counts only if another state or an observed series depends on its lag.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import invert
from dsgejax.statespace.system import Start, StateSpace

_IDLE = 1e-10
"""Dynare's limit on the coefficients of a lag that nothing depends on."""
_ROUNDING = 1e-10


class Scales(NamedTuple):
    """The units in which a system's states are measured, and those that would balance its series."""

    states: Float[np.ndarray, " states"]
    series: Float[np.ndarray, " series"]


class FlatPrior(NamedTuple):
    loading: Float[Array, "states diffuse"]
    """Of the first period's states on δ, with zeros for those that do not count."""
    units: Float[np.ndarray, " states"]

    def log_volume(self, directions: Float[Array, "diffuse directions"]) -> Float[Array, ""]:
        """log det(L'L), where L is how these columns of δ move the states in the file's units."""
        moves = self.loading @ directions
        if (self.units == 1).all():
            return cholesky(moves.T @ moves)[2]
        # Rounding error in a state with a large unit would swamp one with a small unit. In echelon form,
        # with the largest states as pivots, that error stands alone in its entries and can be dropped.
        pivots = _pivots(lax.stop_gradient(moves), self.units)
        inverse, log_det = invert(pivots @ moves)
        echelon, pivot_units = moves @ inverse, pivots @ self.units
        echelon = jnp.where(jnp.abs(echelon) > _ROUNDING, echelon, 0.0) * self.units[:, None] / pivot_units
        return cholesky(echelon.T @ echelon)[2] + 2 * (log_det + jnp.sum(jnp.log(pivot_units)))


def flat_prior(system: StateSpace, start: Start, scales: Scales | None = None) -> FlatPrior:
    states, series = scales or (np.ones(len(system.transition)), np.ones(len(system.observation)))
    coefficients = jnp.vstack([system.transition, system.observation / series[:, None]])
    counts = jnp.abs(coefficients).max(axis=0) >= _IDLE
    return FlatPrior(jnp.where(counts[:, None], system.transition @ start.diffuse, 0.0), states)


def _pivots(
    moves: Float[Array, "states directions"], units: Float[np.ndarray, " states"]
) -> Float[Array, "directions states"]:
    """Rows of the identity that pick independent rows of `moves`, the longest in these units first."""
    floor = _ROUNDING * jnp.abs(moves).max()

    def pick(rest: Array, _: None) -> tuple[Array, Array]:
        lengths = jnp.linalg.norm(rest, axis=1)
        chosen = jnp.arange(len(rest)) == jnp.argmax(jnp.where(lengths > floor, lengths * units, 0.0))
        direction = chosen @ rest / (chosen @ lengths)
        return rest - jnp.outer(rest @ direction, direction), chosen.astype(float)

    return lax.scan(pick, moves, length=moves.shape[1])[1]
