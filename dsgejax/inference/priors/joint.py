"""The joint prior of the estimated parameters, with their bounds."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from dsgejax.backend.selection import take_rows
from dsgejax.errors import InputError, warn
from dsgejax.inference.bijection import Bounds
from dsgejax.inference.priors.distributions import FAMILIES, Distribution, Family, fit
from dsgejax.inference.shapes import Batch, Mask, Rows, Vector
from dsgejax.language.specification import Estimated, PriorStatement

TRUNCATION = 1e-10
"""Bounds are cut to this quantile of the prior at each end, as in Dynare."""
_LARGEST = 1e100


class Priors:
    """Independent priors inside bounds. As in Dynare, the density is not renormalised for the bounds.

    A parameter without a prior, as under maximum likelihood, adds nothing inside its bounds.
    """

    def __init__(self, estimated: Sequence[Estimated], truncation: float = TRUNCATION) -> None:
        if isinstance(truncation, bool | str | tuple) or not 0 <= truncation < 0.5:
            raise InputError(f"prior_trunc must be a probability below one half, not {truncation}")
        self.estimated = tuple(estimated)
        self.names = tuple(each.name for each in estimated)
        self.distributions = tuple(map(_distribution, estimated))
        ends = [_bounds(*pair, truncation) for pair in zip(estimated, self.distributions, strict=True)]
        self.bounds = Bounds(*np.reshape(ends, (-1, 2)).T)

    @property
    def missing(self) -> list[Estimated]:
        """The parameters that have no prior."""
        return [each for each in self.estimated if each.prior is None]

    @property
    def vague(self) -> Mask:
        """Which priors have no mean. Draws of Stata's igamma(.01, .01), for one, run to 1e100."""
        return np.array([bool(d and d.shape == "inv_gamma2" and d.a <= 1) for d in self.distributions], bool)

    @cached_property
    def _families(self) -> list[tuple[list[int], Callable[[Any], Any]]]:
        """For each family, its parameters, and the function from their values to their log densities."""

        def function(family: Family, members: Iterable[Distribution]) -> Callable[[Any], Any]:
            location, scale, a, b = np.array([d[1:] for d in members]).T
            constant = family.log_constant(a, b) + np.log(scale)
            return lambda theta: family.log_kernel((theta - location) / scale, a, b) - constant

        families = []
        for shape, family in FAMILIES.items():
            if members := {i: d for i, d in enumerate(self.distributions) if d and d.shape == shape}:
                families.append((list(members), function(family, members.values())))
        return families

    def log_marginals(self, theta: Batch) -> Batch:
        """Each parameter's own log density, whatever the bounds. The parameters are on the last axis."""
        result = np.zeros_like(theta)
        with np.errstate(all="ignore"):  # a prior may be zero or infinite on a bound
            for members, function in self._families:
                result[..., members] = function(theta[..., members])
        return result

    def log_density(self, theta: Float[Array, " parameters"]) -> Float[Array, ""]:
        total = jnp.zeros(())
        for members, function in self._families:
            total += function(take_rows(theta, members)).sum()
        inside = jnp.all((theta >= self.bounds.lower) & (theta <= self.bounds.upper))
        return jnp.where(inside & ~jnp.isnan(total), total, -jnp.inf)

    def labels(self) -> list[str]:
        """Each prior as a table shows it: by its mean and deviation, or a uniform one by its ends."""
        labels = []
        for each, fitted in zip(self.estimated, self.distributions, strict=True):
            if each.prior is None or fitted is None:
                labels.append("none")
            elif fitted.shape == "uniform":
                labels.append(f"uniform {fitted.location:.4g} to {fitted.location + fitted.scale:.4g}")
            elif each.prior.std is None:
                labels.append(f"igamma, shape {fitted.a:.4g}, scale {fitted.scale:.4g}")
            else:
                labels.append(f"{fitted.shape} ({each.prior.mean:.4g}, {each.prior.std:.4g})")
        return labels

    def qualifications(self) -> dict[str, str]:
        """By name, what `labels` leaves unsaid of a truncated normal or a shifted inverse gamma."""
        notes = {}
        for each, fitted, *ends in zip(self.estimated, self.distributions, *self.bounds, strict=True):
            cuts = zip(_truncation(each), ends, (each.lower, each.upper), strict=True)
            if any(math.isfinite(cut) and cut == end != stated for cut, end, stated in cuts):
                notes[each.name] = "truncated to [{:g}, {:g}]".format(*_truncation(each))
            elif fitted and fitted.shape.startswith("inv_gamma") and fitted.location:
                notes[each.name] = f"shifted to start at {fitted.location:g}"
        return notes

    def means(self) -> Vector:
        """The stated means; NaN where there is no prior."""
        stated = (each.prior.mean if each.prior else None for each in self.estimated)
        middle = (d.quantile(0.5) if d else math.nan for d in self.distributions)
        return np.array([b if a is None else a for a, b in zip(stated, middle, strict=True)], dtype=float)

    def quantiles(self, probabilities: Batch) -> Batch:
        """Quantiles of the unbounded priors, for probabilities with the parameters on the last axis."""
        columns = zip(self.distributions, np.moveaxis(probabilities, -1, 0), strict=True)
        return np.stack([d.quantile(p) if d else p * math.nan for d, p in columns], axis=-1)

    @cached_property
    def _bound_probabilities(self) -> Float[np.ndarray, "2 parameters"]:
        """The distribution functions at the lower and the upper bounds, by bisection on the quantiles."""
        ends = np.array(self.bounds)
        middle = np.full(ends.shape, 0.5)
        for halving in range(2, 53):
            middle += np.where(self.quantiles(middle) < ends, 1, -1) * 0.5**halving
        return np.where(ends == np.inf, 1.0, middle)

    @property
    def within_bounds(self) -> float:
        """The prior's mass inside the bounds."""
        return float(np.prod(np.diff(self._bound_probabilities, axis=0)))

    def draw(self, rng: np.random.Generator, count: int) -> Rows:
        """Draws of the prior inside the bounds. Those of a very vague one are cut before they overflow."""
        low, high = self._bound_probabilities
        return np.clip(self.quantiles(rng.uniform(low, high, (count, len(low)))), -_LARGEST, _LARGEST)

    def scatter(self, rng: np.random.Generator, centre: Vector, count: int) -> Rows:
        """Starting points: from the middle 80% of each prior with a mean, or else around `centre`."""
        drawn = self.quantiles(rng.uniform(0.1, 0.9, (count, len(centre))))
        unit = self.bounds.unit(centre)
        around = self.bounds.constrain(self.bounds.unconstrain(centre) + unit * rng.normal(size=drawn.shape))
        return np.where(
            (drawn > self.bounds.lower) & (drawn < self.bounds.upper) & ~self.vague, drawn, around
        )


