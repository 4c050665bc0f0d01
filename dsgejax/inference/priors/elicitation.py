"""The prior that comes nearest to a stated mean and interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize
from jaxtyping import Float

from dsgejax.errors import InputError, as_numbers, suggestion, warn
from dsgejax.inference.priors.distributions import Distribution, equal_tails, fit
from dsgejax.language.specification import PriorStatement

_STATA: dict[str, Callable[[Distribution], tuple[float, ...]]] = {
    "beta": lambda d: (
        d.a,
        d.b,
        *(() if (d.location, d.scale) == (0, 1) else (d.location, d.location + d.scale)),
    ),
    "gamma": lambda d: (d.a, d.scale),
    "normal": lambda d: (d.location, d.scale**2),
    "igamma": lambda d: (d.a, d.scale),
}
_POOR = 0.1
"""A miss of this share of the interval's width deserves a warning."""


class FittedPrior(NamedTuple):
    """What `fit_prior` finds."""

    mean: float
    sd: float
    lower: float
    upper: float
    """The ends of the interval that the prior does have."""
    arguments: tuple[float, ...]
    """Stata's parameters of the distribution."""
    stata: str
    dynare: str


def fit_prior(
    family: str,
    mean: float,
    interval: tuple[float, float],
    *,
    level: float = 95.0,
    support: tuple[float, float] | None = None,
) -> FittedPrior:
    """Find the prior that comes nearest to a mean and an interval, and write it for Dynare and for Stata.

    Two parameters can rarely match three figures, so the fit minimises the squared misses of the mean and
    of the two ends of the equal-tailed interval. It warns if one exceeds a tenth of the interval's width.

    Args:
        family: "beta", "gamma", "normal" or "igamma" (Stata's inverse gamma, Dynare's `inv_gamma2_pdf`).
        mean: The mean that you want, inside the interval.
        interval: The lower and the upper end of the interval that you want.
        level: The interval's probability, in percent.
        support: The range of a beta, by default 0 to 1.

    Returns:
        The `mean`, `sd`, `lower` and `upper` that the fitted prior has; `arguments`, its parameters in
            Stata's order; and the texts `dynare` and `stata`, to paste into a file.

    Examples:
        >>> prior = dsgejax.fit_prior("normal", 1.5, (1.01, 1.99))
        >>> round(prior.sd, 3)
        0.25
        >>> prior.dynare
        'normal_pdf, 1.5, 0.250005'
    """
    if not isinstance(family, str) or family not in _STATA:
        hint = f"{suggestion(str(family), _STATA)} Choose from {', '.join(_STATA)}."
        raise InputError(f"there is no family '{family}'", hint=hint.strip())
    interval, support = _pair("interval", interval), None if support is None else _pair("support", support)
    if support and (family != "beta" or not np.isfinite(support).all()):
        raise InputError("only a beta takes a support, and its ends must be finite")
    start, end = support or {"beta": (0.0, 1.0), "normal": (-math.inf, math.inf)}.get(family, (0.0, math.inf))
    low, high = interval
    if isinstance(mean, str | None) or not start < low < mean < high < end:
        raise InputError(
            f"the mean must lie inside the interval, and that inside the support, {start:g} to {end:g}",
            hint="A beta on another range takes --support LOW HIGH." * (family == "beta"),
        )
    shape, width, tails = family.replace("igamma", "inv_gamma2"), high - low, equal_tails(level)

    def statement(x: Float[np.ndarray, " 2"]) -> PriorStatement:
        """From where the mean lies in the interval, and the log of the deviation over its width."""
        centre, sd = low + width * x[0], width * math.exp(x[1])
        if family != "beta":
            return PriorStatement(shape, centre, sd)
        return PriorStatement(
            shape, centre, (sd**-2 + 1 / ((centre - start) * (end - centre))) ** -0.5, start, end
        )

    def misses(x: Float[np.ndarray, " 2"]) -> Float[np.ndarray, " unknowns"]:
        return np.append(fit(statement(x)).quantile(tails) - interval, low + width * x[0] - mean) / width

    best = scipy.optimize.least_squares(
        misses, [(mean - low) / width, -1.4], bounds=([0, -8], [1, 5]), xtol=1e-14, ftol=1e-14, gtol=1e-14
    )
    if np.abs(best.fun).max() > _POOR:
        warn(f"no {family} distribution comes near both that mean and that interval: compare what it has")
    prior = statement(best.x)
    moments, distribution = (float(prior.mean or 0), float(prior.std or 0)), fit(prior)
    arguments = tuple(map(float, _STATA[family](distribution)))
    lower, upper = distribution.quantile(tails).tolist()
    stata, dynare = (
        ", ".join(f"{x:.6g}" for x in each) for each in (arguments, (*moments, *(support or ())))
    )
    return FittedPrior(*moments, lower, upper, arguments, f"{family}({stata})", f"{shape}_pdf, {dynare}")


def _pair(name: str, value: object) -> tuple[float, float]:
    ends = as_numbers(name, value, np.asarray)
    if ends.shape != (2,):
        raise InputError(f"{name} must be two numbers, the lower and the upper end, not {value!r:.40}")
    return float(ends[0]), float(ends[1])
