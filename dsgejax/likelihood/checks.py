"""What can be told about a model and its data before any filtering."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from dsgejax.errors import DsgeError, InputError, SolutionError, collecting, warn
from dsgejax.language.specification import Estimated
from dsgejax.likelihood.measurement import estimated_names, estimated_values, observable_rows
from dsgejax.likelihood.observations import Observations
from dsgejax.likelihood.settings import Settings
from dsgejax.model.model import Model, at_point
from dsgejax.statespace.unit_roots import UNIT_ROOT_MARGIN, UnitRoots

_SCALE_MISMATCH = 25
_TRENDING = 0.95
"""The correlation with time above which a series counts as trending."""
_REACH = 4
"""How many prior standard deviations a parameter may be expected to move from its start."""
_STEP = 1e-4
_LEVEL, _TREND = 0, 1


def with_criterium(model: Model, settings: Settings) -> Model:
    """The model, less a `qz_criterium` that does not suit the start of the filter."""
    radius, stationary = model.spec.qz_criterium, settings.get("lik_init", 1) == 1
    if radius is None or (radius < 1 if stationary else radius > 1):
        return model
    if stationary:
        reason = "too large for a stationary start, and Dynare would stop"
        remedy = "If the model has unit roots, add diffuse_filter."
    else:
        reason, remedy = "too small for a wide or diffuse start", "As in Dynare, it is 1.000001 instead."
    warn(f"qz_criterium={radius:.10g} is {reason}, so it is not used. {remedy}", settings.place)
    return Model(replace(model.spec, qz_criterium=None), model.dynamics, model.overrides)


def structural_unit_roots(model: Model) -> UnitRoots | None:
    """The model's unit roots, which must not depend on the estimated parameters."""
    roots = model.unit_roots
    if not roots.number:
        return None
    margin = max(model.radius - 1, UNIT_ROOT_MARGIN)
    names, theta = estimated_names(model), estimated_values(model)
    for index, name in enumerate(names):
        # Only a parameter near ±1 is tried: one solution each would be slow for a large model.
        moved = theta.copy()
        moved[index] *= 1 - 1e-3 - 2 * margin
        if abs(abs(theta[index]) - 1) < 9e-6 + margin:
            nearby = at_point(model, names, moved)
            if nearby.qz_rule.status == 0 and nearby.unit_roots.number < roots.number:
                raise InputError(
                    f"'{name}' starts at {theta[index]:g}, which gives the model a unit root",
                    model.spec.estimated[index].place,
                    "Start it inside the stationary region, or fix it there instead of estimating it.",
                )
    return roots


def check_regular(model: Model, patterns: Bool[np.ndarray, "patterns series"]) -> None:
    """Refuse series that are observed together though the model ties them exactly.

    That is so when their spectral density is singular, at one arbitrary frequency and so at all.
    """
    point, rule = model.calibrated[0], model.qz_rule
    states, rows, z = list(model.dynamics.timing.states), observable_rows(model), np.exp(2j)
    units = model.units.columns
    policy, impact = model.balanced_policy, np.asarray(rule.impact) / units[:, None]
    transfer = impact[rows] + policy[rows] @ np.linalg.solve(
        z * np.eye(len(states)) - policy[states], impact[states]
    )
    noise = point.noise_covariance / np.outer(units[rows], units[rows])
    spectrum = transfer @ point.shock_covariance @ transfer.conj().T + noise
    spread = np.sqrt(np.abs(np.diagonal(spectrum)))
    spread[spread <= 1e-13 * spread.max()] = np.inf
    for pattern in patterns[patterns.any(axis=1)]:
        values, vectors = np.linalg.eigh((spectrum / np.outer(spread, spread))[np.ix_(pattern, pattern)])
        if values[0] > 1e-13:
            continue
        names = np.array(model.observables)[pattern]
        tied = names[np.abs(vectors[:, values <= 1e-13]).max(axis=1) > 1e-5]
        sources = np.count_nonzero(np.diagonal(point.shock_covariance)) + np.count_nonzero(
            np.diagonal(point.noise_covariance)[pattern]
        )
        silent = [
            name for name, v in zip(model.shocks, np.diagonal(point.shock_covariance), strict=True) if not v
        ]
        cause = (
            f"the model ties the series {', '.join(tied)} exactly"
            if len(tied) > 1
            else f"no shock moves '{tied[0]}'"
        )
        raise SolutionError(
            f"stochastic singularity: {cause}, so the data have no density.\n"
            f"  series observed together: {len(names)}\n"
            f"  shocks and measurement errors: {sources}"
            + (f" (without {', '.join(silent)}, of variance zero)" if silent else ""),
            model.spec.observables_place,
            f"Leave out a series, or add a shock or a measurement error (shocks; var {tied[-1]}; "
            "stderr 0.1; end;).",
        )


class _Freedom(NamedTuple):
    """The estimated parameters that move a level or a trend, and how far their priors let them."""

    names: str
    reach: float