def _distribution(parameter: Estimated) -> Distribution | None:
    if parameter.prior is None:
        return None
    try:
        fitted = fit(parameter.prior)
    except InputError as error:
        raise InputError(
            f"the prior of '{parameter.name}': {error.message}", parameter.place, error.hint
        ) from None
    if surprise := _surprise(parameter.prior, fitted):
        warn(f"the {fitted.shape} prior of '{parameter.name}' {surprise}", parameter.place)
    if fitted.shape == "beta" and max(fitted.a, fitted.b) < 1 - 1e-9:
        warn(
            f"the beta prior of '{parameter.name}' is U-shaped: it is infinite at both ends and lowest "
            "between them. Give it a smaller standard deviation unless that is meant.",
            parameter.place,
        )
    return fitted


def _surprise(prior: PriorStatement, fitted: Distribution) -> str:
    """How the third or the fourth parameter does something else than it seems to, if it does."""
    shape, start, end = fitted.shape, fitted.location, fitted.location + fitted.scale
    remedy = "For a bound, write 'name, initial, lower, upper' before the shape."
    if shape == "uniform" and (prior.lower is None) != (prior.upper is None):
        return f"has only one end, which is ignored: by its moments, it runs from {start:g} to {end:g}"
    if shape == "inv_gamma2" and start and prior.mean and prior.std:
        return (
            f"is shifted as in Dynare 6, which gives it the mean {prior.mean + start:g} and the deviation "
            f"{prior.std * prior.mean / (prior.mean - start):g}, not the stated ones"
        )
    if shape == "weibull" and start:
        return "is shifted by its third parameter. Dynare shifts only its bounds, so its log prior differs."
    if FAMILIES[shape].support == (0, math.inf) and prior.upper not in (None, math.inf):
        return f"has a fourth parameter, which has no effect, as in Dynare. {remedy}"
    return ""


def _truncation(parameter: Estimated) -> tuple[float, float]:
    """Where the third and the fourth parameter cut a normal prior."""
    prior = parameter.prior
    if not prior or prior.shape != "normal":
        return -math.inf, math.inf
    return -math.inf if prior.lower is None else prior.lower, math.inf if prior.upper is None else prior.upper


def _bounds(
    parameter: Estimated, distribution: Distribution | None, truncation: float
) -> tuple[float, float]:
    lower, upper = -math.inf, math.inf
    if distribution:
        lower, upper = distribution.quantile([truncation, 1 - truncation])
        start, end = _truncation(parameter)
        lower, upper = max(lower, start), min(upper, end)
    elif parameter.name.startswith("stderr "):
        lower = 0.0
    if parameter.name.startswith("corr "):
        lower, upper = max(lower, -1.0), min(upper, 1.0)
    lower = lower if parameter.lower is None else max(lower, parameter.lower)
    upper = upper if parameter.upper is None else min(upper, parameter.upper)
    if not lower < upper:
        raise InputError(
            f"the bounds and the prior of '{parameter.name}' leave it no value: "
            f"they run from {lower:g} to {upper:g}",
            parameter.place,
            "To fix a parameter, calibrate it and remove it from the estimated ones.",
        )
    return lower, upper
