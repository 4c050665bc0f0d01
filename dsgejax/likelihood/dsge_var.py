"""From parameters to the moments of a VAR's regressors, and to the DSGE-VAR's density of the data."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from dsgejax.backend.selection import take_rows
from dsgejax.data.sample import row_name
from dsgejax.errors import InputError, SolutionError
from dsgejax.likelihood.kalman import KalmanLikelihood, Solved, observable_rows
from dsgejax.likelihood.observations import Observations
from dsgejax.likelihood.var_design import VarDesign
from dsgejax.linalg.balance import rescale
from dsgejax.linalg.inverse import invert, symmetric
from dsgejax.linalg.stein import is_stable, solve_lyapunov
from dsgejax.model.model import Model, at_point
from dsgejax.solvers.status import Status
from dsgejax.statespace.moments import stationary_part
from dsgejax.statespace.system import StateSpace
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, deflate
from dsgejax.var.marginal import SMALLEST_PIVOT, SampleMoments, log_marginal, sample_moments
from dsgejax.var.population import Population, permanent_shares, population_moments, relation_levels

_PERMANENT = 1e-9
"""A relation with a smaller permanent share, or a smaller drift beside its terms' means, is stationary."""


class VarData(NamedTuple):
    """All that the density takes besides theta: a grid of weights, or of samples, shares one compilation."""

    weight: Any
    """λ if it is fixed, and otherwise unused."""
    moments: SampleMoments


class VarLikelihood:
    """The pure density of one DSGE-VAR. It solves the model as `kalman` does, but never runs its filter."""

    def __init__(self, kalman: KalmanLikelihood, names: tuple[str, ...], design: VarDesign) -> None:
        self.model, self.solve, self.unit_roots = kalman.model, kalman.solve, kalman.unit_roots
        self.names, self.design, self.demeaned = names, design, kalman.sample.demeaned

    def __call__(self, theta: Array, data: VarData, solved: Solved | None = None) -> Array:
        """Minus infinity where there is no unique stable solution, or no density."""
        point, rule, system = (solved or self.solve(theta))[:3]
        valid, relations = (point.status == Status.OK) & (rule.status == Status.OK), self.design.relations
        if self.unit_roots:  # No observable loads on them, so the rest of the state is a system of its own.
            _, across, transition = deflate(system.transition, self.unit_roots)
            _, z, q, s, h = system
            system = StateSpace(transition, z, across @ q @ across, across @ s, h)
            valid &= is_stable(transition, 1 - UNIT_ROOT_MARGIN)
        mean = take_rows(point.steady_state, observable_rows(self.model))
        mean = jnp.zeros_like(mean) if self.demeaned else jnp.log(mean) if self.model.spec.loglinear else mean
        size = len(system.transition)
        levels = jnp.zeros((0, size))
        if len(relations):
            levels = relation_levels(system, invert(jnp.eye(size) - system.transition)[0], relations)
            valid &= _stationary(system, levels, mean, relations).all()
        state = symmetric(solve_lyapunov(system.transition, system.state_covariance))
        moments = population_moments(system, state, mean, levels, self.design.lags)
        total = log_marginal(moments, data.moments, *self.design.split(self.names, theta, data.weight))
        return jnp.where(valid & jnp.isfinite(total), total, -jnp.inf)


def masked_likelihood(kalman: KalmanLikelihood, theta: Array, values: Array, counted: Array) -> Array:
    """The Kalman likelihood of the rows that `counted` marks, for complete and stationary series."""
    solved = kalman.solve(theta)
    terms = kalman.terms(solved, values)
    by_row = terms.log_det + terms.quadratic[:, 0, 0] + values.shape[1] * np.log(2 * np.pi)
    total = -jnp.sum(jnp.where(counted, by_row, 0.0)) / 2
    valid = (solved.point.status == Status.OK) & (solved.rule.status == Status.OK) & jnp.isfinite(total)
    return jnp.where(valid, total, -jnp.inf)


def var_data(design: VarDesign, values: np.ndarray) -> VarData:
    """From rows that start with the initial lags."""
    weight = np.float64(1.0 if isinstance(design.weight, str) else design.weight)
    return VarData(weight, sample_moments(values, design.lags, design.relations))


def require_complete(sample: Observations, design: VarDesign) -> None:
    first = sample.presample - design.lags
    for row, column in np.argwhere(~sample.observed[first:])[:1]:
        index = sample.frame.index
        position = first + row + (0 if hasattr(index, "freqstr") else sample.first_obs - 1)
        raise InputError(
            "a DSGE-VAR needs every value, "
            f"but '{design.series[column]}' is missing in {row_name(index, position)}",
            hint="Choose a sample without gaps. The Kalman likelihood allows them.",
        )


def population_of(
    design: VarDesign,
    policy: Any,
    impulses: Any,
    noise: Any,
    mean: Any,
    states: list[int],
    rows: list[int],
    units: np.ndarray,
) -> tuple[Population, np.ndarray]:
    """The same moments in NumPy, from rules with leading axes; and which relations are stationary.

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
        stationary = _stationary(system, levels, mean, design.relations)
    return population_moments(system, part.covariance(arrays[2]), mean, levels, design.lags), stationary


def check_design(model: Model, names: tuple[str, ...], design: VarDesign, demeaned: bool) -> None:
    """As `check_moments`. A relation must also hold nearby, and not by an accident of the starting values."""
    check_moments(model, design, demeaned)
    if design.cointegration:
        theta = np.array([model.parameters[name] for name in names])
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
    drifting = stationary_part(balanced[states]).wandering(balanced[rows]) | np.isin(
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


def _stationary(system: StateSpace, levels: Any, mean: Any, relations: np.ndarray) -> Any:
    steady = abs(mean @ relations.T) <= _PERMANENT * (1 + abs(mean) @ abs(relations.T))
    return steady & (permanent_shares(system, levels, relations) < _PERMANENT)
