"""A model's moments of a VAR's terms in NumPy, and whether they make a proper prior."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from dsgejax.arrays import AnyArray
from dsgejax.errors import InputError, SolutionError
from dsgejax.likelihood.measurement import estimated_names, estimated_values, observable_rows
from dsgejax.likelihood.var_design import VarDesign
from dsgejax.linalg.balance import rescale
from dsgejax.model.model import Model, at_point
from dsgejax.solvers.status import Status
from dsgejax.statespace.moments import stationary_part
from dsgejax.statespace.system import StateSpace
from dsgejax.var.marginal import SMALLEST_PIVOT
from dsgejax.var.population import Population, permanent_shares, population_moments, relation_levels

_PERMANENT = 1e-9
"""A relation with a smaller permanent share, or a smaller drift beside its terms' means, is stationary."""


def population_of(
    design: VarDesign,
    policy: Float[np.ndarray, "*draws variables states"],
    impulses: Float[np.ndarray, "*draws variables shocks"],
    noise: Float[np.ndarray, "*draws series series"],
    mean: Float[np.ndarray, "*draws series"],
    states: list[int],
    rows: list[int],
    units: Float[np.ndarray, " states"],
) -> tuple[Population, Bool[AnyArray, "*draws relations"]]:
    """The moments under each rule, and which relations are stationary.

    `units` are those that balance the states.
    """
    part = stationary_part(rescale(policy[..., states, :], units, units))
    kick, direct = part.projection @ rescale(impulses[..., states, :], units, 1.0), impulses[..., rows, :]
    arrays: tuple[Any, ...] = (
        part.transition,
        policy[..., rows, :] * units,
        kick @ kick.mT,
        kick @ direct.mT,
        direct @ direct.mT + noise,
    )
    system = StateSpace(*arrays)
    levels = relation_levels(system, np.linalg.inv(np.eye(len(states)) - part.transition), design.relations)
    with np.errstate(invalid="ignore", divide="ignore"):
        stationary = stationary_relations(system, levels, mean, design.relations)
    return population_moments(system, part.covariance(arrays[2]), mean, levels, design.lags), stationary


def check_design(model: Model, design: VarDesign, demeaned: bool) -> None:
    """As `check_moments`. A relation must also hold nearby, and not by an accident of the starting values."""
    check_moments(model, design, demeaned)
    if design.cointegration:
        names, theta = estimated_names(model), estimated_values(model)
        moved = theta - 1e-3 * np.random.default_rng(0).uniform(0.5, 1, len(names)) * np.where(
            theta, theta, -1
        )
        if (nearby := at_point(model, names, moved)).qz_rule.status == Status.OK:
            check_moments(nearby, design, demeaned)


def check_moments(model: Model, design: VarDesign, demeaned: bool) -> None:
    """Refuse a solvable model that gives the VAR no proper prior at its calibration."""
    spec, point, rule = model.spec, model.calibrated[0], model.qz_rule
    states, rows, policy = list(model.dynamics.timing.states), observable_rows(model), np.asarray(rule.policy)
    series = np.array(design.series)
    balanced = model.balanced_policy
    drifting = stationary_part(balanced[states]).nonstationary(balanced[rows]) | np.isin(
        series, list(spec.trends)
    )
    if drifting.any():
        raise InputError(
            f"a DSGE-VAR needs stationary observables, but the model gives {', '.join(series[drifting])} "
            "a unit root or a trend",
            spec.observables_place,
            "Observe growth rates instead. Their levels can enter through --cointegration.",
        )
    variances, axes = np.linalg.eigh(point.shock_covariance)
    impulses, level = np.asarray(rule.impact) @ (axes * np.sqrt(np.abs(variances))), point.steady_state[rows]
    mean = 0 * level if demeaned else np.log(level) if spec.loglinear else level
    moments, stationary = population_of(
        design, policy, impulses, point.noise_covariance, mean, states, rows, model.state_units
    )
    for text in np.array(design.cointegration)[~stationary]:
        raise InputError(
            f"{text} is no cointegrating relation of the model: its sum over time drifts or has a unit root",
            hint="A relation is a difference of growth rates whose levels move together in the long run. "
            "A measurement error in one of them breaks that.",
        )
    rest = moments.covariance.copy()
    for k, name in enumerate([*design.regressors, *series]):
        if not rest[k, k] > SMALLEST_PIVOT * moments.covariance[k, k]:
            raise SolutionError(
                f"in the model, {name} is an exact combination of the VAR's other terms, "
                "so its prior is singular",
                hint="Leave out a series or a relation, use fewer lags, or add a shock.",
            )
        rest -= np.outer(rest[k], rest[k]) / rest[k, k]


def stationary_relations(
    system: StateSpace,
    levels: Float[AnyArray, "*draws relations states"],
    mean: Float[AnyArray, "*draws series"],
    relations: Float[np.ndarray, "relations series"],
) -> Bool[AnyArray, "*draws relations"]:
    xp = mean.__array_namespace__()
    steady = xp.abs(mean @ relations.T) <= _PERMANENT * (1 + xp.abs(mean) @ np.abs(relations.T))
    return steady & (permanent_shares(system, levels, relations) < _PERMANENT)
