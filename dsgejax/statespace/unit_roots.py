"""The diffuse start of a system with unit roots, as a differentiable function of the system."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from dsgejax.backend.lapack import one_at_a_time
from dsgejax.linalg.cholesky import cholesky
from dsgejax.linalg.inverse import invert, symmetric
from dsgejax.linalg.stein import is_stable, solve_lyapunov
from dsgejax.statespace.system import Start, StateSpace

UNIT_ROOT_MARGIN = 1e-6
"""A root counts as a unit root when its modulus is this close to one, as in Dynare."""


class UnitRoots(NamedTuple):
    """The unit roots of a transition matrix. They come from the model's structure, not its parameters."""

    number: int
    polynomial: tuple[float, ...]
    """The lowest polynomial p, highest power first, for which p(T) has their subspace as its null space."""


def unit_root_schur(
    transition: Float[np.ndarray, "states states"], least: float = 1 - UNIT_ROOT_MARGIN
) -> tuple[Float[np.ndarray, "states states"], Float[np.ndarray, "states states"], int]:
    """The real Schur form and vectors of a concrete matrix with its unit roots first, and their number."""
    import scipy.linalg

    if not transition.size:
        return transition, transition, 0
    return scipy.linalg.schur(transition, sort=lambda re, im: np.hypot(re, im) > least)


def find_unit_roots(
    transition: Float[np.ndarray, "states states"], least: float = 1 - UNIT_ROOT_MARGIN
) -> UnitRoots:
    """The roots of a modulus above `least`."""
    form, _, number = unit_root_schur(transition, least)
    block = form[:number, :number]
    powers = [np.eye(number)]
    for _ in range(number):
        lower = np.column_stack([power.ravel() for power in powers])
        powers.insert(0, powers[0] @ block)
        weights = np.linalg.lstsq(lower, powers[0].ravel())[0]
        if np.abs(lower @ weights - powers[0].ravel()).max() < 1e-9 * np.abs(powers[0]).max():
            whole = np.round(weights)
            return UnitRoots(number, (1.0, *-np.where(np.abs(weights - whole) < 1e-9, whole, weights)))
    return UnitRoots(number, tuple(np.atleast_1d(np.poly(np.linalg.eigvals(block)).real)))


def deflate(
    transition: Float[Array, "states states"], roots: UnitRoots
) -> tuple[Float[Array, "states roots"], Float[Array, "states states"], Float[Array, "states states"]]:
    """An orthonormal basis of the unit roots' subspace, the projection across it, and the transition there.

    The last has the other roots, and zeros for these. It is NaN if these are no longer roots.
    """
    size, identity = len(transition), jnp.eye(len(transition))
    annihilator = identity
    for coefficient in roots.polynomial[1:]:
        annihilator = annihilator @ transition + coefficient * identity

    # Bordered by almost any fixed vectors, p(T) is invertible, and the inverse holds its null space.
    u, _, vt = one_at_a_time(jnp.linalg.svd)(jnp.nan_to_num(lax.stop_gradient(annihilator)))
    corner = jnp.zeros((roots.number, roots.number))
    bordered = jnp.block([[annihilator, u[:, -roots.number :]], [vt[-roots.number :], corner]])
    basis, defect = jnp.split(invert(bordered)[0][:, size:], [size])
    basis = basis @ cholesky(basis.T @ basis)[1].T
    across = identity - basis @ basis.T
    return (
        basis,
        across,
        across @ transition @ across + jnp.where(jnp.abs(defect).max() < UNIT_ROOT_MARGIN, 0.0, jnp.nan),
    )


def diffuse_start(system: StateSpace, roots: UnitRoots) -> Start:
    """Flat along the unit roots' subspace and stationary across it; NaN if the unit roots have changed.

    The flat directions are orthonormal. The likelihood measures them in other units: see `flat_prior`.
    """
    basis, across, stationary = deflate(system.transition, roots)
    covariance = symmetric(solve_lyapunov(stationary, across @ system.state_covariance @ across))
    # Variance along a flat direction changes nothing, and keeps the first forecasts regular. An amount
    # in proportion to the shocks' own keeps them well scaled too.
    covariance += lax.stop_gradient(jnp.trace(system.state_covariance) / len(across)) * basis @ basis.T
    covariance = jnp.where(is_stable(stationary, 1 - UNIT_ROOT_MARGIN), covariance, jnp.nan)
    return Start(jnp.zeros(len(across)), covariance, basis)
