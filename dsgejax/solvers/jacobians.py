"""The matrices of A E[y₊] + B y + C y₋ + D ε = 0, and the units that balance them."""

from typing import NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.arrays import AnyArray
from dsgejax.backend.selection import place, take_rows
from dsgejax.linalg.balance import Balance, balance, balance_if_needed, rescale


class Timing(NamedTuple):
    """The positions of the variables that appear with a lag, and of those that appear with a lead."""

    states: tuple[int, ...]
    forward: tuple[int, ...]


class Jacobians(NamedTuple):
    """A, B, C and D. A has columns for the forward variables only, and C for the states only."""

    lead: Float[Array, "equations forward"]
    current: Float[Array, "equations variables"]
    lag: Float[Array, "equations states"]
    shock: Float[Array, "equations shocks"]


def coefficient_sizes(jacobians: Jacobians, timing: Timing) -> Float[AnyArray, "equations variables"]:
    """By equation and variable, the largest coefficient at any date."""
    lead, current, lag = map(abs, jacobians[:3])
    xp, size = current.__array_namespace__(), current.shape[1]
    dated = place(lead, timing.forward, size, axis=1), place(lag, timing.states, size, axis=1)
    return xp.maximum(current, xp.maximum(*dated))


def find_units(
    jacobians: Jacobians, timing: Timing, shock_covariance: Float[AnyArray, "shocks shocks"] | None = None
) -> Balance:
    """A unit for each equation and each variable. For NumPy arrays that are well scaled, all are one.

    The shocks' sizes relate the parts of a model that no equation joins.
    """
    sizes = coefficient_sizes(jacobians, timing)
    xp = sizes.__array_namespace__()
    deviations = 0.0 if shock_covariance is None else xp.sqrt(xp.abs(xp.diagonal(shock_covariance)))
    anchors = xp.max(xp.abs(jacobians.shock) * deviations, axis=1, initial=0.0)
    return balance_if_needed(sizes, anchors) if isinstance(sizes, np.ndarray) else balance(sizes, anchors)


def balanced(jacobians: Jacobians, timing: Timing, units: Balance) -> Jacobians:
    """The same equations, with each of them and each variable measured in its unit."""
    rows, columns = units
    by_matrix = take_rows(columns, timing.forward), columns, take_rows(columns, timing.states), 1.0
    return Jacobians(*(rescale(x, rows, each) for x, each in zip(jacobians, by_matrix, strict=True)))