class _Means:
    """The observables' levels and trends, and what estimation can make of them."""

    def __init__(self, model: Model) -> None:
        self._model, self.start = model, _means(model)

    def freedom(self, kind: int, series: int) -> _Freedom:
        moves = {
            each: abs(slopes[kind, series]) for each, slopes in self._slopes.items() if slopes[kind, series]
        }
        reach = math.hypot(*(slope * _range(each) for each, slope in moves.items()))
        return _Freedom(", ".join(each.name for each in moves), reach)

    @cached_property
    def _slopes(self) -> dict[Estimated, np.ndarray]:
        """Each takes a steady state, so they are found only for a series that seems wrong."""
        model, slopes = self._model, {}
        for each in model.spec.estimated:
            value = model.parameters.get(each.name, math.nan)
            if " " in each.name or math.isnan(value):  # a deviation or a correlation moves no mean
                continue
            step = _STEP * (abs(value) or min(_range(each), 1.0))
            try:
                with collecting():
                    change = _means(at_point(model, (each.name,), np.array([value - step]))) - self.start
            except DsgeError:  # with no steady state there, the parameter is no way out
                continue
            slopes[each] = np.where(np.abs(change) > 1e-11 * np.abs(self.start), change / step, 0.0)
        return slopes


def warn_of_mismatch(model: Model, sample: Observations) -> None:
    """Warn of series whose level, trend or scale is far from what the model can produce.

    A level or a trend that is estimated draws a warning only if the priors cannot reach the data's.
    """
    means, noise = _Means(model), np.diagonal(model.calibrated[0].noise_covariance)
    spreads = np.sqrt(model.qz_rule.variances()[observable_rows(model)] + noise)
    # Without informative priors the starting values say nothing about the scale.
    scaled = all(each.prior and not each.prior.own for each in model.spec.estimated)
    for i, name in enumerate(model.observables):
        if sample.observed[:, i].sum() < 20 or np.isnan(spreads[i]):
            continue
        if fault := _mismatch(means, sample, i, spreads[i], name in model.spec.trends, scaled):
            warn(f"the series '{name}' {fault}")


def _mismatch(means: _Means, sample: Observations, i: int, spread: float, trends: bool, scaled: bool) -> str:
    seen, (level, trend) = sample.observed[:, i], means.start[:, i]
    time, values, level = sample.time[seen], sample.values[seen, i], 0.0 if sample.demeaned else level
    series, slack = values - trend * time, 0.0
    if trends and series.std() > 1e-14 * abs(series.mean()):
        (slope, _), free = np.polyfit(time - time.mean(), values, 1), means.freedom(_TREND, i)
        if free.names and abs(slope - trend) <= free.reach:
            series = values - slope * time
            slack = abs(time.mean()) * series.std() / time.std()  # for the slope's error, back to time zero
        elif abs(np.corrcoef(time, series)[0, 1]) > _TRENDING:
            remedy = f"the start and the prior of {free.names}" if free.names else "its observation_trends"
            return (
                f"is off the model's trend: it grows by {slope:.4g} a period, against {trend:.4g} in the "
                f"model at the starting values. Check {remedy}."
            )
    mean, deviation = series.mean(), series.std()
    facts = (
        f"its mean is {mean:.4g} and its standard deviation {deviation:.4g}, "
        f"against {level:.4g} and {spread:.4g} in the model at the starting values"
    )
    if deviation <= 1e-14 * abs(mean):
        return f"is constant: {facts}."
    if abs(np.corrcoef(time, series)[0, 1]) > _TRENDING:
        return f"trends, but is stationary in the model: {facts}. Detrend or difference it."
    slack += 1.5 * deviation if abs(level) <= 1e-9 * spread else 5 * max(deviation, spread)
    if abs(mean - level) > slack:
        free = _Freedom("", 0.0) if sample.demeaned else means.freedom(_LEVEL, i)
        if not free.names:
            return f"is off the model's level: {facts}. Demean it, or give its equation a constant."
        if abs(mean - level) > slack + free.reach:
            remedy = f"Check its units, and the start and the prior of {free.names}."
            return f"is off the model's level: {facts}. {remedy}"
    if scaled and not spread / _SCALE_MISMATCH < deviation < spread * _SCALE_MISMATCH:
        remedy = "Check for percent against fractions, and the starting deviations of the shocks."
        return f"is off the model's scale: {facts}. {remedy}"
    return ""


def _means(model: Model) -> np.ndarray:
    point = model.calibrated[0]
    levels = point.steady_state[observable_rows(model)]
    return np.stack([np.log(levels) if model.spec.loglinear else levels, point.trends])


def _range(parameter: Estimated) -> float:
    """How far the parameter may be expected to move."""
    prior = parameter.prior
    ends = [(each.lower, each.upper) for each in (parameter, prior) if each]
    widths = [upper - lower for lower, upper in ends if lower is not None and upper is not None]
    return min([*widths, _REACH * prior.std if prior and prior.std else math.inf])
